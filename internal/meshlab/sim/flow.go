package sim

import (
	"net/netip"
	"slices"
	"time"
)

// DataSize is the bytes in each packet of a Flow.
const DataSize = 500

// Flow is data at a constant rate from one node to an address. It remembers each packet, so it is for short runs.
type Flow struct {
	*Stream
	// SentAt has the time of each packet, and ArrivedAt that of its arrival, or 0.
	SentAt, ArrivedAt []time.Duration

	stopped bool
}

// Flow starts sending.
func (net *Network) Flow(from *Node, to netip.Addr, perSecond int) *Flow {
	return net.FlowOf(DataSize, from, to, perSecond)
}

// FlowOf is Flow with packets of another size.
func (net *Network) FlowOf(bytes int, from *Node, to netip.Addr, perSecond int) *Flow {
	f := &Flow{}
	f.Stream = NewStream(bytes, func(_ *Node, number uint64, _ int) { f.ArrivedAt[number] = net.now })
	net.Every(time.Second/time.Duration(perSecond), func() bool {
		if !f.stopped {
			f.SentAt, f.ArrivedAt = append(f.SentAt, net.now), append(f.ArrivedAt, 0)
			f.Send(from, to, uint64(len(f.SentAt)-1))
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
