package topology

import (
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
	want := Graph{[]string{"1", "2", "c"}, []Link{{0, 1, 0.5, 0.25, ""}, {1, 2, 1, 1, ""}}}
	for name, text := range files {
		if got := parse(t, text); !reflect.DeepEqual(got, want) {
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
	want := Graph{[]string{"2", "3", "4"}, []Link{{0, 1, 1, 1, "wifi"}, {1, 2, 1, 1, "wifi"}}}
	if got := g.OfTypes([]string{"wifi"}).LargestIsland(); !reflect.DeepEqual(got, want) {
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
				return g.Names[l.Source] == g.Names[l.Target] || min(l.Out, l.In) < 0 || max(l.Out, l.In) > 1
			}) {
				t.Fatal(g)
			}
		}
	})
}
