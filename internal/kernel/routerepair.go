package kernel

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A stray has our protocol number, and is not wanted.
type stray struct {
	place
	Route
}

// Reconcile deletes the routes that have our protocol number, in any table,
// and are not as wanted, and adds those that are missing. It returns for how
// many prefixes it did either.
func (r *Routes) Reconcile() (repaired int, err error) {
	var errs tally
	touched := map[netip.Prefix]bool{}
	note := func(prefix netip.Prefix, err error) {
		if errs.note(err); err == nil {
			touched[prefix] = true
		}
	}
	present, strays, err := r.list()
	// A deletion takes the first route that fits what it names, which for an
	// odd stray (multipath, say) can be the good one beside it. So look again.
	for round := 0; err == nil && len(strays) > 0 && round < 3; round++ {
		for _, s := range strays {
			note(s.Prefix, r.delete(s.place, s.Route))
		}
		present, strays, err = r.list()
	}
	if err != nil {
		return len(touched), err
	}
	for _, s := range strays {
		errs.note(fmt.Errorf("the stray route to %v cannot be deleted", s.Prefix))
	}
	for key, route := range r.wanted {
		if !present[key] {
			note(key.prefix, r.add(key, route))
		}
	}
	_, err = errs.result()
	return len(touched), err
}

// Close removes every route with our protocol number.
func (r *Routes) Close() error {
	clear(r.wanted)
	_, err := r.Reconcile()
	return err
}

// list sorts the routes with our protocol number into the wanted and the rest, and takes note of the others.
func (r *Routes) list() (present map[routeKey]bool, strays []stray, err error) {
	err = dump("routes", func() error {
		present, strays = make(map[routeKey]bool, len(r.wanted)), nil
		r.defaults, r.local = nil, map[netip.Prefix]uint32{}
		everyTable := netlink.Route{Table: unix.RT_TABLE_UNSPEC}
		return netlink.RouteListFilteredIter(unix.AF_UNSPEC, &everyTable, netlink.RT_FILTER_TABLE, func(found netlink.Route) bool {
			if found.Family != unix.AF_INET && found.Family != unix.AF_INET6 {
				return true
			}
			route, at := toRoute(found), place{uint32(found.Table), uint32(found.Priority), uint8(found.Tos)}
			key := routeKey{route.Prefix, layer(at.metric - r.Metric)}
			switch {
			case found.Protocol != netlink.RouteProtocol(r.Protocol):
				r.noteForeign(found, at, route)
			case at == r.place(key) && found.MTU == 0 && r.wanted[key] == route:
				present[key] = true
			case found.Family == unix.AF_INET6 && len(found.MultiPath) > 0:
				// Another program's next hop may have been merged into our route. Only ours match a deletion.
				for _, hop := range found.MultiPath {
					strays = append(strays, stray{at, Route{Prefix: route.Prefix, Via: toAddr(hop.Gw), Interface: hop.LinkIndex}})
				}
			default:
				strays = append(strays, stray{at, route})
			}
			return true
		})
	})
	return present, strays, err
}

func toRoute(found netlink.Route) Route {
	route := Route{Prefix: toPrefix(found.Dst), Kind: otherKind}
	if kind := slices.Index(kernelTypes[:], uint8(found.Type)); kind >= 0 {
		route.Kind = Kind(kind)
	}
	if route.Kind == Forward { // IPv6 lists the other kinds on lo
		route.Via, route.Interface, route.Source = toAddr(found.Gw), found.LinkIndex, toAddr(found.Src)
	}
	return route
}
