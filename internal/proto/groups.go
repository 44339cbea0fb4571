package proto

import (
	"time"
)

// GroupEffects is group data on its way.
type GroupEffects struct {
	Frames    [][]byte // UDP payloads, to multicast on every active interface
	Delivered [][]byte // IPv4 packets for this host's own sockets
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
