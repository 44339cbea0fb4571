package topology

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// In each, 1 reaches 2 with 0.5 and hears it with 0.25, and 2 and c hear each other perfectly.
var files = map[string]string{
	"meshnet-lab": `{"links": [
		{"source": 1, "target": 2, "source_tq": 0.5, "target_tq": 0.25},
		{"source": "2", "target": "c"}, {"source": "c", "target": "c"}]}`,
	"edited": `// A "comment
		{"nodes": [{"id": 1.0, "name": "a // b, ]\" #"}], /* more
		*/ "links": [ # and more
		{"source": 1, "target": 2, "source_tq": "0.5", "target_tq": 25e-2,},
		{"source": 2, "target": "c", "source_tq": null},
		]}`,
	"meshd": `{"type": "NetworkCollection", "collection": [
		{"type": "NetworkGraph", "metric": "cost", "nodes": [{"id": "1"}], "links": [
			{"source": "1", "target": "2", "cost": 400, "properties": {"delivery_out": 0.5, "delivery_in": 0.25}}]},
		{"type": "NetworkGraph", "metric": null, "links": [{"source": "2", "target": "c", "cost": 100}]}]}`,
	"OLSR": `{"type": "NetworkGraph", "metric": "ETX", "links": [
		{"source": "1", "target": "2", "cost": 8, "properties": {"link_quality": 0.25, "neighbor_link_quality": 0.5}},
		{"source": "2", "target": "c", "cost": 1.0, "properties": null}]}`,
	"olsrd, with aliases": `{"type": "NetworkCollection", "collection": [{"type": "NetworkRoutes", "metric": "etx_ff", "routes": []},
		{"metric": "etx_ff", "nodes": [{"id": "1", "local_addresses": ["lan", "2"]}], "links": [
			{"source": "1", "target": "2b", "cost": 8, "properties": {"lq": 0.25, "nlq": 0.5}}]},
		{"nodes": [{"id": "2", "local_addresses": ["2", "2b", "lan"], "label": 7, "properties": []}], "links": [{"source": "2b", "target": "c"}]}]}`,
	"olsrd2": `{"protocol": "olsrv2", "nodes": [{"id": "1"}, {"id": "2"}, {"id": "net", "properties": {"type": "attached"}}], "links": [
		{"source": "1", "target": "2", "source_tq": 0.5, "target_tq": 0.25}, {"source": "2", "target": "net"}, {"source": "2", "target": "c"}]}`,
	"meshviewer": `{"nodes": [{"node_id": "1", "is_online": true}, {"node_id": "d", "is_online": false}, {"node_id": "2", "is_online": 1}, {"node_id": "c"}],
		"links": [{"source": "1", "target": "2", "source_tq": 0.5, "target_tq": 0.25}, {"source": "d", "target": "2"},
			{"source": "2", "target": "c", "source_tq": 0, "target_tq": 1}]}`,
}

type outline struct {
	ids   []string
	links []Link
}

func outlineOf(g Graph) outline {
	o := outline{links: g.Links}
	for _, n := range g.Nodes {
		o.ids = append(o.ids, n.ID)
	}
	return o
}

func TestWhatALinksKeysMean(t *testing.T) {
	for _, c := range []struct {
		metric, first, second string
		want                  float64 // of the first
		warning               string
	}{
		{"ETX", `"cost": 4096`, `"cost": 1024`, 0.5, "1024 is perfect"},
		{"ETX", `"cost": 4194304`, `"cost": 1200`, 0, "1024 is perfect"},
		{"ETX", `"cost": 4096`, `"cost": 1`, 0, ""},
		{"ETX", `"cost": 1600`, `"cost": 1.5`, 0.025, ""},
		{"ETX", `"cost": "Infinity"`, `"cost": 1`, 0, ""},
		{"ETX", `"cost": 1, "cost_text": "INFINITE"`, `"cost": 1`, 0, ""},
		{"ETX", `"cost": 1, "properties": {"status": "down", "link_quality": 1}`, `"cost": 1`, 0, ""},
		{"ETX", `"cost": 4, "properties": {"status": "up", "lq": 200, "nlq": 200}`, `"cost": 1`, 0.5, ""},
		{"TQ", `"cost": 1.25`, `"cost": 1`, 0.8, ""},
		{"static", `"cost": 1`, `"cost": 1`, 1, ""},
		{"ff_dat_metric", `"cost": 2105088`, `"cost": 38912`, 1, "count as perfect"},
	} {
		g := parse(t, fmt.Sprintf(`{"metric": %q, "links": [{"source": 0, "target": 1, %s}, {"source": 1, "target": 2, %s}]}`, c.metric, c.first, c.second))
		warnings := strings.Join(g.Warnings, "")
		if l := g.Links[0]; l.Out != c.want || l.In != c.want || !strings.Contains(warnings, c.warning) || (warnings == "") != (c.warning == "") {
			t.Errorf("%+v: %v, %q", c, l, warnings)
		}
	}
}

func parse(t *testing.T, text string) Graph {
	t.Helper()
	g, err := Parse("f", text)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func TestEachFormatGivesTheSameGraph(t *testing.T) {
	want := outline{[]string{"1", "2", "c"}, []Link{{0, 1, 0.5, 0.25, ""}, {1, 2, 1, 1, ""}}}
	for name, text := range files {
		if got := outlineOf(parse(t, text)); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %v", name, got)
		}
	}
}

func TestAnETXCostIsSharedByBothWays(t *testing.T) {
	if l := parse(t, `{"metric": "etx", "links": [{"source": 0, "target": 1, "cost": 4}]}`).Links[0]; l.Out != 0.5 || l.In != 0.5 {
		t.Error(l)
	}
}

func TestTheLargestIslandOfRadioLinks(t *testing.T) {
	g := parse(t, `{"links": [
		{"source": 0, "target": 1, "type": "wifi"}, {"source": 1, "target": 2, "type": "vpn"},
		{"source": 1, "target": 3, "type": "wifi", "target_tq": 0.05},
		{"source": 2, "target": 3, "type": "wifi"}, {"source": 3, "target": 4, "properties": {"type": "wifi"}}]}`)
	want := outline{[]string{"2", "3", "4"}, []Link{{0, 1, 1, 1, "wifi"}, {1, 2, 1, 1, "wifi"}}}
	if got := outlineOf(g.OfTypes([]string{"wifi"}).LargestIsland()); !reflect.DeepEqual(got, want) {
		t.Error(got)
	}
}

func TestBrokenFilesAreRefusedWithTheirLineOrEntry(t *testing.T) {
	for text, want := range map[string]string{
		"/* a\nb */ {\"links\": [\n{\"source\" 1}]}": "f:3: not valid JSON",
		"{\n\"links\": [":                       "f:2: not valid JSON",
		"{\n\"links\": 3}":                      "f:2: links: wrong type (number)",
		"[]":                                    "f:1: wrong type (array); allowed: an object",
		"":                                      "f:1: not valid JSON",
		"{\"nodes\": [{\"id\": \"m\xfchle\"}]}": "f: nodes[0]: id is not UTF-8",
		`{"nodes": [{"id": 1}]}`:                "f: has no links",
		`{"nodes": [{"id": 1}, {"name": "x"}]}`: "f: nodes[1]: id is missing",
		`{"links": [{"source": 1, "target": 2}, {"source": 1}]}`:                  "f: links[1]: target is missing",
		`{"links": [{"source": [1], "target": 2}]}`:                               `f: links[0]: source = "[1]": wrong value`,
		`{"links": [{"source": 1, "target": 2, "source_tq": 255}]}`:               `f: links[0]: wrong quality "255"`,
		`{"metric": "etx", "links": [{"source": 1, "target": 2, "cost": "n/a"}]}`: `f: links[0]: wrong cost "n/a"`,
		"{\"label\": \"\x83\\\x83\"}":                                             "f:1: not valid JSON: invalid character '\\u0083' in string escape code; the file is not UTF-8",
		`{"collection": [{"links": [{"source": 1, "type": false}]}]}`:             "f: collection[0].links[0]: type: wrong type (bool)",
	} {
		if _, err := Parse("f", text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s: %v, want %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range files {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		g, err := Parse("f", text)
		if err != nil {
			return
		}
		for _, g := range []Graph{g, g.LargestIsland()} {
			if slices.ContainsFunc(g.Links, func(l Link) bool {
				return g.Nodes[l.Source].ID == g.Nodes[l.Target].ID || min(l.Out, l.In) < 0 || max(l.Out, l.In) > 1
			}) {
				t.Fatal(g)
			}
		}
	})
}
