package sim

import (
	"encoding/binary"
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

	index, bytes int
	arrive       func(at *Node, stamp uint64, hops int)
}

// Stream opens a stream of packets of so many bytes from the IP header on.
func (net *Network) Stream(bytes int, arrive func(at *Node, stamp uint64, hops int)) *Stream {
	s := &Stream{index: len(net.streams), bytes: bytes, arrive: arrive}
	net.streams = append(net.streams, s)
	return s
}

// Send sends one packet, which carries the stamp.
func (s *Stream) Send(from *Node, to netip.Addr, stamp uint64) {
	from.forward(datagram{s, to, stamp, startTTL})
}

type datagram struct {
	stream *Stream
	to     netip.Addr
	stamp  uint64
	ttl    uint8
}

func (d datagram) pack() []byte {
	data := binary.BigEndian.AppendUint32([]byte{d.ttl}, uint32(d.stream.index))
	return append(binary.BigEndian.AppendUint64(data, d.stamp), d.to.AsSlice()...)
}

func (net *Network) unpack(data []byte) datagram {
	to, _ := netip.AddrFromSlice(data[13:])
	return datagram{net.streams[binary.BigEndian.Uint32(data[1:])], to, binary.BigEndian.Uint64(data[5:]), data[0]}
}

func (d datagram) reach(to *Interface) { to.Node.forward(d) }

// forward does with a data packet what the kernel would.
func (n *Node) forward(d datagram) {
	next, routed, ends := n.lookup(d.to)
	switch {
	case n.Engine == nil:
	case d.ttl == 0:
		n.net.Expired++
	case ends:
		d.stream.arrive(n, d.stamp, startTTL-int(d.ttl))
	case routed && next.to == nil, !routed && !inMesh(d.to):
		d.stream.Refused++
	case !routed:
		n.Engine.Handle(n.Uptime(), proto.NoRoute{Destination: d.to, Packet: d.pack()})
		n.advance()
	default:
		d.stream.Frames++
		d.ttl--
		n.net.send(n.Interfaces[next.via.Interface], frame{unicast: true, to: next.to, bytes: d.stream.bytes, arrive: d.reach})
		sum, known := n.metered[d.to]
		if n.metered[d.to] = (Volume{sum.Packets + 1, sum.Bytes + d.stream.bytes}); !known {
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
