package aomdv

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// rings are the steps of an expanding ring search (RFC 3561, section 6.4). The first is wide, since a retry costs more
// time than a wider flood costs airtime.
var rings = [...]struct {
	hops       uint8
	lastResort bool
	wait       time.Duration
}{
	{16, false, 250 * time.Millisecond},
	{32, true, 500 * time.Millisecond},
	{64, true, time.Second},
	{255, true, 1250 * time.Millisecond},
}

const (
	// A sequence number request along known offers is cheaper than a flood, so it gets this long to succeed first.
	requestFirst = 60 * time.Millisecond

	maxHeld      = 64 // packets for one destination
	maxHeldBytes = 512 << 10
	maxSearches  = 128
)

// search is a destination for which packets are waiting.
type search struct {
	priority priority
	tries    int
	floods   int
	beganAt  time.Duration
	held     [][]byte
}

// Hold takes a packet for which the kernel had no route, and keeps it until a search ends.
func (p *Plane) Hold(now time.Duration, target netip.Addr, packet []byte) {
	prefix := route.Host(target)
	e, s := p.table.Find(prefix), p.searches[prefix]
	switch {
	case s != nil:
		s.priority = min(s.priority, repeated)
	case e != nil && e.Selected != nil:
		// The route came while the packet was on its way here. If the kernel
		// lacks it all the same, the packet will keep coming back.
		if p.reinjections.Take(now) {
			p.released = append(p.released, packet)
		} else {
			p.counters.Drop(tally.NoRoute)
		}
		return
	case !p.table.Routable(prefix) || p.limiter.failedLately(now, target):
		p.refuse(now, packet)
		return
	default:
		s = p.begin(now, target, e)
		if s == nil {
			p.counters.Drop(tally.SearchBudget) // no ICMP: the sender's next try stands a better chance
			return
		}
	}
	// A search always holds its first packet, even if the others have used up maxHeldBytes.
	if len(s.held) >= maxHeld || len(s.held) > 0 && p.heldBytes+len(packet) > maxHeldBytes {
		p.counters.Drop(tally.QueueFull)
		return
	}
	s.held, p.heldBytes = append(s.held, packet), p.heldBytes+len(packet)
}

// Seek searches for a node to which there is no route, though no packet waits.
func (p *Plane) Seek(now time.Duration, target netip.Addr) {
	if prefix := route.Host(target); p.searches[prefix] == nil && p.table.Routable(prefix) && !p.limiter.failedLately(now, target) {
		p.begin(now, target, p.table.Find(prefix))
	}
}

func (p *Plane) begin(now time.Duration, target netip.Addr, e *route.Entry) *search {
	s := &search{priority: p.limiter.classify(now, target, e != nil || p.reverseHop(target) != nil), beganAt: now}
	if len(p.searches) >= maxSearches || !p.limiter.admit(now, s.priority) {
		return nil
	}
	if p.limiter.failedBefore(target) { // one flood at a time is enough to notice that it is back
		s.tries = len(rings) - 1
	}
	at := now
	if e != nil && len(p.table.Blocked(e)) > 0 {
		at += requestFirst
	}
	p.searches[route.Host(target)] = s
	p.searchAt.By(route.Host(target), at)
	return s
}

// Release lets go of the packets that wait for the target. The search goes on, in case it is a node after all.
func (p *Plane) Release(target netip.Addr) {
	if s := p.searches[route.Host(target)]; s != nil {
		p.released = append(p.released, p.takeHeld(s)...)
	}
}

func (p *Plane) takeHeld(s *search) [][]byte {
	held := s.held
	for _, packet := range held {
		p.heldBytes -= len(packet)
	}
	s.held = nil
	return held
}

func (p *Plane) refuse(now time.Duration, packet []byte) {
	p.counters.Drop(tally.NoRoute)
	if p.refusals.Take(now) {
		p.refused = append(p.refused, packet)
	}
}

// try sends the search's next ring, or gives it up.
func (p *Plane) try(now time.Duration, prefix netip.Prefix) {
	s, target := p.searches[prefix], prefix.Addr()
	if s.tries == len(rings) {
		for _, packet := range p.end(prefix) {
			p.refuse(now, packet)
		}
		p.limiter.fail(now, target)
		p.counters.SearchesFailed++
		p.counters.Note(tally.SearchFailed, target, "")
		return
	}
	ring := rings[s.tries]
	p.searchAt.By(prefix, now+p.ifaces.Stretch(ring.wait))
	s.tries++
	if s.floods > 0 && !p.limiter.admit(now, s.priority) { // begin has already charged the first flood
		p.counters.Drop(tally.SearchBudget)
		return
	}
	s.floods++
	if s.floods == 1 {
		p.counters.Searches++
	}
	var next *route.Link
	if !ring.lastResort {
		next = p.reverseHop(target)
	}
	p.originate(target, ring.hops, ring.lastResort, next)
}

// originate names two sets of relays, so that copies can arrive with different first hops.
func (p *Plane) originate(target netip.Addr, hops uint8, lastResort bool, next *route.Link) {
	p.number++
	search := wire.Search{
		ID: wire.SearchID{Source: p.table.Self.ID, Number: p.number}, Target: target, HopLimit: hops, LastResort: lastResort,
	}
	e := p.table.Find(route.Host(target))
	if e != nil {
		search.Seq = e.FreshSeq()
	}
	if next == nil && (e == nil || !e.Zoned()) {
		if _, crossed := p.crossArea(search, nil, true); crossed {
			return
		}
	}
	relays := p.relays(nil)
	p.send(search, next, slices.Concat(relays, p.relays(relays)))
}

func (p *Plane) end(prefix netip.Prefix) [][]byte {
	held := p.takeHeld(p.searches[prefix])
	delete(p.searches, prefix)
	p.searchAt.Cancel(prefix)
	return held
}

// RouteChanged releases the packets that were waiting for the entry's route, whichever plane found it.
func (p *Plane) RouteChanged(now time.Duration, e *route.Entry) {
	if !e.Busy || !degraded(e) {
		delete(p.detours, e.Prefix)
	}
	s := p.searches[e.Prefix]
	if s == nil || e.Selected == nil {
		return
	}
	if s.floods > 0 {
		p.counters.Found(now - s.beganAt)
	}
	p.table.Use(e, now+route.ShortLease)
	p.limiter.succeed(e.Prefix.Addr())
	p.released = append(p.released, p.end(e.Prefix)...)
}
