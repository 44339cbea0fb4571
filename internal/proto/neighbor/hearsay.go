package neighbor

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/wire"
)

// hearOfRestarts gives up the links to nodes that the teller has begun to list under a boot id unknown to us.
// On a weak link, their own hellos may not reach us until they have taken routes that lead back through here.
//
// Only a change in the list counts, so a teller that is itself behind costs a link no more than once.
func (s *Set) hearOfRestarts(now time.Duration, teller *Neighbor, links []wire.Link) {
	for _, n := range s.All {
		tag, listed := bootTag(links, n.Node)
		if !listed || n == teller || !n.Usable() || tag == uint8(n.boot) || n.oldBoot != 0 && tag == uint8(n.oldBoot) {
			continue
		}
		if before, wasListed := bootTag(teller.Links, n.Node); !wasListed || before != tag {
			s.lose(now, n)
		}
	}
}

func bootTag(links []wire.Link, node netip.Addr) (tag uint8, listed bool) {
	i, listed := search(links, node)
	if !listed {
		return 0, false
	}
	return links[i].BootTag, true
}

// search finds a node's place in a neighbor list.
func search(links []wire.Link, node netip.Addr) (int, bool) {
	return slices.BinarySearchFunc(links, node, func(l wire.Link, a netip.Addr) int { return l.Node.Compare(a) })
}
