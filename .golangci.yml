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
        linkest-stands-alone:
          files: ["**/internal/linkest/**"]
          deny:
            - pkg: meshd/internal/proto
              desc: the engine rests on linkest, and not the reverse
        kernel-knows-no-policy:
          list-mode: lax
          files: ["**/internal/kernel/**", "!**/kerneltest/**", "!$test"]
          allow:
            - meshd/internal/kernel
            - meshd/internal/proto/route$
          deny:
            - pkg: meshd/internal
              desc: the kernel packages keep what the daemon asks for, and take only address families from the engine
        daemon-stays-small:
          files: ["**/cmd/meshd/**", "**/internal/daemon/**", "!$test"]
          deny:
            - pkg: meshd/internal/meshlab
              desc: the lab and the simulator are never linked into meshd
            - pkg: os/exec
              desc: meshd runs no other program
  exclusions:
    presets: [std-error-handling]
    rules:
      - linters: [forbidigo]
        path-except: ^internal/(proto|linkest|meshlab/sim)/

formatters:
  enable: [gofmt]
