package wire

import (
	"math"
	"net/netip"
	"time"

	"meshd/internal/proto/route"
)

// Group holds the records that steer group traffic.
type Group struct {
	Forwarding  uint8 // the sender's kind; 0 says nothing
	Relays      *Relays
	Memberships []Membership
	Queries     []Query
	Grafts      []Graft
	Seeks       []Seek
}

// Relays are the neighbors that are to pass on the sender's floods, until it names others.
type Relays struct {
	All   bool
	Nodes []netip.Addr // at most MaxRelays
}

// Scope says who passes a record on.
type Scope uint8

// The scopes, from the narrowest.
const (
	ScopeZone   Scope = iota // it goes by unicast, along branches and routes
	ScopeRelays              // multipoint relays flood it
	ScopeAll                 // every node floods it
)

// Spread is how a record travels.
type Spread struct {
	Scope    Scope
	Direct   bool // this copy is unicast, which makes its receiver a relay
	HopLimit uint8
}

// Membership tells a zone that a node has joined or left a group.
type Membership struct {
	Spread
	Group  netip.Addr
	Member Origin
	Number uint32
	Life   time.Duration
	Joined bool
}

// Query offers a way to a root. From a source it is a join query, and from a leader a group hello.
type Query struct {
	Spread
	Group    netip.Addr
	Root     Origin
	Round    uint32
	Life     time.Duration // what is left of the round's
	Interval time.Duration // the longest wait for the next round; 0 says that the root has stopped
	Cost     route.Cost
	Children uint8        // the neighbors that the sender serves already
	Toward   []netip.Addr // members to which this copy is to be carried; at most MaxRelays
	Flood    bool         // branches break faster than they are repaired, so every node is to forward
}

// Step is what a Graft does.
type Step uint8

// The steps.
const (
	Join   Step = iota // a join reply, or an activation
	Accept             // the answer, once the branch reaches the root
	Prune
)

// Graft makes or unmakes one link of a branch.
type Graft struct {
	Step  Step
	Group netip.Addr
	Root  Origin
	Life  time.Duration // of a Join
}

// Seek asks a root for a new round.
type Seek struct {
	Spread
	Group  netip.Addr
	Asker  Origin
	Number uint32     // from the same count as the asker's packets
	Root   netip.Addr // invalid for any
	Toward netip.Addr // the node to which it is carried, in ScopeZone
}

func (p *packer) group(g *Group) {
	var w writer
	if g.Forwarding != 0 {
		p.add(typeForwarding, w.u8(g.Forwarding))
	}
	if g.Relays != nil {
		p.add(typeRelays, w.u8(flags(g.Relays.All)).addrs(g.Relays.Nodes))
	}
	for _, m := range g.Memberships {
		p.add(typeMembership, w.spread(m.Spread).addr(m.Group).origin(m.Member).u32(m.Number).life(m.Life).u8(flags(m.Joined)))
	}
	for _, q := range g.Queries {
		p.add(typeQuery, w.spread(q.Spread).addr(q.Group).origin(q.Root).u32(q.Round).life(q.Life).life(q.Interval).
			u16(uint16(q.Cost)).u8(q.Children).addrs(q.Toward).u8(flags(q.Flood)))
	}
	for _, graft := range g.Grafts {
		p.add(typeGraft, w.u8(uint8(graft.Step)).addr(graft.Group).origin(graft.Root).life(graft.Life))
	}
	for _, s := range g.Seeks {
		p.add(typeSeek, w.spread(s.Spread).addr(s.Group).origin(s.Asker).u32(s.Number).addr(s.Root).addr(s.Toward))
	}
}

func (g Group) with(t recordType, r *reader) Group {
	switch t {
	case typeForwarding:
		g.Forwarding = r.u8()
	case typeRelays:
		g.Relays = &Relays{}
		r.flags(&g.Relays.All)
		g.Relays.Nodes = r.addrs()
	case typeMembership:
		m := Membership{Spread: r.spread(), Group: r.addr(), Member: r.origin(), Number: r.u32(), Life: r.life()}
		r.flags(&m.Joined)
		g.Memberships = append(g.Memberships, m)
	case typeQuery:
		q := Query{r.spread(), r.addr(), r.origin(), r.u32(), r.life(), r.life(), route.Cost(r.u16()), r.u8(), r.addrs(), false}
		r.flags(&q.Flood)
		g.Queries = append(g.Queries, q)
	case typeGraft:
		g.Grafts = append(g.Grafts, Graft{Step(r.u8()), r.addr(), r.origin(), r.life()})
	case typeSeek:
		g.Seeks = append(g.Seeks, Seek{r.spread(), r.addr(), r.origin(), r.u32(), r.optionalAddr(), r.optionalAddr()})
	}
	return g
}

func (w writer) spread(s Spread) writer {
	return w.u8(flags(s.Direct)).u8(uint8(s.Scope)).u8(s.HopLimit)
}

func (r *reader) spread() (s Spread) {
	r.flags(&s.Direct)
	s.Scope, s.HopLimit = min(Scope(r.u8()), ScopeAll), r.u8()
	return s
}

func (w writer) life(d time.Duration) writer { return w.u16(uint16(min(d/lifeUnit, math.MaxUint16))) }
func (r *reader) life() time.Duration        { return time.Duration(r.u16()) * lifeUnit }
