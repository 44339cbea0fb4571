package sim

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/pace"
)

const startTTL = 64

// Stream is unicast data packets of one size, between any nodes.
type Stream struct {
	Refused int   // packets answered with ICMP unreachable
	Frames  int64 // handed to radios

	// OnLoss, if set, is told of each packet that is lost.
	OnLoss func(stamp uint64, cause Cause)

	bytes  int
	arrive func(at *Node, stamp uint64, hops int)
}

// NewStream opens a stream of packets of so many bytes from the IP header on.
func NewStream(bytes int, arrive func(at *Node, stamp uint64, hops int)) *Stream {
	return &Stream{bytes: bytes, arrive: arrive}
}

// Send sends one packet, which carries the stamp.
func (s *Stream) Send(from *Node, to netip.Addr, stamp uint64) { s.SendThen(from, to, stamp, nil) }

// SendThen is Send, with something more to be done if this packet arrives.
func (s *Stream) SendThen(from *Node, to netip.Addr, stamp uint64, then func()) {
	from.originate(&Datagram{From: from.Addr, To: to, stream: s, stamp: stamp, ttl: startTTL, then: then})
}

// Datagram is a unicast data packet.
type Datagram struct {
	From, To netip.Addr
	Previous Hop // the last that it was sent over; zero at its source

	stream *Stream
	inner  netip.Addr // where it is going, while To is the far end of a tunnel
	stamp  uint64
	ttl    uint8
	then   func()
}

// Lose ends the packet's way.
func (d *Datagram) Lose(cause Cause) {
	if d.stream.OnLoss != nil {
		d.stream.OnLoss(d.stamp, cause)
	}
}

func (d *Datagram) refuse(cause Cause) {
	d.stream.Refused++
	d.Lose(cause)
}

func (d *Datagram) reach(to *Interface) { to.Node.forward(d) }

// forward does with a data packet what the kernel would.
func (n *Node) forward(d *Datagram) {
	next, routed, ends := n.lookup(d.To)
	switch {
	case !n.On():
		d.Lose(NodeOff)
	case d.ttl == 0:
		n.net.Expired++
		d.Lose(HopLimit)
	case ends && d.inner.IsValid() && !n.Accepts(d.inner):
		d.Lose(NoRoute)
	case ends:
		d.stream.arrive(n, d.stamp, startTTL-int(d.ttl))
		if d.then != nil {
			d.then()
		}
	case n.router != nil:
		n.router.Route(d)
	case routed && next.to == nil, !routed && (!inMesh(d.To) || n.Engine == nil):
		d.refuse(NoRoute)
	case !routed:
		n.hold(d)
	default:
		Hop{n.Interfaces[next.via.Interface], next.to}.Forward(d)
		sum, known := n.metered[d.To]
		n.metered[d.To] = Volume{sum.Packets + 1, sum.Bytes + d.stream.bytes}
		if !known {
			n.readMeterAt(n.net.now + time.Millisecond)
		}
	}
}

func (n *Node) readMeterAt(at time.Duration) {
	n.meterNext = at
	n.net.After(at-n.net.now, func() {
		if n.Engine != nil && n.meterNext == at {
			n.readMeter()
		}
	})
}

func (n *Node) readMeter() {
	var traffic []proto.Traffic
	for _, to := range slices.SortedFunc(maps.Keys(n.metered), netip.Addr.Compare) {
		traffic = append(traffic, proto.Traffic{Destination: to, Packets: n.metered[to].Packets, Bytes: n.metered[to].Bytes})
		if n.metered[to].Packets == 0 {
			delete(n.metered, to)
		} else {
			n.metered[to] = Volume{}
		}
	}
	if n.meterNext = pace.Never; len(traffic) > 0 {
		n.readMeterAt(n.net.now + proto.MeterInterval)
	}
	n.Engine.Handle(n.Uptime(), proto.TrafficMetered{Traffic: traffic})
	n.advance()
}
