package sim

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"
)

// A payload opens with its flow's tag and its number.
const minPayload = 8

// GroupFlow is data at a constant rate from one node to a group, with the fate of each packet.
type GroupFlow struct {
	Size   int // of the payloads still to be sent
	SentAt []time.Duration
	// Expected counts, for each packet, the other nodes that were running members when it was sent.
	Expected int
	// Delivered counts the packets that reached those members, and Delay sums the time that they took.
	Delivered int
	Delay     time.Duration
	// Duplicates are second copies, and Strays copies that were damaged or reached the sender or a node that is no member.
	Duplicates, Strays int

	tag      uint32
	from     *Node
	group    netip.Addr
	stopped  bool
	sizes    []int
	receipts map[*Node][]receipt
}

type receipt struct {
	expected bool
	boot     int // in which it arrived; 0 if it has not
	at       time.Duration
}

// GroupFlow starts sending, once the network runs.
func (net *Network) GroupFlow(from *Node, group netip.Addr, perSecond int) *GroupFlow {
	f := &GroupFlow{Size: 512, tag: ^uint32(net.groups.flows), from: from, group: group, receipts: map[*Node][]receipt{}}
	net.groups.flows++
	net.OnGroup(f.arrive)
	net.After(0, func() {
		net.Every(time.Second/time.Duration(perSecond), func() bool {
			if !f.stopped && from.Engine != nil {
				f.send(net)
			}
			return !f.stopped
		})
	})
	return f
}

func (f *GroupFlow) send(net *Network) {
	for _, n := range net.Nodes {
		expected := n != f.from && n.Engine != nil && slices.Contains(n.groups.joined, f.group)
		if expected {
			f.Expected++
		}
		f.receipts[n] = append(f.receipts[n], receipt{expected: expected})
	}
	f.SentAt, f.sizes = append(f.SentAt, net.Now()), append(f.sizes, max(f.Size, minPayload))
	f.from.SendGroup(f.group, f.payload(len(f.SentAt)-1))
}

func (f *GroupFlow) payload(number int) []byte {
	payload := make([]byte, f.sizes[number])
	binary.BigEndian.PutUint32(payload, f.tag)
	binary.BigEndian.PutUint32(payload[4:], uint32(number))
	for i := minPayload; i < len(payload); i += 61 {
		payload[i] = byte(i + number)
	}
	return payload
}

// Stop ends the flow. Packets on their way may still arrive.
func (f *GroupFlow) Stop() { f.stopped = true }

// Delivery is the share of the expected packets that have arrived.
func (f *GroupFlow) Delivery() float64 { return float64(f.Delivered) / float64(max(f.Expected, 1)) }

// MeanDelay is the mean time that they took.
func (f *GroupFlow) MeanDelay() time.Duration { return f.Delay / time.Duration(max(f.Delivered, 1)) }

// Arrivals are the moments at which packets reached the node, in order.
func (f *GroupFlow) Arrivals(n *Node) (times []time.Duration) {
	for _, r := range f.receipts[n] {
		if r.boot != 0 {
			times = append(times, r.at)
		}
	}
	slices.Sort(times)
	return times
}

func (f *GroupFlow) arrive(n *Node, group netip.Addr, payload []byte, _ int) {
	if group != f.group || len(payload) < minPayload || binary.BigEndian.Uint32(payload) != f.tag {
		return
	}
	number := int(binary.BigEndian.Uint32(payload[4:]))
	switch r := &f.receipts[n][number]; {
	case n == f.from || !slices.Contains(n.groups.joined, f.group) || !slices.Equal(payload, f.payload(number)):
		f.Strays++
	case r.boot == n.boots:
		f.Duplicates++
	case r.boot == 0 && r.expected:
		f.Delivered++
		f.Delay += n.net.Now() - f.SentAt[number]
		fallthrough
	default:
		r.boot, r.at = n.boots, n.net.Now()
	}
}
