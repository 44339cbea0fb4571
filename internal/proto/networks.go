package proto

import (
	"slices"
	"time"

	"meshd/internal/proto/route"
)

const (
	// An uplink that sends this much of its capacity may be dropping more.
	fullPercent = 90
	// Its load is advertised anew once it has moved by this many points.
	loadStep = 4
)

// Uplink is the state of the interface that a gateway shares.
type Uplink struct {
	Offered        [route.Families]bool // it has a default route that works
	Sent, Received uint64               // bit/s
}

type uplink struct {
	offered    [route.Families]bool
	tunnel     bool // it takes tunneled packets
	load, told int  // percent
	standby    [route.Families]standby
	reviewAt   time.Duration // of standby
}

func (e *Engine) setUplink(now time.Duration, state Uplink) {
	u := &e.uplink
	if capacity := e.settings.Capacity; capacity != 0 {
		load := capacity.Percent(max(state.Sent, state.Received))
		if capacity.Percent(state.Sent) >= fullPercent { // what it drops has arrived over the mesh
			load = max(load, capacity.Percent(e.balancer.Inflow))
		}
		// The last call before a silence must leave no load behind.
		if u.load = min((u.load+load+1)/2, route.MaxUplinkLoad); load < loadStep {
			u.load, u.told = 0, 0
		}
		if max(u.load-u.told, u.told-u.load) >= loadStep {
			u.told = u.load
		}
	}
	if e.describeUplink(); state.Offered != u.offered {
		u.offered = state.Offered
		e.announce(now)
	}
}

func (e *Engine) describeUplink() {
	var described route.Uplink
	if e.settings.Capacity != 0 {
		described = route.Uplink{Capacity: e.settings.Capacity, Load: uint8(e.uplink.told)}
	}
	described.Backup = e.settings.Backup
	e.table.SetUplink(described)
}

// announce tells the table which networks are ours. A node with no identity has none.
func (e *Engine) announce(now time.Duration) {
	networks, external := slices.Concat(e.settings.Announce, e.redistributed.Internal), e.redistributed.External
	for family := range route.Families {
		if e.uplink.offered[family] && !e.StandsBy(family) {
			networks = append(networks, family.Default())
			if e.uplink.tunnel {
				networks = append(networks, route.ExitPrefix(e.ID(), family))
			}
		}
	}
	if !e.ID().IsValid() {
		networks, external = nil, nil
	}
	e.describeUplink()
	e.table.SetNetworks(now, networks)
	e.table.SetExternal(external)
}
