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

// DataSize is the bytes in each data packet.
const DataSize = 500

// Flow is data at a constant rate from one node to an address.
type Flow struct {
	// SentAt has the time of each packet, and ArrivedAt that of its arrival, or 0.
	SentAt, ArrivedAt []time.Duration
	Refused           int // packets answered with ICMP unreachable

	index   int
	to      netip.Addr
	stopped bool
}

// Flow starts sending.
func (net *Network) Flow(from *Node, to netip.Addr, perSecond int) *Flow {
	f := &Flow{index: len(net.flows), to: to}
	net.flows = append(net.flows, f)
	net.Every(time.Second/time.Duration(perSecond), func() bool {
		if !f.stopped {
			f.SentAt, f.ArrivedAt = append(f.SentAt, net.now), append(f.ArrivedAt, 0)
			from.forward(datagram{f, len(f.SentAt) - 1, 64})
		}
		return !f.stopped
	})
	return f
}

// Stop ends the flow. Packets on their way may still arrive.
func (f *Flow) Stop() { f.stopped = true }

// Lost counts the packets that have not arrived.
func (f *Flow) Lost() (lost int) {
	for _, at := range f.ArrivedAt {
		if at == 0 {
			lost++
		}
	}
	return lost
}

// LongestGap is the longest time between two arrivals.
func (f *Flow) LongestGap() (gap time.Duration) {
	times := slices.Sorted(slices.Values(f.ArrivedAt))[f.Lost():]
	for i := 1; i < len(times); i++ {
		gap = max(gap, times[i]-times[i-1])
	}
	return gap
}

type datagram struct {
	flow   *Flow
	number int
	ttl    uint8
}

func (d datagram) pack() []byte {
	data := binary.BigEndian.AppendUint32([]byte{d.ttl}, uint32(d.flow.index))
	return binary.BigEndian.AppendUint32(data, uint32(d.number))
}

func (net *Network) unpack(data []byte) datagram {
	return datagram{net.flows[binary.BigEndian.Uint32(data[1:])], int(binary.BigEndian.Uint32(data[5:])), data[0]}
}

// forward does with a data packet what the kernel would.
func (n *Node) forward(d datagram) {
	next, routed, ends := n.lookup(d.flow.to)
	switch {
	case n.Engine == nil:
	case d.ttl == 0:
		n.net.Expired++
	case ends:
		d.flow.ArrivedAt[d.number] = n.net.now
	case routed && next.node == nil, !routed && !inMesh(d.flow.to):
		d.flow.Refused++
	case !routed:
		n.Engine.Hold(n.Uptime(), d.flow.to, d.pack())
		n.advance()
	default:
		if n.net.crosses(n.Link(next.node), true) {
			n.net.After(n.net.Delay, func() { next.node.forward(datagram{d.flow, d.number, d.ttl - 1}) })
		}
		_, known := n.metered[d.flow.to]
		if n.metered[d.flow.to]++; !known {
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
		traffic = append(traffic, proto.Traffic{Destination: to, Packets: n.metered[to], Bytes: n.metered[to] * DataSize})
		if n.metered[to] == 0 {
			delete(n.metered, to)
		} else {
			n.metered[to] = 0
		}
	}
	if n.meterNext = pace.Never; len(traffic) > 0 {
		n.readMeterAt(n.net.now + proto.MeterInterval)
	}
	n.Engine.SetTraffic(n.Uptime(), traffic)
	n.advance()
}
