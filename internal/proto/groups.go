package proto

import (
	"time"

	"meshd/internal/proto/pace"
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
		e.groups.Receive(now, e.neighbors.Find(event.From), event.Frame)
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

func (e *Engine) stepGroups(now time.Duration, hello bool) (GroupEffects, time.Duration) {
	p := e.groups
	if p == nil || !e.ID().IsValid() {
		return GroupEffects{}, pace.Never
	}
	p.Step(now, e.decision.Behavior, hello)
	effects := GroupEffects{p.Frames, p.Delivered}
	p.Frames, p.Delivered = nil, nil
	return effects, p.Next()
}
