package aomdv

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/airtime"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

const (
	maxReversePaths = 1024
	// One source may have this many reverse paths here, which is more than its own budget allows.
	maxReversePathsPerSource = 96
	maxCopies                = 8
	maxExits                 = 128
	extraLastHops            = 4

	maxJitter = 8 * time.Millisecond
	// A copy that came over a failing link waits this long for a better one.
	fadingWait = 30 * time.Millisecond
)

// reversePath is what a node remembers of one search: the neighbors to which replies can be sent back.
type reversePath struct {
	id       wire.SearchID
	target   netip.Addr
	isTarget bool // we are the target
	beganAt  time.Duration
	dueAt    time.Duration
	copies   []*searchCopy // cheapest first
	sent     *searchCopy   // the copy that we passed on
	exits    []netip.Addr  // the borders of our area that copies were headed for
	crossed  bool          // it has been sent on to them
}

// searchCopy is one copy of a search. Its cost and path include the link over which it arrived.
type searchCopy struct {
	wire.Search
	from     *route.Link
	answered bool
}

// hearSearch takes a copy of a search.
func (p *Plane) hearSearch(now time.Duration, n *neighbor.Neighbor, search wire.Search) {
	if search.ID.Source == p.table.Self.ID {
		p.hearOwnAddress(now, search)
		return
	}
	if p.table.Self.Automatic && search.IsProbe() && search.Target == p.table.Self.ID {
		return
	}
	if search.Hops == 255 || !n.NextHop(search.Target).IsValid() {
		return
	}
	c := &searchCopy{Search: search, from: &n.Link}
	c.Cost, c.Path, c.Hops = c.Cost.Plus(n.CostBoth()), c.Path.Over(&n.Link), c.Hops+1
	if search.Hops == 0 {
		c.FirstHop = p.table.Self.ID
	} else {
		c.Cost = c.Cost.Plus(n.Relaying())
	}

	e := p.table.Find(route.Host(search.Target))
	isTarget, t := e != nil && e.Own, p.byID[search.ID]
	if t == nil && (isTarget || p.shouldRelay(e, c)) {
		t = p.open(now, c, isTarget)
	}
	if t == nil || c.Target != t.target {
		return
	}
	p.addExits(t, c.Exits)
	c.Exits = nil
	if !t.add(c) {
		return
	}
	first, wait := len(t.copies) == 1, pace.Between(p.random, 0, maxJitter)
	if n.Fading {
		wait += fadingWait
	}
	if t.isTarget {
		p.hearAsTarget(now, t, c)
	} else if first || t.dueAt != pace.Never {
		p.schedule(t, now+wait)
	}
}

// shouldRelay reports whether we are to forward the search. A few of the target's neighbors do so even if they are not
// named as relays: it costs one unicast each, and gives the target a choice of last hops.
func (p *Plane) shouldRelay(e *route.Entry, c *searchCopy) bool {
	if c.HopLimit <= 1 || p.Spent && !c.LastResort {
		return false
	}
	return len(c.Relays) == 0 || slices.Contains(c.Relays, p.table.Self.ID) ||
		e != nil && e.Selected != nil && e.Selected.Direct && p.random.IntN(p.ifaces.Of(c.from).Contenders()) < extraLastHops
}

// open records a new search. It returns nil if a limit is reached.
func (p *Plane) open(now time.Duration, c *searchCopy, isTarget bool) *reversePath {
	p.expireReversePaths(now)
	fromSource := 0
	for _, t := range p.reversePaths {
		if t.id.Source == c.ID.Source {
			fromSource++
		}
	}
	if len(p.reversePaths) >= maxReversePaths || fromSource >= maxReversePathsPerSource || !isTarget && now < p.ifaces.MulticastAt(airtime.Repair) {
		p.counters.Drop(tally.RelayBudget)
		return nil
	}
	t := &reversePath{id: c.ID, target: c.Target, isTarget: isTarget, beganAt: now, dueAt: pace.Never}
	p.reversePaths, p.byID[c.ID] = append(p.reversePaths, t), t
	return t
}

// add keeps a copy, unless one has come over the same link, or its hop count shows that it may have passed through us.
func (t *reversePath) add(c *searchCopy) bool {
	if len(t.copies) >= maxCopies || t.sent != nil && c.Hops > t.sent.Hops+1 ||
		slices.ContainsFunc(t.copies, func(old *searchCopy) bool { return old.from == c.from }) {
		return false
	}
	t.copies = append(t.copies, c)
	slices.SortStableFunc(t.copies, func(a, b *searchCopy) int { return cmp.Compare(a.Cost, b.Cost) })
	return true
}

func (p *Plane) schedule(t *reversePath, at time.Duration) {
	if t.dueAt == pace.Never {
		p.due = append(p.due, t)
	}
	t.dueAt = min(t.dueAt, at)
}

// relay passes on the best copy so far.
func (p *Plane) relay(now time.Duration, t *reversePath) {
	t.sent = t.copies[0]
	search, next, e := p.onward(t), p.reverseHop(t.target), p.table.Find(route.Host(t.target))
	if p.answerForMember(now, t, e) {
		return
	}
	if e != nil && e.Selected != nil {
		next = e.Selected.Via
	}
	if next != nil && !search.LastResort && !next.Fading && next.Node != t.id.Source &&
		!slices.ContainsFunc(t.copies, func(c *searchCopy) bool { return c.from.Node == next.Node }) {
		p.send(search, next, nil)
		return
	}
	// A member that knows the target is on its way there already, and crossing the area would miss it.
	if e == nil || !e.Zoned() {
		t.exits, t.crossed = p.crossArea(search, t.exits, len(t.exits) == 0)
	}
	if !t.crossed {
		p.send(search, nil, p.relays(nil))
	}
}

// onward is the copy that was chosen, as it leaves this node.
func (p *Plane) onward(t *reversePath) wire.Search {
	search := t.sent.Search
	search.HopLimit = max(search.HopLimit, 1) - 1
	search.Path = search.Path.Join(search.Hops-1, p.table.Self.Path)
	return search
}

// hearReply forwards a reply over a reverse link that no earlier reply has used, so that the source's paths share no
// link. The table must already hold its offer. The reply is forwarded even if it has not improved our own route.
func (p *Plane) hearReply(now time.Duration, from *route.Link, reply wire.Reply) {
	t, e := p.byID[reply.Search], p.table.Find(reply.Prefix)
	if t == nil || e == nil || e.Network || t.sent == nil || t.target != reply.Prefix.Addr() {
		return
	}
	var back *searchCopy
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

func (p *Plane) answer(now time.Duration, e *route.Entry, c *searchCopy, seq route.Seq) {
	if advert, ok := p.table.Answer(now, e, netip.Addr{}, seq, c.from.Node); ok {
		c.answered = true
		p.exchange.Grant(now, e, c.from, wire.Reply{Advert: advert, Search: c.ID, FirstHop: c.FirstHop})
	}
}

// reverseHop returns the link toward a node that has just searched, or nil. A search for that node can follow it by
// unicast, and needs no flood.
func (p *Plane) reverseHop(source netip.Addr) *route.Link {
	for _, t := range slices.Backward(p.reversePaths) {
		if t.id.Source == source && t.copies[0].from.Usable() {
			return t.copies[0].from
		}
	}
	return nil
}

func (p *Plane) expireReversePaths(now time.Duration) {
	for len(p.reversePaths) > 0 && now >= p.reversePaths[0].beganAt+reversePathLife {
		delete(p.byID, p.reversePaths[0].id)
		p.reversePaths[0], p.reversePaths = nil, p.reversePaths[1:]
	}
}
