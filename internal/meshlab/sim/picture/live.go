package picture

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"meshd/internal/meshlab/sim/scenario"
)

const (
	maxLiveNodes = 250
	maxMeters    = 1_000_000
	maxViewers   = 4 // a browser allows six connections to a server, and edits need one too
	tick         = 100 * time.Millisecond
)

var liveSpeeds = []float64{0.5, 1, 2, 5, 10}

// pace is how a live run's time passes.
type pace struct {
	Playing bool    `json:"playing"`
	Speed   float64 `json:"speed"`
}

// live is an endless run that can be edited. It keeps only its latest scene, which a slow viewer skips to.
type live struct {
	mu      sync.Mutex
	show    *show
	pace    pace
	viewers int
	latest  *scene
	stale   chan struct{} // closed once there is a later scene
}

func newLive(s *scenario.Scenario, seed uint64) (*live, error) {
	if s.Nodes > maxLiveNodes {
		return nil, fmt.Errorf("a live page shows at most %d nodes, and the scenario has %d", maxLiveNodes, s.Nodes)
	}
	l := &live{show: newShow(s, seed), pace: pace{true, 1}, stale: make(chan struct{})}
	l.show.about.Live, l.show.about.Speeds, l.show.about.Run = true, liveSpeeds, rand.Text()
	l.publish()
	return l, nil
}

func (l *live) publish() {
	l.latest = l.show.take()
	l.latest.pace = l.pace
	close(l.stale)
	l.stale = make(chan struct{})
}

// keepTime lets time pass while someone is watching, as near to the pace as the machine allows.
func (l *live) keepTime(ctx context.Context) {
	ticker := time.NewTicker(tick) //nolint:forbidigo // a live run follows the real clock
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			l.advance(ctx)
		}
	}
}

func (l *live) advance(ctx context.Context) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.viewers > 0 && l.pace.Playing && l.show.runTo(ctx, l.latest.time+time.Duration(l.pace.Speed*float64(tick))) == nil {
		l.publish()
	}
}

func (l *live) look() (*scene, <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.latest, l.stale
}

// addViewers reports whether there is room.
func (l *live) addViewers(count int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.viewers+count > maxViewers {
		return false
	}
	l.viewers += count
	return true
}

// edit is the body of a request. A field that was left out is nil.
type edit interface{ apply(*live) error }

func (l *live) edit(e edit) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	err := e.apply(l)
	if err == nil {
		l.publish()
	}
	return err
}

func (l *live) checkNode(node *int) error {
	if count := len(l.show.ours.Nodes); node == nil || *node < 0 || *node >= count {
		return fmt.Errorf("node must be a number from 0 to %d", count-1)
	}
	return nil
}

func checkPlace(x, y *float64) error {
	if x == nil || y == nil || max(*x, -*x, *y, -*y) > maxMeters {
		return fmt.Errorf("x and y must be numbers from -%d to %[1]d", maxMeters)
	}
	return nil
}

type paceEdit struct {
	Playing *bool    `json:"playing"`
	Speed   *float64 `json:"speed"`
}

func (e paceEdit) apply(l *live) error {
	if e.Playing == nil || e.Speed == nil || !slices.Contains(liveSpeeds, *e.Speed) {
		return fmt.Errorf("playing must be true or false, and speed one of %v", liveSpeeds)
	}
	l.pace = pace{*e.Playing, *e.Speed}
	return nil
}

type moveEdit struct {
	Node *int     `json:"node"`
	X    *float64 `json:"x"`
	Y    *float64 `json:"y"`
}

func (e moveEdit) apply(l *live) error {
	if err := errors.Join(l.checkNode(e.Node), checkPlace(e.X, e.Y)); err != nil {
		return err
	}
	if !l.show.ours.Placed {
		l.show.dragged[*e.Node] = point{*e.X, *e.Y}
		return nil
	}
	return l.show.onBoth(func(run *scenario.Run) error { return run.MoveTo(run.Nodes[*e.Node], *e.X, *e.Y) })
}

type addEdit struct {
	X *float64 `json:"x"`
	Y *float64 `json:"y"`
}

func (e addEdit) apply(l *live) error {
	if err := checkPlace(e.X, e.Y); err != nil {
		return err
	}
	if len(l.show.ours.Nodes) >= maxLiveNodes {
		return fmt.Errorf("a live page shows at most %d nodes", maxLiveNodes)
	}
	return l.show.onBoth(func(run *scenario.Run) error {
		_, err := run.AddNode(*e.X, *e.Y)
		return err
	})
}

type switchEdit struct {
	Node *int  `json:"node"`
	On   *bool `json:"on"`
}

func (e switchEdit) apply(l *live) error {
	if err := l.checkNode(e.Node); err != nil {
		return err
	}
	if e.On == nil {
		return errors.New("on must be true or false")
	}
	return l.show.onBoth(func(run *scenario.Run) error {
		run.Switch(run.Nodes[*e.Node], *e.On)
		return nil
	})
}

// onBoth makes the same change to the run and its twin, so that they can still be compared.
func (sh *show) onBoth(change func(*scenario.Run) error) error {
	if err := change(sh.ours); err != nil {
		return err
	}
	return change(sh.full)
}
