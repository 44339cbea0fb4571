package maps

import (
	"encoding/json"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"meshd/internal/meshlab/sim/topology"
	"meshd/internal/ops/report"
)

var mill, barn, old, shed = at(1), at(2), at(3), at(4)

func at(host byte) netip.Addr { return netip.AddrFrom4([4]byte{10, 77, 0, host}) }

var alone = report.Mesh{Self: mill, Nodes: []report.Node{{Address: mill, State: report.Answered}}}

func village() report.Mesh {
	return report.Mesh{
		Self: mill,
		Nodes: []report.Node{
			{
				Address: mill, Addresses: []netip.Addr{at(11)}, Name: "mill", State: report.Answered, Gateway: true, Mode: "PM1", Version: "v2",
				UptimeSeconds: new(3600.0), Position: &report.Position{Latitude: 51.5, Longitude: -0.25},
			},
			{Address: barn, Name: "barn", State: report.Answered, BatteryRatio: new(0.4), UsesGateway: mill, Problems: []string{"any"}, ProblemCount: 1},
			{Address: old, State: report.Missing},
			{Address: shed, Name: "shed", State: report.Gone, LastHeardSeconds: 60, UptimeSeconds: new(5.0)},
		},
		Links: []report.Link{
			{From: barn, To: old, Interface: "wg0", Kind: "tunnel", Cost: 96, DeliveryIn: 1, DeliveryOut: 1},
			{From: barn, To: mill, Interface: "wlan1", Kind: "wireless", Cost: 300},
			{From: barn, To: mill, Interface: "wlan0", Kind: "wireless", Cost: 20, DeliveryIn: 0.9, DeliveryOut: 0.5, SignalDBm: new(-70.0), RateMbit: new(36.0)},
			{From: mill, To: barn, Interface: "wlan0", Kind: "wireless", Cost: 12, InUse: true},
			{From: mill, To: barn, Interface: "wlan1", Kind: "wireless", Cost: 250},
		},
	}
}

func written(t *testing.T, f Format, mesh report.Mesh) string {
	t.Helper()
	var text strings.Builder
	if err := f.Write(&text, mesh, time.Date(2026, 5, 14, 14, 0, 0, 0, time.FixedZone("", 7200))); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func sameJSON(t *testing.T, got, want string) {
	t.Helper()
	var values [2]any
	for i, text := range []string{want, got} {
		if err := json.Unmarshal([]byte(text), &values[i]); err != nil {
			t.Fatal(err)
		}
	}
	if diff := cmp.Diff(values[0], values[1]); diff != "" {
		t.Error(diff)
	}
}

func TestNetJSON(t *testing.T) {
	const header = `{"type": "NetworkGraph", "protocol": "meshd", "version": "devel", "metric": "cost", `
	sameJSON(t, written(t, NetJSON, alone), header+`"router_id": "10.77.0.1", "nodes": [{"id": "10.77.0.1", "label": "10.77.0.1"}], "links": []}`)
	sameJSON(t, written(t, NetJSON, village()), header+`"router_id": "10.77.0.1", "nodes": [
		{"id": "10.77.0.1", "label": "mill", "local_addresses": ["10.77.0.11"],
			"properties": {"mode": "PM1", "version": "v2", "gateway": true, "location": {"lat": 51.5, "lng": -0.25}}},
		{"id": "10.77.0.2", "label": "barn", "properties": {"battery_ratio": 0.4, "problems": ["any"]}},
		{"id": "10.77.0.3", "label": "10.77.0.3", "properties": {"missing": true}}
	], "links": [
		{"source": "10.77.0.2", "target": "10.77.0.1", "cost": 20, "properties":
			{"interface": "wlan0", "type": "wireless", "delivery_in": 0.9, "delivery_out": 0.5, "signal_dbm": -70, "rate_mbit": 36, "in_use": true}},
		{"source": "10.77.0.2", "target": "10.77.0.3", "cost": 96, "properties": {"interface": "wg0", "type": "tunnel", "delivery_in": 1, "delivery_out": 1}}
	]}`)
}

func TestMeshviewer(t *testing.T) {
	times := strings.NewReplacer(
		"NOW", `"2026-05-14T12:00:00+0000"`, "MINUTE", `"2026-05-14T11:59:00+0000"`, "HOUR", `"2026-05-14T11:00:00+0000"`,
		"REST", `"clients": 0, "autoupdater": {"enabled": false}`)
	if text := written(t, Meshviewer, alone); !strings.Contains(text, `"links": []`) {
		t.Errorf("no list of links in %s", text)
	}
	sameJSON(t, written(t, Meshviewer, village()), times.Replace(`{"timestamp": NOW, "nodes": [
		{"node_id": "00000a4d0001", "hostname": "mill", "addresses": ["10.77.0.1", "10.77.0.11"], "is_online": true, "is_gateway": true,
			"firstseen": HOUR, "lastseen": NOW, "uptime": HOUR, "location": {"latitude": 51.5, "longitude": -0.25},
			"firmware": {"base": "meshd", "release": "v2"}, REST},
		{"node_id": "00000a4d0002", "hostname": "barn", "addresses": ["10.77.0.2"], "is_online": true, "is_gateway": false,
			"gateway": "00000a4d0001", "firstseen": NOW, "lastseen": NOW, "firmware": {"base": "meshd"}, REST},
		{"node_id": "00000a4d0003", "hostname": "10.77.0.3", "addresses": ["10.77.0.3"], "is_online": true, "is_gateway": false,
			"firstseen": NOW, "lastseen": NOW, "firmware": {"base": "meshd"}, REST},
		{"node_id": "00000a4d0004", "hostname": "shed", "addresses": ["10.77.0.4"], "is_online": false, "is_gateway": false,
			"firstseen": MINUTE, "lastseen": MINUTE, "firmware": {"base": "meshd"}, REST}
	], "links": [
		{"type": "wifi", "source": "00000a4d0002", "target": "00000a4d0001", "source_tq": 0.5, "target_tq": 0.9,
			"source_addr": "10.77.0.2", "target_addr": "10.77.0.1"},
		{"type": "vpn", "source": "00000a4d0002", "target": "00000a4d0003", "source_tq": 1, "target_tq": 1,
			"source_addr": "10.77.0.2", "target_addr": "10.77.0.3"}
	]}`))
}

func TestGraphviz(t *testing.T) {
	if diff := cmp.Diff(`graph mesh {
	overlap=false
	"10.77.0.1" [label="mill\n10.77.0.1" shape=box]
	"10.77.0.2" [label="barn\n10.77.0.2\nbattery 40%" color=red]
	"10.77.0.3" [label="10.77.0.3\nmissing" style=dashed]
	"10.77.0.4" [label="shed\n10.77.0.4\ngone" style=dashed]
	"10.77.0.2" -- "10.77.0.1" [label=20 style=bold]
	"10.77.0.2" -- "10.77.0.3" [label=96]
}
`, written(t, Graphviz, village())); diff != "" {
		t.Error(diff)
	}
}

func TestANodeWithNoAddressWritesNoMap(t *testing.T) {
	var text strings.Builder
	if err := NetJSON.Write(&text, report.Mesh{}, time.Time{}); !errors.Is(err, report.ErrNoAddress) || text.Len() > 0 {
		t.Errorf("got %q, %v", &text, err)
	}
}

func TestTheSimulatorReadsWhatIsWritten(t *testing.T) {
	for _, f := range []Format{NetJSON, Meshviewer} {
		graph, err := topology.Parse("mesh.json", written(t, f, village()))
		if err != nil || len(graph.Nodes) != 3 || len(graph.Links) != 2 {
			t.Fatalf("%s: %+v, %v", f, graph, err)
		}
		n, l := graph.Nodes[0], graph.Links[0]
		if !n.GoesBy("mill") || !n.GoesBy("10.77.0.1") || !n.Gateway || graph.Nodes[1].Gateway || n.Place == nil || n.Place.Longitude != -0.25 {
			t.Errorf("%s: the nodes are read as %+v", f, graph.Nodes)
		}
		if l.Source != 1 || l.Target != 0 || l.Out != 0.5 || l.In != 0.9 {
			t.Errorf("%s: the link from the barn is read as %+v", f, l)
		}
	}
}
