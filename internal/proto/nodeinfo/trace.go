package nodeinfo

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

const (
	// TraceTime is the longest that a trace takes. A search fails within it.
	TraceTime  = 4 * time.Second
	traceRetry = 400 * time.Millisecond
	// A trace's outcome is shared by all who ask within this long of its end.
	traceShareTime = 2 * time.Second
	maxTraces      = 8
	maxWays        = 256

	maxTraceHops = 64
	// routedHops stands for the unknown hops of a trace that was routed to its target.
	routedHops = maxTraceHops + 1
)

type tracing struct {
	own    []*ownTrace
	heard  []heardTrace // since the last Step
	ways   map[wire.TraceID]way
	budget pace.Bucket
}

type heardTrace struct {
	wire.Trace
	from peer
}

// way is where a trace came from, and so where its waypoints go.
type way struct {
	from peer // zero where it began
	hops uint8
	at   time.Duration
}

type ownTrace struct {
	number       uint16
	target       netip.Addr
	dueAt, endAt time.Duration
	out, back    map[uint8]wire.Waypoint // by hops
}

// Trace is what the nodes on the way to a target and back have said, from the start and as far as that is unbroken.
type Trace struct {
	Out, Back []wire.Waypoint
	Reached   bool // the target has answered, if only to a routed packet
	Done      bool
}

// StartTrace does nothing if too many traces are under way, or if one to the target is or has just ended.
func (p *Plane) StartTrace(now time.Duration, target netip.Addr) {
	t := &p.tracing
	t.own = slices.DeleteFunc(t.own, func(o *ownTrace) bool { return now > o.endAt+traceShareTime })
	if slices.ContainsFunc(t.own, func(o *ownTrace) bool { return o.target == target }) {
		return
	}
	if len(t.own) == maxTraces {
		i := slices.IndexFunc(t.own, func(o *ownTrace) bool { return o.dueAt == pace.Never })
		if i < 0 {
			return
		}
		t.own = slices.Delete(t.own, i, i+1)
	}
	p.number++
	t.own = append(t.own, &ownTrace{p.number, target, now, now + TraceTime, map[uint8]wire.Waypoint{}, map[uint8]wire.Waypoint{}})
}

// Trace returns what has come of StartTrace so far.
func (p *Plane) Trace(target netip.Addr) (_ Trace, started bool) {
	for _, o := range p.tracing.own {
		if o.target == target {
			return o.outcome(), true
		}
	}
	return Trace{}, false
}

func (o *ownTrace) outcome() Trace {
	t := Trace{Out: chain(o.out), Back: chain(o.back), Done: o.dueAt == pace.Never}
	t.Reached = len(t.Back) > 0 || o.out[routedHops].Arrived || last(t.Out).Arrived
	return t
}

// chain leaves out what is from an earlier try over another path.
func chain(waypoints map[uint8]wire.Waypoint) (path []wire.Waypoint) {
	for hops := range uint8(routedHops) {
		w, heard := waypoints[hops]
		if !heard || hops > 0 && w.Node != last(path).Next {
			break
		}
		path = append(path, w)
	}
	return path
}

func last(path []wire.Waypoint) (w wire.Waypoint) {
	if len(path) > 0 {
		w = path[len(path)-1]
	}
	return w
}

// finished reports whether another try could tell no more.
func (o *ownTrace) finished() bool {
	t := o.outcome()
	out, back := last(t.Out), last(t.Back)
	return out.Opaque && out.Next == o.target || (out.Arrived || out.Opaque) && (back.Arrived || back.Opaque)
}

func (p *Plane) hearTrace(now time.Duration, from peer, trace wire.Trace) {
	if trace.Hops > routedHops || !trace.ID.Asker.Is4() || !p.tracing.budget.Take(now) {
		p.counters.Drop(tally.FloodBudget)
		return
	}
	p.tracing.heard = append(p.tracing.heard, heardTrace{trace, from})
}

func (p *Plane) stepTraces(now time.Duration) {
	t := &p.tracing
	for _, heard := range t.heard {
		p.follow(now, heard.Trace, heard.from)
	}
	t.heard = nil
	for _, o := range t.own {
		if now < o.dueAt {
			continue
		}
		if now >= o.endAt || o.finished() {
			o.dueAt, o.endAt = pace.Never, now
			continue
		}
		o.dueAt = min(now+traceRetry, o.endAt)
		trace := wire.Trace{ID: wire.TraceID{Asker: p.table.Self.ID, Number: o.number}, Target: o.target}
		p.follow(now, trace, peer{})
		if end := last(chain(o.out)); end.Opaque && end.Next != o.target && o.target.Is4() {
			trace.Hops = routedHops
			m := p.to(peer{far: o.target})
			m.Info.Traces = append(m.Info.Traces, trace)
		}
	}
}

// follow does with a trace what the kernel would with data, and tells the asker.
func (p *Plane) follow(now time.Duration, trace wire.Trace, from peer) {
	if !p.table.Self.Named() || !p.tracing.remember(now, trace, from) {
		return
	}
	end := trace.Target
	if trace.ID.Back {
		end = trace.ID.Asker
	}
	w, e := wire.Waypoint{ID: trace.ID, Hops: trace.Hops, Node: p.table.Self.ID, Name: p.publicName()}, p.table.Match(end)
	switch {
	case e != nil && e.Own:
		w.Arrived = true
	case e == nil || e.Selected == nil:
		p.engine.Seek(now, end) // the next try will find the route
	default:
		p.describeHop(&w, e)
		// A trace that is held back looks like a break and is tried again, which costs more. So it yields only to repairs.
		if !w.Opaque && trace.Hops < maxTraceHops && now >= p.ifaces.Of(e.Selected.Via).CalmAt() {
			m := p.ifaces.To(e.Selected.Via)
			m.Info.Traces = append(m.Info.Traces, wire.Trace{ID: trace.ID, Target: trace.Target, Hops: trace.Hops + 1})
		}
	}
	p.returnWaypoint(now, w)
	if w.Arrived && !trace.ID.Back {
		trace.ID.Back, trace.Hops = true, 0
		p.follow(now, trace, peer{})
	}
}

func (p *Plane) describeHop(w *wire.Waypoint, e *route.Entry) {
	link := e.Selected.Via
	n := p.ifaces.Find(link.LinkID)
	w.Next, w.Opaque = link.Node, n == nil || !n.Hello.Floods
	if n == nil || p.settings.Private && w.ID.Asker != p.table.Self.ID {
		return
	}
	w.Interface, w.Cost, w.Rate, w.Signal = p.interfaceName(link), link.Cost, rateOf(n), link.Signal
	if spares := p.table.Spares(e); len(spares) > 0 {
		w.Spare = spares[0].Via.Node
	}
}

// remember keeps the way by which a trace came in the fewest hops, so that waypoints cannot circle. It reports false if there is no room.
func (t *tracing) remember(now time.Duration, trace wire.Trace, from peer) bool {
	maps.DeleteFunc(t.ways, func(_ wire.TraceID, w way) bool { return now > w.at+TraceTime })
	old, known := t.ways[trace.ID]
	if !known && len(t.ways) == maxWays {
		return false
	}
	if t.ways == nil {
		t.ways = map[wire.TraceID]way{}
	}
	if !known || trace.Hops <= old.hops {
		t.ways[trace.ID] = way{from, trace.Hops, now}
	}
	return true
}

func (p *Plane) returnWaypoint(now time.Duration, w wire.Waypoint) {
	t := &p.tracing
	if w.ID.Asker == p.table.Self.ID {
		t.take(now, w)
		return
	}
	id := w.ID
	if back, known := t.ways[id]; w.Returning || id.Back && known && back.from == (peer{}) {
		id.Back, w.Returning = false, true
	}
	if way := t.ways[id]; way.from != (peer{}) && now <= way.at+TraceTime && t.budget.Take(now) {
		m := p.to(way.from)
		m.Info.Waypoints = append(m.Info.Waypoints, w)
	}
}

func (t *tracing) take(now time.Duration, w wire.Waypoint) {
	for _, o := range t.own {
		if o.number != w.ID.Number || o.dueAt == pace.Never || w.Hops > routedHops {
			continue
		}
		if w.Name = checked(w.Name); w.ID.Back {
			o.back[w.Hops] = w
		} else {
			o.out[w.Hops] = w
		}
		if o.finished() {
			o.dueAt = now
		}
	}
}

func (t *tracing) next() time.Duration {
	next := pace.Never
	for _, o := range t.own {
		next = min(next, o.dueAt)
	}
	return next
}
