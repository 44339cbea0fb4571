package iface

import (
	"time"

	"meshd/internal/proto/neighbor"
)

// setTerms prices an interface's links anew. None of them is interrupted.
func (s *Set) setTerms(now time.Duration, i *Interface) {
	i.medium.SetTerms(i.Terms)
	for _, n := range i.Neighbors {
		n.Reprice()
		s.update(now, n)
	}
}

// applyOverrides follows what the operator says of a neighbor. One that is refused drops out of our list, so it stops using the link too.
func (s *Set) applyOverrides(now time.Duration, n *neighbor.Neighbor) {
	wasRefused := n.Refused()
	n.ApplyOverrides(s.settings.Overrides)
	if n.Refused() && !wasRefused {
		s.lose(now, n, neighbor.RefusedHere)
	} else {
		s.update(now, n)
	}
}
