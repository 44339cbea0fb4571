package daemon

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"time"

	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/nodeinfo"
)

const (
	// A table waits no longer than this for names.
	namesWait = 1500 * time.Millisecond
	// An asker whose time is nearly up gets the answers so far.
	lastMoment = 250 * time.Millisecond
)

var errManyTraces = errors.New("too many traces are under way; try again in a few seconds")

// inquiries has the engine ask other nodes for the operator, and tells it what to answer when they ask.
type inquiries struct {
	*env
	engine *proto.Engine
	name   string // the node's own

	// Each is closed once its answers are in. However many wait, they share it.
	rollCall chan struct{}
	traces   map[netip.Addr]chan struct{}
}

func newInquiries(e *env, engine *proto.Engine) *inquiries {
	return &inquiries{env: e, engine: engine, traces: map[netip.Addr]chan struct{}{}}
}

func (q *inquiries) describe() {
	host, _ := os.Hostname() // without one the node has no name
	q.name = q.config.NodeName(host)
	q.emit(proto.Described{Description: nodeinfo.Description{
		Name: q.name, NameSet: q.config.Name != "", Version: report.Version(), Problems: q.health.faults(), Interfaces: slices.Clone(q.roster.names),
		MetricsPort: q.metricsPort(),
	}})
}

// metricsPort is 0 unless other nodes can scrape this one at its address.
func (q *inquiries) metricsPort() uint16 {
	listen := q.config.Metrics.Listen
	if listen != "" && listen[0] == ':' {
		listen = "0.0.0.0" + listen
	}
	at, err := netip.ParseAddrPort(listen)
	if err != nil || !at.Addr().IsUnspecified() && at.Addr() != q.engine.ID() {
		return 0
	}
	return at.Port()
}

// prepare comes before each Advance.
func (q *inquiries) prepare() {
	if q.engine.NeedsDescription(q.now()) {
		q.describe()
	}
}

// finish comes after each, and wakes those whose answers are in.
func (q *inquiries) finish() {
	if q.rollCall != nil && !q.engine.Asking() {
		close(q.rollCall)
		q.rollCall = nil
	}
	for target, done := range q.traces {
		if trace, started := q.engine.Trace(target); trace.Done || !started {
			close(done)
			delete(q.traces, target)
		}
	}
}

func (q *inquiries) callRoll(want proto.Event) <-chan struct{} {
	q.emit(want)
	if q.rollCall == nil {
		q.rollCall = make(chan struct{})
	}
	return q.rollCall
}

func (q *inquiries) startTrace(target netip.Addr) (<-chan struct{}, error) {
	switch {
	case !q.engine.ID().IsValid():
		return nil, report.ErrNoAddress
	case !q.engine.MayBeNode(target):
		return nil, fmt.Errorf("%v cannot be a node of this mesh", target)
	}
	q.emit(proto.TraceWanted{Target: target})
	if _, started := q.engine.Trace(target); !started {
		return nil, errManyTraces
	}
	if q.traces[target] == nil {
		q.traces[target] = make(chan struct{})
	}
	return q.traces[target], nil
}

// names gives each node the name that stands for it.
func (q *inquiries) names() map[netip.Addr]string {
	names := map[netip.Addr]string{}
	for name, addr := range q.engine.Names(q.now()) {
		names[addr] = name
	}
	return names
}

// The rest is for other goroutines.

// onLoop has the loop call the function, and waits for that.
func (o *operator) onLoop(ctx context.Context, f func()) error {
	done := make(chan struct{})
	select {
	case o.calls <- func() { f(); close(done) }:
		<-done
		return nil
	case <-o.stopped:
		return errStopping
	case <-ctx.Done():
		return ctx.Err()
	}
}

// await returns once the answers are in, or the context is about to end.
func (o *operator) await(ctx context.Context, answered <-chan struct{}) {
	if deadline, set := ctx.Deadline(); set {
		early, cancel := context.WithDeadline(ctx, deadline.Add(-lastMoment))
		defer cancel()
		ctx = early
	}
	select {
	case <-answered:
	case <-ctx.Done():
	case <-o.stopped:
	}
}

// mesh returns every node. It calls the roll if the last answers are stale, or joins a call that is under way.
// That takes up to nodeinfo.RollTime. With an earlier deadline, those who have yet to answer are missing.
func (o *operator) mesh(ctx context.Context) (mesh report.Mesh, err error) {
	q := o.inquiries
	var answered <-chan struct{}
	if err := o.onLoop(ctx, func() { answered = q.callRoll(proto.RollCallWanted{}) }); err != nil {
		return mesh, err
	}
	o.await(ctx, answered)
	err = o.onLoop(ctx, func() {
		q.describe()
		mesh = describeMesh(q.engine.ID(), q.engine.Nodes(q.now()))
	})
	return mesh, err
}

// learnNames returns the names of all nodes, as far as it can within a moment. It waits for no roll call but its own.
func (o *operator) learnNames(ctx context.Context) (names map[netip.Addr]string, err error) {
	q := o.inquiries
	var answered <-chan struct{}
	err = o.onLoop(ctx, func() {
		if names = q.names(); !q.engine.Asking() {
			answered = q.callRoll(proto.NamesAsked{})
		}
	})
	if answered == nil {
		return names, err
	}
	soon, cancel := context.WithTimeout(ctx, namesWait)
	defer cancel()
	o.await(soon, answered)
	err = o.onLoop(ctx, func() { names = q.names() })
	return names, err
}

// trace returns the path to a node and back, in up to nodeinfo.TraceTime. Those who ask for one node at once share a trace.
func (o *operator) trace(ctx context.Context, target netip.Addr) (trace report.Trace, err error) {
	q := o.inquiries
	var done <-chan struct{}
	var refusal error
	if err := o.onLoop(ctx, func() { done, refusal = q.startTrace(target) }); err != nil || refusal != nil {
		return trace, errors.Join(err, refusal)
	}
	o.await(ctx, done)
	err = o.onLoop(ctx, func() {
		found, started := q.engine.Trace(target)
		if trace = describeTrace(q.engine.ID(), target, found, q.names()); !started {
			refusal = errManyTraces
		}
	})
	return trace, errors.Join(err, refusal)
}
