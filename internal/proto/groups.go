package proto

import (
	"time"

	"meshd/internal/proto/mcast"
)

// GroupEffects is group data on its way.
type GroupEffects struct {
	Frames    [][]byte         // UDP payloads, to multicast on every active interface
	Delivered []mcast.Delivery // for this host's sockets and its LANs
}

func (e *Engine) handleGroups(now time.Duration, event Event) {
	if e.groups == nil {
		return
	}
	switch event := event.(type) {
	case GroupFrameReceived:
		e.groups.ReceiveFrame(now, e.ifaces.Find(event.From), event.Frame)
	case GroupsJoined:
		e.groups.SetMemberships(now, event.Groups)
	case GroupSocketChanged:
		e.groups.NoGroupSocket = event.Missing
	case GroupPacketSent:
		if e.ID().IsValid() {
			e.groups.Send(now, event.Packet)
		}
	}
}
