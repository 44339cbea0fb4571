package netjson

import (
	"encoding/json"
	"net/netip"
	"strings"
	"testing"

	"meshd/internal/ops/report"
)

func expect[T NetworkGraph | NetworkRoutes](t *testing.T, object T, want string) {
	t.Helper()
	got, err := json.Marshal(object)
	want = strings.Join(strings.Fields(want), "")
	if err != nil || string(got) != want {
		t.Errorf("%v\n got %s\nwant %s", err, got, want)
	}
}

func TestKeysArePinned(t *testing.T) {
	addr, prefix := netip.MustParseAddr, netip.MustParsePrefix
	r := report.Report{
		Status: report.Status{
			Version: "v1", Address: addr("10.77.0.1"), Mode: "RM", Power: report.Power{BatteryRatio: new(0.4)},
			Interfaces: []report.Interface{
				{Active: true, Address: prefix("10.77.0.1/16")}, {Name: "missing"},
				{Active: true, Address: prefix("10.77.1.1/16")}, {Active: true, Address: prefix("10.77.1.1/32")},
			},
		},
		Neighbors: []report.Neighbor{
			{Node: addr("10.77.0.2"), Interface: "wlan0", State: "fading", Cost: new(90)},
			{Node: addr("10.77.0.2"), Interface: "wlan1", State: "up", Cost: new(12), DeliveryIn: 1, DeliveryOut: 0.5, SignalDBm: new(-61.0)},
			{Node: addr("10.77.0.2"), Interface: "wlan2", State: "up", Cost: new(20)},
			{Node: addr("10.77.0.3"), Interface: "wlan0", State: "one-way"},
			{Node: addr("10.77.0.4"), Interface: "wlan0", State: "up", Cost: new(10), DeliveryIn: 1, DeliveryOut: 1},
		},
		Routes: []report.Route{{Prefix: prefix("10.77.0.9/32"), NextHop: report.NextHop{Via: addr("10.77.1.2"), Interface: "wlan1", Cost: 32}}},
	}
	expect(t, Graph(r), `{"type": "NetworkGraph", "protocol": "meshd", "version": "v1", "metric": "cost", "router_id": "10.77.0.1",
		"nodes": [
			{"id": "10.77.0.1", "label": "10.77.0.1", "local_addresses": ["10.77.1.1"], "properties": {"mode": "RM", "battery_ratio": 0.4}},
			{"id": "10.77.0.2", "label": "10.77.0.2"}, {"id": "10.77.0.4", "label": "10.77.0.4"}],
		"links": [
			{"source": "10.77.0.1", "target": "10.77.0.2", "cost": 12,
				"properties": {"interface": "wlan1", "state": "up", "delivery_in": 1, "delivery_out": 0.5, "signal_dbm": -61}},
			{"source": "10.77.0.1", "target": "10.77.0.4", "cost": 10,
				"properties": {"interface": "wlan0", "state": "up", "delivery_in": 1, "delivery_out": 1}}]}`)
	expect(t, Routes(r), `{"type": "NetworkRoutes", "protocol": "meshd", "version": "v1", "metric": "cost", "router_id": "10.77.0.1",
		"routes": [{"destination": "10.77.0.9/32", "next": "10.77.1.2", "device": "wlan1", "cost": 32}]}`)
}

func TestNodeWithNoAddressHasEmptyListsAndNoNull(t *testing.T) {
	r := report.Report{Status: report.Status{Version: "v1"}}
	expect(t, Graph(r), `{"type": "NetworkGraph", "protocol": "meshd", "version": "v1", "metric": "cost", "nodes": [], "links": []}`)
	expect(t, Routes(r), `{"type": "NetworkRoutes", "protocol": "meshd", "version": "v1", "metric": "cost", "routes": []}`)
}
