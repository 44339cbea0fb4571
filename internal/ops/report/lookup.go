package report

import (
	"net/netip"
	"slices"

	"meshd/internal/proto/route"
)

// RoutesTo returns the route that carries packets for the prefix, if there is one, and those that lie inside it.
func (r Report) RoutesTo(to netip.Prefix) []Route {
	longest := 0
	for _, local := range r.Local {
		if route.Within(to, local) {
			longest = max(longest, local.Bits()+1)
		}
	}
	for _, found := range r.Routes {
		if route.Within(to, found.Prefix) {
			longest = max(longest, found.Prefix.Bits())
		}
	}
	return slices.DeleteFunc(slices.Clone(r.Routes), func(found Route) bool {
		carries := route.Within(to, found.Prefix) && found.Prefix.Bits() == longest
		return !carries && !route.Within(found.Prefix, to)
	})
}
