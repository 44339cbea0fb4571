package balance

import (
	"maps"
	"net/netip"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	// Channel use under this percentage is advertised as 0.
	minAdvertisedLoad = 30
	loadStep          = 10

	sampleGap = time.Second
	maxLoads  = 1024
	// A node passes on the loads of this many neighbors.
	maxRelayedLoads = 16
)

// loads is what is known of how busy the channel is, here and within two hops.
type loads struct {
	busy, mean  int // percent
	capacity    route.Bandwidth
	sampleAt    time.Duration
	advertiseAt time.Duration
	heard       map[netip.Addr]heardLoad
}

type heardLoad struct {
	wire.Load
	until     time.Duration
	firsthand bool
}

func (l *loads) of(now time.Duration, node netip.Addr) heardLoad {
	if heard := l.heard[node]; now < heard.until {
		return heard
	}
	return heardLoad{}
}

// SetChannel gives the percentage of time that the channel is in use, and the bit/s that it has left.
func (b *Balancer) SetChannel(busyPercent int, spare uint64) {
	l := &b.loads
	l.busy = min(max(busyPercent, 0), wire.MaxLoad)
	if l.busy < wire.MaxLoad {
		l.capacity = route.BandwidthOf(spare * 100 / uint64(100-l.busy))
	}
}

// share is the percentage of the channel that a rate in bit/s takes, or 0 if that is unknown.
func (l *loads) share(rate uint64) int {
	if l.capacity == 0 {
		return 0
	}
	return l.capacity.Percent(rate)
}

// Receive takes the loads of a neighbor and of its neighbors.
func (b *Balancer) Receive(now time.Duration, n *neighbor.Neighbor, m *wire.Message) {
	if !b.Paths || len(m.Loads) == 0 || !n.Usable() {
		return
	}
	l := &b.loads
	maps.DeleteFunc(l.heard, func(_ netip.Addr, heard heardLoad) bool { return now >= heard.until })
	for _, load := range m.Loads {
		old, known := l.heard[load.Node]
		if firsthand := load.Node == n.Node; (firsthand || !old.firsthand) && (known || len(l.heard) < maxLoads) {
			l.heard[load.Node] = heardLoad{load, now + loadLife, firsthand}
		}
	}
}

// advertiseLoad updates the smoothed load that our replies carry. It also multicasts it, with our neighbors' loads,
// while it is high and we are on a path in use.
func (b *Balancer) advertiseLoad(now time.Duration) {
	l, own := &b.loads, &b.table.Self.Path
	if now < l.sampleAt {
		return
	}
	l.sampleAt, l.mean = now+sampleGap, (l.mean+l.busy)/2
	if !b.Paths || l.busy < minAdvertisedLoad && l.mean < minAdvertisedLoad {
		l.mean = 0
	}
	if moved := l.mean - int(own.Load); max(moved, -moved) >= loadStep {
		b.table.SetLoad(now, uint8(l.mean))
	}
	if now < l.advertiseAt || own.Load == 0 || !b.table.Busy(now) {
		return
	}
	l.advertiseAt = now + advertiseGap
	advertised := []wire.Load{{Node: b.table.Self.ID, Percent: own.Load, Free: own.Bandwidth}}
	for _, n := range b.ifaces.Neighbors {
		if heard := l.of(now, n.Node); heard.firsthand && len(advertised) <= maxRelayedLoads {
			advertised = append(advertised, heard.Load)
		}
	}
	b.ifaces.Multicast().Loads = advertised
}
