package mcast

// Drop is a reason to discard or withhold something. Every limit has one.
type Drop uint8

// The reasons. docs/metrics.md explains each.
const (
	Malformed Drop = iota
	Stranger
	NotCarried
	NoMember
	HopLimit
	OverRate
	Incomplete
	HoldFull
	SourcesFull
	GroupsFull
	RootsFull
	MembersFull
	ControlBudget
	Drops // how many reasons there are
)

func (d Drop) String() string {
	return [Drops]string{
		"malformed", "stranger", "not_carried", "no_member", "hop_limit", "over_rate", "incomplete",
		"hold_full", "sources_full", "groups_full", "roots_full", "members_full", "control_budget",
	}[d]
}

// Counts only ever grow.
type Counts struct {
	Sent       uint64 // this host's packets that went on the air
	Forwarded  uint64 // others' packets that were sent on
	Delivered  uint64
	Suppressed uint64 // frames of packets that had been seen before
	Repairs    uint64 // times that the node asked for a new round
	Dropped    [Drops]uint64
}
