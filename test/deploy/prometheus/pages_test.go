//go:build deploy

package prometheus

import (
	"net/http"
	"net/netip"
	"testing"

	"meshd/internal/meshlab/lab/labtest"
)

func TestHealthFollowsTheInterface(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, 1)
	l.NewAir("wlan0", 16, l.Nodes...)
	n, radio := l.Nodes[0], l.Nodes[0].Interfaces[0]
	n.Start()
	serves(t, n, "/healthz", http.StatusOK, "ok: routing as 10.77.0.1\n")
	radio.Down()
	serves(t, n, "/healthz", http.StatusServiceUnavailable, `no interface is active: "wlan0": down`)
	radio.Up()
	serves(t, n, "/healthz", http.StatusOK, "ok")
	radio.Readdress(netip.MustParseAddr("10.78.0.1"))
	serves(t, n, "/healthz", http.StatusServiceUnavailable, "mesh_prefix")
}

func TestNetJSONPages(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, 3)
	n := l.Nodes
	l.NewAir("wlan0", 16, n...).Connect(n...)
	l.Start()
	serves(t, n[0], "/netjson/routes", http.StatusOK, `{"destination":"10.77.0.3/32","next":"10.77.0.2","device":"wlan0","cost":`)
	serves(t, n[0], "/netjson/graph", http.StatusOK, `"nodes":[{"id":"10.77.0.1","label":"10.77.0.1","properties":{"mode":"PM1"}},`+
		`{"id":"10.77.0.2","label":"10.77.0.2"}],"links":[{"source":"10.77.0.1","target":"10.77.0.2","cost":`)
}
