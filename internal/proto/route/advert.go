package route

import "net/netip"

// Seq is an origin's sequence number. It wraps around, and 0 stands for none.
//
// The upper half is the era. A step within an era travels only to those who ask
// for it. A new era, which follows a restart, is told to everyone.
type Seq uint32

// After reports whether s is newer than t.
func (s Seq) After(t Seq) bool { return s != 0 && (t == 0 || int32(s-t) > 0) }

// AtLeast reports whether s is as new as t.
func (s Seq) AtLeast(t Seq) bool { return s == t || s.After(t) }

// Next is the number after s.
func (s Seq) Next() Seq { return max(s+1, 1) }

// Era is the number's upper half.
func (s Seq) Era() uint16 { return uint16(s >> 16) }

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
	// Hop is the cost of a perfect link, and the least that any link costs.
	Hop Cost = 10
	// Infinite is the cost of what cannot be used.
	Infinite Cost = 0xffff
)

// Plus adds costs, saturating at Infinite.
func (c Cost) Plus(d Cost) Cost { return Cost(min(int(c)+int(d), int(Infinite))) }

// Differs reports whether d is further from c than the given fraction of the lower one.
func (c Cost) Differs(d Cost, oneIn Cost) bool { return max(c, d)-min(c, d) > min(c, d)/oneIn }

// Bandwidth is in units of 100 kbit/s.
type Bandwidth uint16

const bandwidthUnit = 100_000

// BandwidthOf converts a known rate in bit/s, which is clamped to what a Bandwidth can hold.
func BandwidthOf(rate uint64) Bandwidth { return Bandwidth(min(max(rate/bandwidthUnit, 1), 0xffff)) }

// Percent is the share of a known bandwidth that a rate in bit/s takes, up to 10,000.
func (b Bandwidth) Percent(rate uint64) int {
	return int(min(rate/(uint64(b)*bandwidthUnit/100), 10_000))
}

// Path describes the weakest points of a path. It only ever ranks next hops
// that are already admissible. In every field, 0 means unknown.
type Path struct {
	Energy        uint8 // percent, of the emptiest relay
	Signal        int8  // dBm, of the weakest link
	Bandwidth     Bandwidth
	MeanBandwidth Bandwidth
	Load          uint8 // percent of the time that the busiest relay's channel is in use
}

// Join is the path p, which has the given number of relays, with one more.
func (p Path) Join(relays uint8, relay Path) Path {
	mean := max(p.MeanBandwidth, relay.Bandwidth)
	if p.MeanBandwidth != 0 && relay.Bandwidth != 0 {
		mean = Bandwidth((int(p.MeanBandwidth)*int(relays) + int(relay.Bandwidth)) / (int(relays) + 1))
	}
	return Path{
		Energy:        leastKnown(p.Energy, relay.Energy),
		Signal:        leastKnown(p.Signal, relay.Signal),
		Bandwidth:     leastKnown(p.Bandwidth, relay.Bandwidth),
		MeanBandwidth: mean,
		Load:          max(p.Load, relay.Load),
	}
}

// Over is the path p with one more link.
func (p Path) Over(link *Link) Path {
	p.Signal = leastKnown(p.Signal, link.Signal)
	return p
}

// Narrow reports whether the path is known to have less than the needed bandwidth.
func (p Path) Narrow(needed Bandwidth) bool { return p.Bandwidth != 0 && p.Bandwidth < needed }

// Drained is how many points the emptiest relay is from full.
func (p Path) Drained() int {
	if p.Energy == 0 {
		return 0
	}
	return max(100-int(p.Energy), 0)
}

func leastKnown[T uint8 | int8 | Bandwidth](a, b T) T {
	if a == 0 || b == 0 {
		return a + b
	}
	return min(a, b)
}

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
}

// Withdrawal says that the sender has no route to the prefix.
func Withdrawal(prefix netip.Prefix) Advert { return Advert{Prefix: prefix, Cost: Infinite} }

// Withdrawn reports whether the advert is a withdrawal.
func (a Advert) Withdrawn() bool { return a.Cost == Infinite }

// Host is the prefix that holds only the address.
func Host(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }

// LinkID names a link: one of our interfaces, by its place in the
// configuration, and the address that a neighbor has there.
type LinkID struct {
	Interface int
	Address   netip.Addr
}

// Link is what routing needs to know of a link. Whoever changes its Cost,
// Toll or LinkLocal calls Table.LinkChanged.
type Link struct {
	LinkID
	Node netip.Addr // the neighbor's identity
	// LinkLocal is the neighbor's IPv6 address on the link. It is invalid unless both ends have one.
	LinkLocal netip.Addr
	Cost      Cost
	Toll      Cost // what the neighbor adds for relaying
	Signal    int8 // dBm; 0 if unknown
	Fading    bool
	Doubted   bool // it has probably failed
}

// Usable reports whether the link may carry data.
func (l *Link) Usable() bool { return l.Cost != Infinite }

// NextHop is the neighbor's address in the destination's family. It is invalid if the link cannot carry that.
func (l *Link) NextHop(to netip.Addr) netip.Addr {
	if to.Is4() {
		return l.Address
	}
	return l.LinkLocal
}

// Reach is the cost of a destination that the neighbor reaches at the given cost.
func (l *Link) Reach(beyond Cost) Cost {
	if beyond == 0 {
		return l.Cost
	}
	return l.Cost.Plus(l.Toll).Plus(beyond)
}
