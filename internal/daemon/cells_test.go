package daemon

import (
	"io"
	"testing"

	"meshd/internal/config"
	"meshd/internal/kernel/kerneltest"
)

func TestOnlyAJoinPatternThatFitsNoMeshInterfaceIsAProblem(t *testing.T) {
	cfg := config.Default()
	cfg.Interfaces = []string{"wlan0", "phy*"}
	cfg.Join.Name, cfg.Join.Interfaces = "hill", []string{"wlan*", "phy0", "ath*"}
	d := idleDaemon(cfg, io.Discard)
	d.cells.listProblems()
	kerneltest.Equal(t, d.health.describe(), []string{"cannot join the cell (ath*): " + errNotMeshInterface.Error()})
}
