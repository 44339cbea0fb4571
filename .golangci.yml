version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - forbidigo
    - gocognit
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    gocognit:
      min-complexity: 30
    misspell:
      locale: US
    nolintlint:
      require-explanation: true
      require-specific: true
    forbidigo:
      forbid:
        - pattern: ^time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)$
          msg: the engine is told the time
        - pattern: ^rand\.(Int|Uint|Float|N$|Perm|Shuffle|Norm|Exp).*$
          msg: the engine draws from its own seeded source
    depguard:
      rules:
        pure-core:
          list-mode: strict
          files: ["**/internal/proto/**", "**/internal/linkest/**", "!$test"]
          allow:
            - cmp$
            - encoding/binary$
            - errors$
            - fmt$
            - iter$
            - maps$
            - math$
            - math/bits$
            - math/rand/v2$
            - net/netip$
            - slices$
            - time$
            - meshd/internal/linkest
            - meshd/internal/proto
        daemon-stays-small:
          files: ["**/cmd/meshd/**", "**/internal/daemon/**", "!$test"]
          deny:
            - pkg: meshd/internal/lab
              desc: the lab is never linked into meshd
            - pkg: meshd/internal/sim
              desc: the simulator is never linked into meshd
            - pkg: os/exec
              desc: meshd runs no other program
  exclusions:
    presets: [std-error-handling]
    rules:
      - linters: [forbidigo]
        path-except: ^internal/(proto|linkest|sim)/

formatters:
  enable: [gofmt]
