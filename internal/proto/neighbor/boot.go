package neighbor

import (
	"time"

	"meshd/internal/linkest"
)

const (
	// Packets from before a neighbor's restart may still be on their way for this long.
	stragglerTime = 2 * time.Second
	maxRumors     = 2

	forgetGap   = 10 * time.Second
	forgetBurst = 4
	soundLink   = linkest.Perfect / 4 * 3
)

// Succeed says that n has taken old's link under another boot id. That is a restart, unless the id is the one
// before old's. If the two ids go on taking turns, two nodes share the address.
func (n *Neighbor) Succeed(old *Neighbor) (restarted, duplicate bool) {
	n.oldBoot = old.Boot
	if n.Boot != old.oldBoot {
		return true, false
	}
	n.flips = old.flips + 1
	return false, n.flips >= 2
}

// Replaces reports whether n is the other neighbor after a restart or a change of identity.
func (n *Neighbor) Replaces(other *Neighbor) bool {
	return other.LinkID == n.LinkID || other.Boot == n.Boot && other.Node != n.Node
}

// JustReplaced reports whether the boot id is the one that the neighbor had until a moment ago.
func (n *Neighbor) JustReplaced(now time.Duration, boot uint32) bool {
	return n.oldBoot == boot && now < n.metAt+stragglerTime
}

// KnownBy reports whether the tag in a neighbor list is of its present boot id, or the one before.
func (n *Neighbor) KnownBy(tag uint8) bool {
	return tag == uint8(n.Boot) || n.oldBoot != 0 && tag == uint8(n.oldBoot)
}

// BelievesRestart takes another node's word that the neighbor now has a boot id with this tag. It does so only a few
// times: a neighbor that keeps coming back under its old id has not restarted, but has a twin behind the teller.
func (n *Neighbor) BelievesRestart(tag uint8) bool {
	if tag != n.rumoredTag {
		n.rumoredTag, n.rumors = tag, 0
	}
	n.rumors = min(n.rumors+1, maxRumors+1)
	return n.rumors <= maxRumors
}

// Forgot says that the neighbor's list has stopped showing us, and how well the one before said that it heard us.
func (n *Neighbor) Forgot(now time.Duration, heard linkest.Quality) {
	if min(heard, n.In()) >= soundLink {
		n.forgetfulTil = min(max(n.forgetfulTil, now)+forgetGap, now+(forgetBurst+1)*forgetGap)
	}
}

// ForgotLately reports whether it has dropped a sound link a moment ago.
func (n *Neighbor) ForgotLately(now time.Duration) bool { return n.forgetfulTil > now }

// Forgetful reports whether it keeps dropping a sound link. An older release does, if it hears of our twin.
func (n *Neighbor) Forgetful(now time.Duration) bool {
	return n.forgetfulTil > now+forgetBurst*forgetGap
}

// Depart says that it has said goodbye.
func (n *Neighbor) Depart() { n.departed = true }

// Departed reports whether it has said goodbye. Only a restart brings it back.
func (n *Neighbor) Departed() bool { return n.departed }
