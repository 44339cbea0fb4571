package nodeinfo

import (
	"cmp"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/wire"
)

const (
	// The asker judges what it has once no card has come for this long,
	settleTime = 150 * time.Millisecond
	// and calls the missing by unicast once none has for this long.
	stallTime = 700 * time.Millisecond
	// RollTime is the longest that a roll call takes. Cards that come later are still read.
	RollTime = 9 * time.Second
	// Tables make do with names of this age.
	namesAge = time.Hour

	// A unicast call may cost a search each way. One that gets through brings the cards of all who are behind it.
	callsAtOnce = 8
	// With keys, the first call to a node only draws a challenge.
	callsEach = 3
	// A node that has not answered unicast calls is left alone for a time that doubles, since it may be an older release.
	firstRest, longestRest = 10 * time.Second, 30 * time.Minute
)

// roll is the latest roll call for which this node has asked.
type roll struct {
	number    int           // from 1
	beganAt   time.Duration // that of its round
	askedAt   time.Duration
	endAt     time.Duration // at the latest
	stirAt    time.Duration // when a card last came, or a unicast call went
	dueAt     time.Duration // Never once it is over
	outdated  bool          // a route has come to a node that it did not find
	floodOnly bool          // the missing are not called by unicast
}

// reads reports whether the round's cards are answers to this node.
func (r *roll) reads(round *round) bool {
	return r.number > 0 && (r.dueAt != pace.Never || r.beganAt == round.beganAt)
}

// Asking reports whether answers are still awaited.
func (p *Plane) Asking() bool { return p.roll.dueAt != pace.Never }

// Ask begins a roll call, or joins another node's. It does nothing if this node's last one is younger than shareTime.
func (p *Plane) Ask(now time.Duration) {
	switch r := &p.roll; {
	case !p.Asking() && !r.youngerThan(now, shareTime):
		p.beginRoll(now)
	case r.floodOnly:
		r.floodOnly, r.dueAt, r.endAt = false, now, now+RollTime
	}
}

// AskNames is for a table that names would adorn. However often it is called, it floods only after a sign of a new node or
// after namesAge, and only if a neighbor can answer. It calls nobody by unicast, since that may start route searches.
func (p *Plane) AskNames(now time.Duration) {
	fresh := p.roll.youngerThan(now, shareTime) || p.roll.youngerThan(now, namesAge) && !p.roll.outdated
	answers := func(n *neighbor.Neighbor) bool { return n.Usable() && n.Hello.Floods }
	if !fresh && !p.Asking() && slices.ContainsFunc(p.ifaces.Neighbors, answers) {
		p.beginRoll(now)
		p.roll.floodOnly = p.Asking() && !p.settings.KeepsNames
	}
}

func (r *roll) youngerThan(now, age time.Duration) bool { return r.number > 0 && now < r.beganAt+age }

func (p *Plane) beginRoll(now time.Duration) {
	if !p.table.Self.Named() {
		return
	}
	if p.round.youngerThan(now, shareTime) {
		p.listenUpstream(now)
	} else {
		p.beginRound(now, p.floods.Send(now, wire.TopicRollCall, ""), peer{})
	}
	p.roll = roll{number: p.roll.number + 1, beganAt: p.round.beganAt, askedAt: now, endAt: now + RollTime, stirAt: now, dueAt: now + settleTime}
	p.directory.tidy(now)
	p.noteCard(now, p.card(now, forSelf))
	for _, part := range p.round.parts {
		p.read(now, part.Part)
	}
}

func (p *Plane) read(now time.Duration, part wire.Part) {
	data, whole := p.round.assemble(part)
	if !whole || part.Node == p.table.Self.ID {
		return
	}
	card, err := wire.DecodeCard(data)
	if err != nil {
		return // so the node is missing
	}
	e := p.sight(now, part.Node)
	if e == nil {
		return
	}
	e.card, e.cardAt, e.answered, e.older, e.failures, e.restUntil = card, now, p.roll.number, false, 0, 0
	p.rename(now, e, card.Name)
	p.noteCard(now, card)
	if p.roll.beganAt = p.round.beganAt; p.Asking() {
		p.roll.stirAt, p.roll.dueAt = now, min(now+settleTime, p.roll.endAt)
	}
}

// noteCard takes what a card says of other nodes.
func (p *Plane) noteCard(now time.Duration, card *wire.Card) {
	for _, link := range card.Links {
		if e := p.sight(now, link.Node); e != nil {
			e.older = link.Older
		}
	}
	for _, other := range card.Others {
		p.sight(now, other.Node)
	}
}

// awaited returns the nodes that may yet answer, with those first that have been called least.
func (p *Plane) awaited(now time.Duration) (awaited []*entry) {
	aliases, roll := p.aliases(), p.roll.number
	// Two older releases in a row hide those behind them, so a node that answered the last time is worth a call.
	hidden := slices.ContainsFunc(p.directory.entries, func(e *entry) bool { return e.older && p.present(e) })
	for _, e := range p.directory.entries {
		expected := p.present(e) || hidden && e.card != nil
		if expected && e.answered != roll && !e.older && !aliases[e.address] && e.calls < callsEach && now >= e.restUntil {
			awaited = append(awaited, e)
		}
	}
	slices.SortStableFunc(awaited, func(a, b *entry) int { return cmp.Compare(a.failures, b.failures) })
	return awaited
}

func (p *Plane) stepRoll(now time.Duration) {
	r := &p.roll
	if now < r.dueAt {
		return
	}
	awaited, stallAt := p.awaited(now), r.stirAt+p.ifaces.Stretch(stallTime)
	lastCall := slices.ContainsFunc(p.directory.entries, func(e *entry) bool { return e.calls > 0 && e.answered != r.number })
	switch {
	case now >= r.endAt, len(awaited) == 0 && (!lastCall || now >= stallAt), r.floodOnly && now >= stallAt:
		p.endRoll(now)
	case now < stallAt:
		r.dueAt = min(stallAt, r.endAt)
	case now < p.ifaces.MulticastSpareAt():
		r.dueAt = min(p.ifaces.MulticastSpareAt(), r.endAt)
	default:
		for _, e := range first(awaited, callsAtOnce) {
			e.calls++
			m := p.to(peer{far: e.address})
			m.Floods = append(m.Floods, p.round.call)
		}
		r.stirAt, r.dueAt = now, min(now+stallTime, r.endAt)
	}
}

func (p *Plane) endRoll(now time.Duration) {
	incomplete := false
	for _, e := range p.directory.entries {
		if e.calls > 0 && e.answered != p.roll.number {
			e.restUntil = now + pace.Backoff(firstRest, e.failures, longestRest)
			incomplete = incomplete || e.failures == 0 && p.present(e)
			e.failures++
		}
		e.calls = 0
	}
	p.roll.dueAt = pace.Never
	p.rollEnded(now, incomplete)
}
