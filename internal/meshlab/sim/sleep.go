package sim

import (
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/pace"
)

// sleeper is what a node keeps while it is suspended.
type sleeper struct {
	engine *proto.Engine
	routes routes
	since  time.Duration
}

// Suspend puts a running engine to sleep. To the rest of the network the node is off, but it keeps all that it knows.
func (n *Node) Suspend() {
	if n.Engine == nil {
		return
	}
	asleep := sleeper{n.Engine, n.routes, n.net.now}
	n.Stop()
	n.asleep = asleep
}

// Resume wakes a suspended node, and tells it of any change to its settings, uplink and battery. clockRan says that
// its clock has counted the time asleep. That of a paused virtual machine has not.
func (n *Node) Resume(clockRan bool) {
	if n.asleep.engine == nil {
		return
	}
	if !clockRan {
		n.bootedAt += n.net.now - n.asleep.since
	}
	n.Engine, n.routes, n.asleep = n.asleep.engine, n.asleep.routes, sleeper{}
	n.wakeAt, n.meterNext = pace.Never, pace.Never
	n.net.Changes++
	n.Engine.Handle(n.Uptime(), proto.Reconfigured{Settings: n.Settings})
	n.Engine.Handle(n.Uptime(), proto.UplinkChanged{Uplink: n.uplink})
	n.SetBattery(n.battery)
}
