package sim

import (
	"net/netip"
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/wire"
)

// Restart replaces a running node's engine as meshd restart does, and takes so long over it. With pace.Never the new one
// never comes. Meanwhile the node's kernel forwards by the routes that it has.
func (n *Node) Restart(takes time.Duration) {
	if n.Engine == nil {
		return
	}
	n.Engine.Handle(n.Uptime(), proto.Pausing{})
	n.advance()
	handover := wire.EncodeHandover(n.Engine.Handover(n.Uptime()))
	n.Engine, n.handover = nil, &handover
	n.held.expire(n.net.now)
	if takes == pace.Never {
		return
	}
	n.net.After(takes, func() {
		if n.handover == &handover { // or it has lost power since
			n.resume(takes)
		}
	})
}

func (n *Node) resume(age time.Duration) {
	handover, err := wire.DecodeHandover(*n.handover)
	if err != nil {
		panic(err)
	}
	n.handover, n.bootedAt, n.wakeAt, n.meterNext = nil, n.net.now, pace.Never, pace.Never
	clear(n.metered)
	// The first Advance sets every route that is still wanted, and the daemon sweeps away the rest.
	n.routes.to = map[netip.Prefix]nextHop{}
	event := proto.HandedOver{Handover: handover, Age: age}
	for family, exits := range n.exits {
		for _, exit := range exits {
			event.Exits[family] = append(event.Exits[family], exit.Gateway)
		}
	}
	n.startEngine(event)
	if !n.Engine.Resumed() {
		n.boots++
	}
}

// Drain has a running node ask traffic to keep off it, or to come back.
func (n *Node) Drain(draining bool) {
	if n.Engine != nil {
		n.Engine.Handle(n.Uptime(), proto.DrainChanged{Draining: draining})
		n.advance()
	}
}
