// Package nodeinfo is the plane by which any node learns who is in the mesh. It needs no routes, and is silent until asked.
//
// An asker floods a roll call. Each node answers with a card, and passes the cards that it gets to the neighbor from which
// it heard the call, in batches that are acknowledged hop by hop. Cards list neighbors, so the asker knows who is missing,
// and sends those the call by routed unicast. That also crosses older releases, which pass no flood on. These invariants hold:
//
//   - A node makes one card in a round, and sends each card over each link at most once, however many nodes ask.
//   - A node that has just heard a call floods none of its own. It asks for the cards of that one.
//   - Cards take only a small share of the airtime, which is not routing's.
//   - A name from the air is a DNS label, or it is ignored.
package nodeinfo

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"meshd/internal/proto/flood"
	"meshd/internal/proto/iface"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// routedRoom is the largest routed payload. It leaves room for tunnels on the way.
const routedRoom = 1200

// Settings are a node's choices.
type Settings struct {
	Private    bool // it gives neither its name nor its details
	KeepsNames bool // it wants every node's name at hand, though nobody asks
}

// Description is what only the host can say of the node. Text that is too long is cut.
type Description struct {
	Name, Version string
	NameSet       bool // by the operator
	Problems      []string
	Interfaces    []string // their names, by place
	MetricsPort   uint16
}

// Engine is what the plane needs of the other planes.
type Engine struct {
	// Describe fills in the node's power, mode, position and gateway.
	Describe func(*wire.Card)
	// Seek searches for a route, as a data packet would have it.
	Seek func(now time.Duration, target netip.Addr)
}

// Routed is a packet for a node that need not be a neighbor. The kernel routes it like data.
type Routed struct {
	To   netip.Addr
	Data []byte
}

// Plane is one node's part.
type Plane struct {
	settings    Settings
	description Description

	engine   Engine
	table    *route.Table
	ifaces   *iface.Set
	floods   *flood.Plane
	counters *tally.Counters
	random   *rand.Rand

	number uint16 // of the last card, batch or trace
	outbox []routedMessage

	round     round
	roll      roll
	directory directory
	naming    naming
	tracing   tracing
}

// New returns an idle plane.
func New(engine Engine, table *route.Table, ifaces *iface.Set, floods *flood.Plane, counters *tally.Counters, random *rand.Rand) *Plane {
	p := &Plane{
		engine: engine, table: table, ifaces: ifaces, floods: floods, counters: counters, random: random,
		number: uint16(ifaces.Boot), round: noRound, roll: roll{dueAt: pace.Never},
		naming:  naming{announceAt: pace.Never, refreshAt: pace.Never},
		tracing: tracing{budget: pace.Bucket{Every: 5 * time.Millisecond, Burst: 512}},
	}
	floods.Subscribe(wire.TopicRollCall, func(now time.Duration, call wire.Flood, via *route.Link) {
		if via != nil {
			p.hearCall(now, call, peer{link: via})
		}
	})
	floods.Subscribe(wire.TopicName, p.hearName)
	return p
}

// Configure changes the settings.
func (p *Plane) Configure(settings Settings) { p.settings = settings }

// Describe takes the host's word.
func (p *Plane) Describe(d Description) { p.description = d }

// NeedsDescription reports whether a Step at this moment would pass the description on, so that it should be fresh.
func (p *Plane) NeedsDescription(now time.Duration) bool {
	return now >= p.round.cardAt || len(p.tracing.heard) > 0 || now >= p.tracing.next()
}

// peer is where records come from or go: a neighbor, or else a node that is reached by the kernel's routes.
type peer struct {
	link *route.Link
	far  netip.Addr
}

type routedMessage struct {
	to netip.Addr
	*wire.Message
}

// to returns the message that is about to be sent to the peer.
func (p *Plane) to(peer peer) *wire.Message {
	if peer.link != nil {
		return p.ifaces.To(peer.link)
	}
	for _, m := range p.outbox {
		if m.to == peer.far {
			return m.Message
		}
	}
	m := new(wire.Message)
	p.outbox = append(p.outbox, routedMessage{peer.far, m})
	return m
}

func (p *Plane) room(to peer) int {
	if to.link == nil {
		return min(p.ifaces.Room(), routedRoom)
	}
	return p.ifaces.Room()
}

// TakeRouted hands over the packets that are to be routed, and pays for their first hop if that is known.
func (p *Plane) TakeRouted(now time.Duration) (packets []Routed) {
	for _, m := range p.outbox {
		for _, packet := range wire.Encode(p.room(peer{}), func() wire.Header { return wire.Header{Boot: p.ifaces.Boot} }, m.Message) {
			packets = append(packets, Routed{m.to, packet.Data})
			if e := p.table.Find(route.Host(m.to)); e != nil && e.Selected != nil {
				p.ifaces.Charge(now, e.Selected.Via, packet)
			}
		}
	}
	p.outbox = nil
	return packets
}

// Receive takes a neighbor's records.
func (p *Plane) Receive(now time.Duration, from *neighbor.Neighbor, m *wire.Message) {
	if !from.Usable() {
		return
	}
	p.naming.met = true
	p.naming.wanted = p.naming.wanted || from.Hello.NamesWanted
	p.hear(now, peer{link: &from.Link}, &m.Info)
}

// ReceiveRouted takes the records of a routed packet.
func (p *Plane) ReceiveRouted(now time.Duration, from netip.Addr, m *wire.Message) {
	if !p.table.Self.Named() || !p.isNode(from) {
		p.counters.Drop(tally.BadSender)
		return
	}
	for _, f := range m.Floods {
		if f.Topic == wire.TopicRollCall {
			p.hearCall(now, f, peer{far: from})
			p.floods.Inject(now, f)
		}
	}
	p.hear(now, peer{far: from}, &m.Info)
}

// isNode reports whether another node could be known by the address.
func (p *Plane) isNode(addr netip.Addr) bool { return addr.Is4() && p.table.Routable(route.Host(addr)) }

func (p *Plane) hear(now time.Duration, from peer, info *wire.Info) {
	for _, number := range info.Receipts {
		p.hearReceipt(now, from, number)
	}
	for _, batch := range info.Batches {
		p.hearBatch(now, from, batch)
	}
	for _, trace := range info.Traces {
		p.hearTrace(now, from, trace)
	}
	for _, waypoint := range info.Waypoints {
		p.returnWaypoint(now, waypoint)
	}
}

// Step does what is due.
func (p *Plane) Step(now time.Duration) {
	p.stepNames(now)
	p.stepRound(now)
	p.stepRoll(now)
	p.stepTraces(now)
}

// Publish does nothing: nothing here waits for a hello.
func (p *Plane) Publish(time.Duration, bool) {}

// Next is when Step has something to do.
func (p *Plane) Next() time.Duration {
	return min(p.round.next(), p.roll.dueAt, p.naming.announceAt, p.naming.refreshAt, p.tracing.next())
}
