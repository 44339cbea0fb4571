package daemon

import (
	"encoding/json"
	"net/netip"
	"strings"
	"testing"

	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/nodeinfo"
	"meshd/internal/proto/wire"
)

func TestWhateverACardHoldsStaysText(t *testing.T) {
	const rude = "x\n\t\x1b[2J\xff"
	a, b, unknown := netip.MustParseAddr("10.77.0.1"), netip.MustParseAddr("10.77.0.2"), netip.MustParseAddr("127.0.0.1")
	mesh := describeMesh(a, []nodeinfo.Node{{Address: a, Card: new(wire.Card)}, {Address: b, Card: &wire.Card{
		Version: rude, Mode: 200, Problems: []string{rude}, Position: motion.Point{Latitude: 2e9, Longitude: 1},
		Links: []wire.CardLink{{Node: a, Kind: 200, Interface: rude}, {Node: b}, {Node: unknown}},
	}}})
	text, err := json.Marshal(mesh)
	if err != nil || strings.Contains(string(text), `\`) || len(mesh.Links) != 1 || mesh.Nodes[1].Position != nil {
		t.Errorf("%s: %v", text, err)
	}
	var table strings.Builder
	if err := mesh.WriteNodes(&table); err != nil || strings.Count(table.String(), "\n") != 5 {
		t.Errorf("%v:\n%s", err, &table)
	}
}
