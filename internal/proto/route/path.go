package route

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
// that are already feasible. In every field, 0 means unknown.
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
