package mcast

import (
	"time"

	"meshd/internal/proto/wire"
)

// Protocol constants. Other nodes rely on these values, so a change must work in a mesh with older releases. The
// constants in the other files are local tuning.
const (
	// MaxHops is the hop limit with which frames and floods begin.
	MaxHops = 128
	// maxPacket is the largest IPv4 packet, and maxParts the most frames that one can need.
	maxPacket = 1<<16 - 1
	maxParts  = maxPacket/(wire.MinRoom-wire.FrameOverhead) + 1

	// Rounds come this often while packets flow to members. Otherwise the interval doubles.
	roundEvery  = 3 * time.Second
	maxInterval = time.Minute
	// A root answers seeks at least this often, and its members wait that long before they suspect it.
	repairEvery = 1500 * time.Millisecond
	// overrunLife is how long a round that says to flood stays in force. Flooding outlasts it by a round, while branches
	// are grafted again.
	overrunLife = 2*roundEvery + time.Second
	// maxRefresh is the longest wait between two announcements of a membership.
	maxRefresh = 30 * time.Minute

	// A source is remembered for far longer than a frame can be on its way.
	sourceMemory = time.Minute
)
