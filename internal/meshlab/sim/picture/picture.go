// Package picture shows a simulation as a web page: a recording in one file, or a live run on loopback.
package picture

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"meshd/internal/meshlab/sim/scenario"
)

// show is a run, its twin that broadcasts full tables, and what the page needs beyond them.
type show struct {
	about      about
	ours, full *scenario.Run
	groups     *scenario.GroupWatch
	dragged    map[int]point  // where the user has put nodes of a fixed topology; the page lays out the rest
	nodeTime   time.Duration  // the sum of all nodes' time in the run, which means for each node are taken over
	networks   []netip.Prefix // the destinations that are not nodes, as they were first seen
}

// about is what the page is told before any frame.
type about struct {
	Title   string             `json:"title"`
	Seed    uint64             `json:"seed,string"` // JavaScript would round a number
	Live    bool               `json:"live"`
	Step    float64            `json:"step"`    // seconds from one frame of a recording to the next
	Opening float64            `json:"opening"` // the moment that a recording shows first
	Speeds  []float64          `json:"speeds"`
	Placed  bool               `json:"placed"`           // places are in meters
	Mapped  map[int][2]float64 `json:"mapped,omitempty"` // where a fixed topology's file puts nodes
	Flows   []flow             `json:"flows"`
	Events  []event            `json:"events,omitempty"`
	Links   [][2]int           `json:"links,omitempty"` // of a fixed topology
	Run     string             `json:"run,omitempty"`   // tells a live run from any other at the same URL
}

// flow is what never changes of one: its group's members, if it has a group.
type flow struct {
	Members []int `json:"members,omitempty"`
}

type event struct {
	Time   float64 `json:"time"`
	Action string  `json:"action"`
	Nodes  []int   `json:"nodes"`
}

func newShow(s *scenario.Scenario, seed uint64) *show {
	sh := &show{ours: s.Start(seed), full: s.WithFullTables().Start(seed), dragged: map[int]point{}}
	run := sh.ours
	sh.about = about{Title: s.Title, Seed: seed, Placed: run.Placed, Flows: []flow{}}
	sh.groups = run.WatchGroups()
	if !run.Placed {
		sh.about.Mapped = map[int][2]float64{}
		for i, at := range s.MapPlaces() {
			sh.about.Mapped[i] = [2]float64{at.X, at.Y}
		}
		for _, node := range run.Nodes {
			for _, link := range node.Links() {
				sh.about.Links = append(sh.about.Links, [2]int{node.Index, link.To.Index})
			}
		}
	}
	for _, f := range run.Flows {
		var described flow
		if f.Kind == scenario.Group {
			for _, member := range f.To {
				described.Members = append(described.Members, member.Index)
			}
		}
		sh.about.Flows = append(sh.about.Flows, described)
	}
	for _, e := range s.Events() {
		sh.about.Events = append(sh.about.Events, event{e.At.Seconds(), e.Action, e.Nodes})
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
	began := sh.ours.Now()
	var both sync.WaitGroup
	for _, run := range []*scenario.Run{sh.ours, sh.full} {
		both.Go(func() {
			for run.Now() < end && ctx.Err() == nil {
				run.Step(min(stride, end-run.Now()))
			}
		})
	}
	both.Wait()
	sh.nodeTime += time.Duration(len(sh.ours.Nodes)) * (sh.ours.Now() - began)
	return context.Cause(ctx)
}
