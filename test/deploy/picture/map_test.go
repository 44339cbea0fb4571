//go:build deploy

package picture

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"sync/atomic"
	"testing"

	"meshd/internal/ops/mappage"
	"meshd/internal/ops/report"
)

func address(index int) netip.Addr { return netip.AddrFrom4([4]byte{10, 77, 0, byte(index + 1)}) }

// meshNode finds a node on the daemon's map, which knows it by its address.
func meshNode(index int) string { return fmt.Sprintf(`.node[data-key="%v"] circle`, address(index)) }

// oddMesh is a line of five with what no sound daemon would say. The first two have positions, across the date line.
func oddMesh() (m report.Mesh) {
	const markup = "</script><img src=//example.invalid/x onerror=alert(1)>"
	m.Self = address(0)
	for i, name := range []string{"twin", "twin", markup, "\u202etxet\n", ""} {
		m.Nodes = append(m.Nodes, report.Node{Address: address(i), Name: name, State: report.Answered, Mode: "PM1"})
		if i > 0 {
			m.Links = append(m.Links, report.Link{From: address(i - 1), To: address(i), Interface: markup, DeliveryIn: 1, DeliveryOut: 1.3 - 0.3*float64(i)})
		}
	}
	m.Nodes[0].Position, m.Nodes[1].Position = &report.Position{Longitude: 179.999}, &report.Position{Longitude: -179.999}
	m.Nodes[2].Mode, m.Nodes[2].Version, m.Nodes[2].Problems, m.Nodes[2].ProblemCount = "constructor", markup, []string{markup}, 3
	m.Nodes[4].State = report.Missing
	m.Nodes = append(m.Nodes, report.Node{Address: address(5), Name: "shed", State: report.Gone, LastHeardSeconds: 7300})
	return m
}

func TestMapOfOddAnswers(t *testing.T) {
	t.Parallel()
	var down atomic.Bool
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", mappage.Serve)
	mux.HandleFunc("GET /nodes.json", func(w http.ResponseWriter, _ *http.Request) {
		if down.Load() {
			http.Error(w, "<b>busy</b>", http.StatusServiceUnavailable)
		} else {
			_ = json.NewEncoder(w).Encode(oddMesh())
		}
	})
	mux.HandleFunc("GET /trace.json", func(w http.ResponseWriter, _ *http.Request) {
		hops := []report.Hop{{From: address(0), To: address(1), Spare: address(99)}, {From: address(1), To: address(2)}}
		_ = json.NewEncoder(w).Encode(report.Trace{Out: report.Path{Hops: hops, BreaksAt: address(1), Reason: "<i>no answer</i>"}})
	})
	server := httptest.NewServer(mux)
	defer server.Close()

	b := open(t, server.URL+"/")
	b.sees("h1", `^The mesh from twin \(10.77.0.1\)$`)
	b.sees("#summary", `^5 nodes · 0 gateways · 1 silent · 1 gone$`)
	b.sees("#list", `\\u202etxet\\u000a\t`)
	b.sees("#attention", `(?s)10.77.0.5\tDid not answer.*shed\tGone: last heard 2.h ago`)
	b.wantJoined("good", "0 1")
	b.wantJoined("fair", "1 2")
	b.wantJoined("poor", "2 3, 3 4")
	b.wantMarked("guessed", "10.77.0.3 10.77.0.4 10.77.0.5 10.77.0.6")
	meter := read[float64](b, `$("#ruler").getBBox().width / parseInt($("#ruler-text").textContent)`)
	if west, east := b.middle(meshNode(0)), b.middle(meshNode(1)); math.Abs((east.X-west.X)/meter-222) > 3 || east.Y != west.Y {
		t.Errorf("nodes 222 m apart are at %v and %v, with %g pixels to a meter", west, east, meter)
	}
	b.wantNothingCutOff()
	b.screenshot("map-odd")

	b.click(meshNode(2))
	b.sees("#worries", `^</script><img .*\n2 more problems`)
	b.sees("#out-title", `^Path there: known as far as twin \(10.77.0.2\) · <i>no answer</i>$`)
	b.sees("#out", `spare.10.77.0.100`)
	b.wantJoined("dead", "1 2")
	b.wantNothingCutOff()

	b.refusals = true
	down.Store(true)
	b.sees("#notice", `^Not updated since .*: <b>busy</b>$`)
	if !read[bool](b, `$$("script").length === 1 && $$("img, i, #notice b").length === 0 && $$(".stale .node").length === 6`) {
		t.Error("text became markup, or the old map is not shown as old")
	}
	down.Store(false)
	b.sees("#notice", `^$`)
}
