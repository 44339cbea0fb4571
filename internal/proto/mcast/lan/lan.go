// Package lan decides which group packets pass between a node and one of its LANs.
//
// The nodes on a LAN know each other by hellos, and elect one forwarder. Every packet then has one way:
//
//   - A host's packet goes to the sockets of each node on the LAN directly. Only the forwarder sends it into the mesh.
//   - What a node sends into the mesh, it puts on its other LANs itself, whether or not it is their forwarder.
//   - The forwarder puts on the LAN what comes from nodes that are not on it.
//   - Nothing is taken from the LAN that a node put there, or whose source is not in the LAN's subnets. So nothing loops.
package lan

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/mcast/igmp"
)

// LAN is one node's view of one LAN.
type LAN struct {
	// Subnets are the node's own on the LAN.
	Subnets []netip.Prefix
	// Foreign counts the packets with a source outside them, and Malformed the IGMP messages that could not be read.
	Foreign, Malformed uint64

	router    *igmp.Router
	election  election
	forwarded bool // at the last Advance
}

// Node is how this node stands in the mesh.
type Node struct {
	Address   netip.Addr
	Connected bool // it has a neighbor, and means to stay
}

// Packet is a control message to send.
type Packet struct {
	Protocol uint8
	To       netip.Addr
	Data     []byte
}

// New begins by listening. Nodes with another number for their mesh hold an election of their own.
func New(now time.Duration, self Station, mesh uint16) *LAN {
	return &LAN{
		router:   igmp.NewRouter(self.Address),
		election: election{self: candidate{Station: self, hello: hello{mesh: mesh}}, claimAt: now + listenTime, spokeAt: now},
	}
}

// ReceiveControl takes what follows the IP header of an IGMP message or a hello.
func (l *LAN) ReceiveControl(now time.Duration, from Station, protocol uint8, data []byte) {
	if protocol == HelloProtocol {
		if h, ok := parseHello(data); ok { // others may use the protocol too
			l.election.hear(now, candidate{from, h, now})
		}
	} else if message, err := igmp.Parse(data); err == nil {
		l.router.Receive(now, from.Address, message)
	} else {
		l.Malformed++
	}
}

// Advance does what is due, and reports whether Joined may have changed.
func (l *LAN) Advance(now time.Duration, node Node) (packets []Packet, changed bool) {
	hello, gone := l.election.advance(now, node)
	if hello != nil {
		packets = append(packets, Packet{HelloProtocol, HelloGroup, hello})
	}
	for _, addr := range gone {
		l.router.RouterGone(addr)
	}
	messages, changed := l.router.Advance(now)
	for _, m := range messages {
		packets = append(packets, Packet{igmp.Protocol, m.To, m.Data})
	}
	changed = changed || l.forwarded != l.election.forwards(now)
	l.forwarded = l.election.forwards(now)
	return packets, changed
}

// Next is when Advance has something to do.
func (l *LAN) Next(now time.Duration) time.Duration {
	return min(l.router.Next(), l.election.next(now))
}

// Goodbye is the last packet, which spares the other nodes the wait.
func (l *LAN) Goodbye() Packet {
	last := l.election.self.hello
	last.flags = leaving
	return Packet{HelloProtocol, HelloGroup, last.encode()}
}

// Joined returns the groups that the node joins in the mesh for this LAN.
func (l *LAN) Joined() []netip.Addr {
	if !l.forwarded {
		return nil
	}
	return l.router.Groups()
}

// Take says where a packet from the LAN goes: to this node's sockets, and into the mesh.
func (l *LAN) Take(now time.Duration, from Station) (sockets, mesh bool) {
	e := &l.election
	if from.MAC == e.self.MAC || e.redundant() || slices.ContainsFunc(e.peers, func(p candidate) bool { return p.MAC == from.MAC }) {
		return false, false
	}
	if !l.contains(from.Address) {
		l.Foreign++
		return false, false
	}
	return true, e.forwards(now)
}

// WantsOwn reports whether a packet that this node sends into the mesh, from elsewhere, goes on the LAN too.
func (l *LAN) WantsOwn(group netip.Addr) bool { return l.router.Has(group) && !l.election.redundant() }

// Wants reports whether a packet that the origin sent into the mesh goes on the LAN.
func (l *LAN) Wants(now time.Duration, origin, group netip.Addr) bool {
	return l.election.forwards(now) && l.router.Has(group) &&
		!slices.ContainsFunc(l.election.peers, func(p candidate) bool { return p.node == origin })
}

// Heard reports whether a packet from the mesh began on this LAN, so that the node's sockets have had it.
func (l *LAN) Heard(origin, source netip.Addr) bool {
	return l.contains(source) && slices.ContainsFunc(l.election.peers, func(p candidate) bool { return p.node == origin && p.Address != source })
}

func (l *LAN) contains(addr netip.Addr) bool {
	return slices.ContainsFunc(l.Subnets, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// Status describes a LAN.
type Status struct {
	Forwarding bool
	Forwarder  netip.Addr // on the LAN; none during an election
	Querier    netip.Addr
	Groups     []netip.Addr // with a member, carried or not
	Refused    uint64       // joins beyond igmp.MaxGroups
}

// Status shares nothing with the LAN.
func (l *LAN) Status() Status {
	s := Status{Forwarding: l.forwarded, Querier: l.router.Querier(), Groups: l.router.Groups(), Refused: l.router.Refused}
	for _, c := range append(slices.Clone(l.election.peers), l.election.self) {
		if c.has(forwarding) {
			s.Forwarder = c.Address
		}
	}
	return s
}
