package e2e

import (
	"fmt"
	"os"
	"syscall"
	"testing"

	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

func TestReloadIsWholeOrNothingAndKeepsRoutes(t *testing.T) {
	m, n := chain(t, 3, 16)
	m.Start()
	converged(t, n...)
	flow, relay := n[0].Flow(n[2], 50), n[1]
	labtest.Delivering(t, flow)
	hasPolicy := func(policy string) {
		t.Helper()
		shows(t, relay, "status", policy, func(s report.Status) bool { return s.Policy == policy })
	}

	for setting, reason := range map[string]string{
		`mode.radius = 0`:               `meshd.toml:\d+: mode.radius = 0`,
		`control.port = 7`:              `control.port needs a restart`,
		`auth.key_files = ["/missing"]`: `/missing: no such file`,
	} {
		matches(t, fmt.Sprint(relay.Reload(reactive, setting)), `exit status 1: .*old settings still apply.*`+reason)
		complains(t, relay, "reload refused")
		hasPolicy("power")
	}

	must(t, relay.Reload(`metrics.listen = ""`, `log.format = "json"`))
	content(t, relay)
	_, err := relay.Metrics()
	must(t, unless(err != nil, "no metrics", err))
	matches(t, relay.Log(), `"message":"reloaded"`)

	must(t, relay.Reload())
	text, err := os.ReadFile(relay.ConfigPath())
	must(t, err)
	must(t, os.WriteFile(relay.ConfigPath(), append(text, reactive...), 0o600))
	must(t, relay.Process().Signal(syscall.SIGHUP))
	hasPolicy("reactive")
	reaches(t, relay, 1, "meshd_mode", `mode="RM"`)
	flow.WaitSent(50)
	lossless(t, flow)
}
