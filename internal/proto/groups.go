package proto

import (
	"net/netip"
	"time"

	"meshd/internal/proto/mcast"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

// GroupEffects is group data on its way.
type GroupEffects struct {
	Frames    [][]byte // UDP payloads, to multicast on every active interface
	Delivered [][]byte // IPv4 packets for this host's own sockets
}

// SetMemberships lists the groups that this host's sockets have joined.
func (e *Engine) SetMemberships(now time.Duration, joined []netip.Addr) {
	if e.groups != nil {
		e.groups.SetMemberships(now, joined)
	}
}

// SetGroupsDeaf says whether frames cannot be received yet. Neighbors heed it only until it has once been false.
func (e *Engine) SetGroupsDeaf(deaf bool) {
	if e.groups != nil {
		e.groups.Deaf = deaf
	}
}

// SendGroup takes an IPv4 packet, or a fragment, that this host has sent to a group. The engine keeps the slice.
func (e *Engine) SendGroup(now time.Duration, packet []byte) {
	if e.groups != nil && e.ID().IsValid() {
		e.groups.Send(now, packet)
	}
}

// ReceiveGroup takes a neighbor's frame. The engine keeps the slice.
func (e *Engine) ReceiveGroup(now time.Duration, from route.LinkID, frame []byte) {
	if e.groups != nil {
		e.groups.Receive(now, e.neighbors.Find(from), frame)
	}
}

// Groups describes the groups that the node knows of.
func (e *Engine) Groups(now time.Duration) mcast.Snapshot {
	if e.groups == nil {
		return mcast.Snapshot{}
	}
	return e.groups.Snapshot(now)
}

// GroupCounts returns the running totals of group traffic.
func (e *Engine) GroupCounts() mcast.Counts {
	if e.groups == nil {
		return mcast.Counts{}
	}
	return e.groups.Counts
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
