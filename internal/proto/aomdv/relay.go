package aomdv

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

const (
	trailLife = 3 * time.Second
	maxTrails = 1024
	// One source may have this many trails here, which is more than its own budget allows.
	maxTrailsEach = 96
	maxCopies     = 8
	maxExits      = 128
	volunteers    = 4

	maxJitter = 8 * time.Millisecond
	// A copy that came over a failing link waits this long for a better one.
	failingWait = 30 * time.Millisecond
)

// trail is what we remember of a search: the way back.
type trail struct {
	id      wire.SearchID
	target  netip.Addr
	arrived bool // we are the target
	beganAt time.Duration
	dueAt   time.Duration
	copies  []*arrival   // cheapest first
	sent    *arrival     // the copy that we passed on
	exits   []netip.Addr // the borders of our area that copies were bound for
	crossed bool         // it has been sent on to them
}

// arrival is one copy of a search, with the link that it came over added to its way.
type arrival struct {
	wire.Search
	from     *route.Link
	answered bool
}

// hearSearch takes a copy of a search.
func (p *Plane) hearSearch(now time.Duration, n *neighbor.Neighbor, search wire.Search) {
	p.searchRate.Take(now)
	if search.ID.Source == p.table.Self.ID || search.Hops == 255 || !n.NextHop(search.Target).IsValid() {
		return
	}
	c := &arrival{Search: search, from: &n.Link}
	c.Cost, c.Path, c.Hops = c.Cost.Plus(n.CostBoth()), c.Path.Over(&n.Link), c.Hops+1
	if search.Hops == 0 {
		c.FirstHop = p.table.Self.ID
	} else {
		c.Cost = c.Cost.Plus(n.RelayPenalty)
	}

	e := p.table.Find(route.Host(search.Target))
	arrived, t := e != nil && e.Own, p.byID[search.ID]
	if t == nil && (arrived || p.invited(e, c)) {
		t = p.open(now, c, arrived)
	}
	if t == nil || c.Target != t.target {
		return
	}
	p.addExits(t, c.Exits)
	if c.Exits = nil; !t.add(c) {
		return
	}
	first, wait := len(t.copies) == 1, pace.Between(p.random, 0, maxJitter)
	if n.Fading {
		wait += failingWait
	}
	if t.arrived {
		p.arrive(now, t, c)
	} else if first || t.dueAt != pace.Never {
		p.schedule(t, now+wait)
	}
}

// invited reports whether we are to pass the search on. A few of the target's own neighbors
// do so unasked: it costs one unicast each, and gives the target its choice of last hops.
func (p *Plane) invited(e *route.Entry, c *arrival) bool {
	if c.HopLimit <= 1 || p.Spent && !c.LastResort {
		return false
	}
	return len(c.Relays) == 0 || slices.Contains(c.Relays, p.table.Self.ID) ||
		e != nil && e.Selected != nil && e.Selected.Direct && p.random.IntN(p.ifaces.Of(c.from).Contenders()) < volunteers
}

func (p *Plane) open(now time.Duration, c *arrival, arrived bool) *trail {
	p.forgetTrails(now)
	fromSource := 0
	for _, t := range p.trails {
		if t.id.Source == c.ID.Source {
			fromSource++
		}
	}
	if len(p.trails) >= maxTrails || fromSource >= maxTrailsEach || !arrived && !p.relayed.Take(now) {
		p.counters.Drop(tally.RelayBudget)
		return nil
	}
	t := &trail{id: c.ID, target: c.Target, arrived: arrived, beganAt: now, dueAt: pace.Never}
	p.trails, p.byID[c.ID] = append(p.trails, t), t
	return t
}

// add keeps a copy, unless it repeats one or may have come from further along.
func (t *trail) add(c *arrival) bool {
	if len(t.copies) >= maxCopies || t.sent != nil && c.Hops > t.sent.Hops+1 ||
		slices.ContainsFunc(t.copies, func(old *arrival) bool { return old.from == c.from }) {
		return false
	}
	t.copies = append(t.copies, c)
	slices.SortStableFunc(t.copies, func(a, b *arrival) int { return cmp.Compare(a.Cost, b.Cost) })
	return true
}

func (p *Plane) schedule(t *trail, at time.Duration) {
	if t.dueAt == pace.Never {
		p.due = append(p.due, t)
	}
	t.dueAt = min(t.dueAt, at)
}

// relay passes on the best copy so far.
func (p *Plane) relay(now time.Duration, t *trail) {
	t.sent = t.copies[0]
	search, next, e := p.onward(t), p.trailFrom(t.target), p.table.Find(route.Host(t.target))
	if p.answerForMember(now, t, e) {
		return
	}
	if e != nil && e.Selected != nil {
		next = e.Selected.Via
	}
	if next != nil && !search.LastResort && !next.Fading && next.Node != t.id.Source &&
		!slices.ContainsFunc(t.copies, func(c *arrival) bool { return c.from.Node == next.Node }) {
		p.send(search, next, nil)
		return
	}
	// A member that knows the target is on its way there already, and crossing the area would miss it.
	if e == nil || !e.Zoned() {
		t.exits, t.crossed = p.cross(search, t.exits, len(t.exits) == 0)
	}
	if !t.crossed {
		p.send(search, nil, p.relays(nil))
	}
}

// onward is the copy that was chosen, as it leaves this node.
func (p *Plane) onward(t *trail) wire.Search {
	search := t.sent.Search
	search.HopLimit = max(search.HopLimit, 1) - 1
	search.Path = search.Path.Join(search.Hops-1, p.table.Self.Path)
	return search
}

// hearReply passes a reply back along a way that no earlier one has taken, so that the source's paths share no link.
// The table must already hold its offer. It goes on even if it has not improved our own route.
func (p *Plane) hearReply(now time.Duration, from *route.Link, reply wire.Reply) {
	t, e := p.byID[reply.Search], p.table.Find(reply.Prefix)
	if t == nil || e == nil || e.Network || t.sent == nil || t.target != reply.Prefix.Addr() {
		return
	}
	var back *arrival
	for _, c := range t.copies {
		open := !c.answered && c.from.Node != from.Node && c.from.Usable()
		if open && (back == nil || back.FirstHop != reply.FirstHop && c.FirstHop == reply.FirstHop) {
			back = c
		}
	}
	if back != nil {
		p.answer(now, e, back, t.sent.Seq)
	}
}

func (p *Plane) answer(now time.Duration, e *route.Entry, c *arrival, seq route.Seq) {
	if advert, ok := p.table.Answer(now, e, netip.Addr{}, seq, c.from.Node); ok {
		c.answered = true
		p.exchange.Grant(now, e, c.from, wire.Reply{Advert: advert, Search: c.ID, FirstHop: c.FirstHop})
	}
}

// trailFrom returns the way back to a node that has just searched, or nil.
// The answer to its traffic can follow that, and needs no flood of its own.
func (p *Plane) trailFrom(source netip.Addr) *route.Link {
	for _, t := range slices.Backward(p.trails) {
		if t.id.Source == source && t.copies[0].from.Usable() {
			return t.copies[0].from
		}
	}
	return nil
}

func (p *Plane) forgetTrails(now time.Duration) {
	for len(p.trails) > 0 && now >= p.trails[0].beganAt+trailLife {
		delete(p.byID, p.trails[0].id)
		p.trails[0], p.trails = nil, p.trails[1:]
	}
}
