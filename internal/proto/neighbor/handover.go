package neighbor

import (
	"slices"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/wire"
)

// inherited is what was measured of a link before this node's restart. It stands in until the link is measured again.
type inherited struct {
	rate  linkest.Rate
	delay time.Duration
}

// Save returns what the next engine needs to go on using the link.
func (n *Neighbor) Save(now time.Duration) wire.SavedNeighbor {
	return wire.SavedNeighbor{
		Link: n.LinkID, Node: n.Node, Boot: n.Boot, In: uint8(n.In()), Rate: uint32(n.rate / 1000), Delay: n.delay(),
		HeardAt: n.heardAt - now, AnyHeardAt: n.anyHeardAt - now, CopyUntil: n.copyUntil - now,
		MTU: uint16(n.MTU), Hello: n.Hello,
		List: wire.Links{MAC: n.MAC, LinkLocal: n.linkLocal, Addresses: n.Addresses, PerRadio: n.perRadio, Links: slices.Clone(n.Links)},
	}
}

// Restore takes the measurements that were saved at the moment then. Its packets are counted afresh, since those that
// came while nobody listened say nothing of the link.
func (n *Neighbor) Restore(then time.Duration, saved wire.SavedNeighbor) {
	n.in = linkest.DeliveryOf(linkest.Quality(saved.In))
	n.heardAt, n.anyHeardAt, n.copyUntil = then+saved.HeardAt, then+saved.AnyHeardAt, then+saved.CopyUntil
	n.sizing.Assume(then, int(saved.MTU))
	n.inherited = inherited{linkest.Rate(saved.Rate) * 1000, saved.Delay}
}

func (n *Neighbor) delay() time.Duration {
	if measured := n.pair.Delay(); measured != 0 {
		return measured
	}
	return n.inherited.delay
}

// HearPause takes its word that it is restarting. Until its next hello, or the end of the pause, it is not probed and its
// silence is no evidence. What the radio tells of the link still counts.
func (n *Neighbor) HearPause(now, pause time.Duration) {
	n.pausedUntil = now + pause
	if p := &n.probing; p.awaited != none {
		p.Skip()
		p.awaited = none
	}
	n.Check() // afterward, in case it never comes back
}
