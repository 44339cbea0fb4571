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

func TestASharedNameIsCauseForAnAlertOnlyIfAnOperatorSetIt(t *testing.T) {
	for set, want := range map[bool]int{false: 0, true: 1} {
		a := netip.MustParseAddr("10.77.0.1")
		nodes := []nodeinfo.Node{
			{Address: a, Name: "raspberrypi", Card: new(wire.Card)},
			{Address: a.Next(), Name: "raspberrypi", Card: &wire.Card{NameSet: set}},
		}
		own, inStatus := describeMesh(a, nodes).Nodes[0], nameProblems(nodes)
		if len(own.Problems) != 1 || own.ProblemCount != want || len(inStatus) != want {
			t.Errorf("set %v: %+v, and in the status %q", set, own, inStatus)
		}
		if nodes[1].State = nodeinfo.Gone; len(nameProblems(nodes)) > 0 {
			t.Error("a node that has gone keeps its name from another")
		}
	}
}
