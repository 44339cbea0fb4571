package neighbor

import "time"

// Packets from before a neighbor's restart may still be on their way for this long.
const stragglerTime = 2 * time.Second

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

// Depart says that it has said goodbye.
func (n *Neighbor) Depart() { n.departed = true }

// Departed reports whether it has said goodbye. Only a restart brings it back.
func (n *Neighbor) Departed() bool { return n.departed }
