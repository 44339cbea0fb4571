package route

import "net/netip"

// Seq is an origin's sequence number. It wraps around, and 0 stands for none.
//
// The upper half is the epoch. An increment within an epoch reaches only the nodes that request it. A new epoch, which
// follows a restart, is sent to every node in triggered updates.
type Seq uint32

// After reports whether s is newer than t.
func (s Seq) After(t Seq) bool { return s != 0 && (t == 0 || int32(s-t) > 0) }

// AtLeast reports whether s is as new as t.
func (s Seq) AtLeast(t Seq) bool { return s == t || s.After(t) }

// Next is the number after s.
func (s Seq) Next() Seq { return max(s+1, 1) }

// Epoch is the number's upper half.
func (s Seq) Epoch() uint16 { return uint16(s >> 16) }

func (s Seq) nextEpoch() Seq { return (s | 0xffff).Next() }

// Far reports whether two numbers are further apart, either way round, than the epochs at which nodes start.
func (s Seq) Far(t Seq) bool { return min(s-t, t-s) > 3<<27 }

// Newer returns the newer of two numbers.
func Newer(s, t Seq) Seq {
	if t.After(s) {
		return t
	}
	return s
}

// Cost is the additive metric of links and paths.
type Cost uint16

const (
	// Hop is the cost of a perfect link at about 54 Mbit/s. Cost is airtime: see package linkest.
	Hop Cost = 10
	// Infinite is the cost of what cannot be used.
	Infinite Cost = 0xffff
)

// Plus adds costs, saturating at Infinite.
func (c Cost) Plus(d Cost) Cost { return Cost(min(int(c)+int(d), int(Infinite))) }

// Differs reports whether c and d differ by more than the lower one divided by divisor.
func (c Cost) Differs(d Cost, divisor Cost) bool { return max(c, d)-min(c, d) > min(c, d)/divisor }

// Advert is what one node tells another about its route to a destination.
type Advert struct {
	Prefix netip.Prefix
	// Origin is the node that announces a network. It is invalid for a node's own address.
	Origin netip.Addr
	Seq    Seq
	Cost   Cost // Infinite withdraws the route
	Hops   uint8
	Zoned  bool // the origin wants to be known proactively
	Border bool // the origin is a border of its area
	Path   Path
	Uplink Uplink // of a gateway
	// External says that the origin has the network from another routing protocol. It then has no Uplink.
	External bool
	// Transient marks the withdrawal of a default route whose sender has lost the way to its gateway, and waits for it.
	Transient bool
}

// Withdrawal says that the sender has no route to the prefix.
func Withdrawal(prefix netip.Prefix) Advert { return Advert{Prefix: prefix, Cost: Infinite} }

// Withdrawn reports whether the advert is a withdrawal.
func (a Advert) Withdrawn() bool { return a.Cost == Infinite }
