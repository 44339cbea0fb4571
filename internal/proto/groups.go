package proto

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// GroupEffects is group data on its way.
type GroupEffects struct {
	Frames    [][]byte // UDP payloads, to multicast on every active interface
	Delivered [][]byte // IPv4 packets for this host's own sockets
}

type groups struct{}

// SetMemberships lists the groups that this host's sockets have joined.
func (e *Engine) SetMemberships(now time.Duration, joined []netip.Addr) {}

// SendGroup takes an IPv4 packet, or a fragment, that this host has sent to a group. The engine keeps the slice.
func (e *Engine) SendGroup(now time.Duration, packet []byte) {}

// ReceiveGroup takes a neighbor's frame. The engine keeps the slice.
func (e *Engine) ReceiveGroup(now time.Duration, from route.LinkID, frame []byte) {}

func (e *Engine) openGroups(*rand.Rand) {}

func (e *Engine) reconfigureGroups(now time.Duration) {}

func (e *Engine) hearGroups(now time.Duration, n *neighbor.Neighbor, m *wire.Message) {}

func (e *Engine) stepGroups(now time.Duration, hello bool) (GroupEffects, time.Duration) {
	return GroupEffects{}, pace.Never
}
