// Package picture shows a simulation as a web page: a recording in one file, or a live run on loopback.
package picture

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"meshd/internal/meshlab/sim/scenario"
	"meshd/internal/proto/route"
)

// show is a run, its twin that broadcasts full tables, and what the page needs beyond them.
type show struct {
	about      about
	ours, full *scenario.Run
	drawing    []point        // where nodes are drawn, if the run gives them no place
	networks   []netip.Prefix // the destinations that are not nodes, as they were first seen
}

// about is what the page is told before any frame.
type about struct {
	Title   string    `json:"title"`
	Seed    uint64    `json:"seed,string"` // JavaScript would round a number
	Live    bool      `json:"live"`
	Step    float64   `json:"step"`    // seconds from one frame of a recording to the next
	Opening float64   `json:"opening"` // the moment that a recording shows first
	Speeds  []float64 `json:"speeds"`
	Placed  bool      `json:"placed"` // places are in meters
	Flows   []flow    `json:"flows"`
}

// flow goes to a destination, or to a group with so many members.
type flow struct {
	From    int `json:"from"`
	To      int `json:"to"`
	Members int `json:"members,omitzero"`
}

func newShow(s *scenario.Scenario, seed uint64) *show {
	sh := &show{ours: s.Start(seed), full: s.WithFullTables().Start(seed)}
	run := sh.ours
	sh.about = about{Title: s.Title, Seed: seed, Placed: run.Placed, Flows: []flow{}}
	if !run.Placed {
		links := make([][]int, len(run.Nodes))
		for _, node := range run.Nodes {
			for _, link := range node.Links() {
				links[node.Index] = append(links[node.Index], link.To.Index)
				links[link.To.Index] = append(links[link.To.Index], node.Index)
			}
		}
		sh.drawing = layOut(links)
	}
	for _, f := range run.Flows {
		described := flow{From: f.From.Index}
		switch f.Kind {
		case scenario.Unicast, scenario.TCP:
			described.To = f.To[0].Index
		case scenario.Gateway:
			described.To = sh.network(route.IPv4.Default())
		case scenario.Group:
			described.Members = len(f.To)
		}
		sh.about.Flows = append(sh.about.Flows, described)
	}
	return sh
}

// network returns the number of a destination that is not a node. These count from -1 down.
func (sh *show) network(prefix netip.Prefix) int {
	if !slices.Contains(sh.networks, prefix) {
		sh.networks = append(sh.networks, prefix)
	}
	return -1 - slices.Index(sh.networks, prefix)
}

// runTo takes both runs to a moment, side by side. It stops short if the context ends.
func (sh *show) runTo(ctx context.Context, end time.Duration) error {
	const stride = 100 * time.Millisecond
	var both sync.WaitGroup
	for _, run := range []*scenario.Run{sh.ours, sh.full} {
		both.Go(func() {
			for run.Now() < end && ctx.Err() == nil {
				run.Step(min(stride, end-run.Now()))
			}
		})
	}
	both.Wait()
	return context.Cause(ctx)
}
