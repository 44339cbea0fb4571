package neighbor

import (
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/wire"
)

// HearCopy takes the mark on a unicast packet that stands in for a multicast one.
func (n *Neighbor) HearCopy(now time.Duration, c *wire.Copy) {
	n.copies = true
	if c.Reciprocate {
		n.copyUntil = now + silentAfter*maxInterval
	}
}

// Repeats reports whether a multicast packet has come already by the other way.
func (n *Neighbor) Repeats(h wire.Header) bool { return n.copies && n.counting && h.Number == n.number }

// WantsCopies reports whether it needs our multicast by unicast. It does if it has lately asked for that. So may one that
// reaches us through a tunnel by unicast alone: we have restarted, and its next request is a period away.
func (n *Neighbor) WantsCopies(now time.Duration) bool {
	return !n.lost && (now < n.copyUntil || n.medium.Kind == linkest.Tunnel && !n.counting)
}
