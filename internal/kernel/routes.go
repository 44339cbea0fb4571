package kernel

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

const (
	// RouteMetric is the metric of every mesh route. It is above those that
	// DHCP clients use, so a node's own uplink and subnets beat the mesh's.
	RouteMetric = 7700
	// CatchMetric is the metric of the routes into the Catcher.
	CatchMetric = RouteMetric + 1
)

// Route sends a prefix to a neighbor. The neighbor need not be in any of the
// interface's subnets.
type Route struct {
	Prefix    netip.Prefix
	Via       netip.Addr // for a route to the neighbor itself, its address
	Interface int        // index
	Source    netip.Addr // one of this host's addresses, for its own packets
}

type routeKey struct {
	prefix netip.Prefix
	metric uint32
}

// Routes keeps the wanted routes in the main table.
type Routes struct {
	writer   *writer
	protocol uint8
	wanted   map[routeKey]Route
}

// Set installs a route, or moves its prefix with no gap. After an error the
// prefix has no route of ours, and Reconcile tries again. Someone else's route
// with the same prefix and metric is left in place.
func (r *Routes) Set(route Route) error {
	return r.set(routeKey{route.Prefix, RouteMetric}, route)
}

// set appends the new route behind the old one and then deletes the old, which
// is the atomic step. NLM_F_REPLACE would overwrite the first route with this
// prefix and metric, whoever owns it; a deletion matches the protocol.
func (r *Routes) set(key routeKey, route Route) error {
	if !key.prefix.Addr().Is4() || !key.prefix.IsValid() || key.prefix != key.prefix.Masked() {
		return fmt.Errorf("add route to %v: not an IPv4 network", key.prefix)
	}
	old, had := r.wanted[key]
	r.wanted[key] = route
	err := r.add(key.metric, route)
	if had && old != route {
		err = errors.Join(err, r.deleteWanted(key.metric, old))
	}
	return err
}

// Remove takes our route to the prefix away, if there is one.
func (r *Routes) Remove(prefix netip.Prefix) error {
	return r.remove(routeKey{prefix, RouteMetric})
}

func (r *Routes) remove(key routeKey) error {
	old, had := r.wanted[key]
	if !had {
		return nil
	}
	delete(r.wanted, key)
	return r.deleteWanted(key.metric, old)
}

// Reconcile deletes the routes that have our protocol number and are not as
// wanted, and adds those that are missing. It returns for how many prefixes it
// did either.
func (r *Routes) Reconcile() (repaired int, err error) {
	var errs tally
	touched := map[netip.Prefix]bool{}
	present, strays, err := r.list()
	// A deletion takes the first route that fits what it names, which for an
	// odd stray (multipath, say) can be the good one beside it. So look again.
	for round := 0; err == nil && len(strays) > 0 && round < 3; round++ {
		for _, stray := range strays {
			err := r.delete(uint32(stray.Priority), uint8(stray.Tos), toRoute(stray))
			errs.note(err)
			if err == nil {
				touched[toPrefix(stray.Dst)] = true
			}
		}
		present, strays, err = r.list()
	}
	if err != nil {
		return len(touched), err
	}
	for _, stray := range strays {
		errs.note(fmt.Errorf("the stray route to %v cannot be deleted", stray.Dst))
	}
	for key, route := range r.wanted {
		if present[key] {
			continue
		}
		err := r.add(key.metric, route)
		errs.note(err)
		if err == nil {
			touched[key.prefix] = true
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

// list sorts the routes with our protocol number into the wanted and the rest.
func (r *Routes) list() (present map[routeKey]bool, strays []netlink.Route, err error) {
	err = dump("routes", func() error {
		present, strays = make(map[routeKey]bool, len(r.wanted)), nil
		filter := netlink.Route{Protocol: netlink.RouteProtocol(r.protocol)}
		return netlink.RouteListFilteredIter(unix.AF_INET, &filter, netlink.RT_FILTER_PROTOCOL, func(found netlink.Route) bool {
			route := toRoute(found)
			key := routeKey{route.Prefix, uint32(found.Priority)}
			plain := found.Type == unix.RTN_UNICAST && found.Tos == 0 && found.MTU == 0
			if plain && r.wanted[key] == route {
				present[key] = true
			} else {
				strays = append(strays, found)
			}
			return true
		})
	})
	return present, strays, err
}

func toRoute(found netlink.Route) Route {
	return Route{Prefix: toPrefix(found.Dst), Via: toAddr(found.Gw), Interface: found.LinkIndex, Source: toAddr(found.Src)}
}

// complete reports whether a wanted route has all its parts. One that lacks
// any is never sent to the kernel, where a deletion reads a gap as a wildcard.
func complete(metric uint32, route Route) bool {
	fits := func(a netip.Addr) bool { return a.BitLen() == route.Prefix.Addr().BitLen() && !a.IsUnspecified() }
	return route.Interface > 0 && fits(route.Source) && (fits(route.Via) || metric == CatchMetric)
}

func (r *Routes) add(metric uint32, route Route) error {
	if !complete(metric, route) {
		return fmt.Errorf("add route to %v: it needs an interface, a next hop and a source, and has %d, %v and %v",
			route.Prefix, route.Interface, route.Via, route.Source)
	}
	header := nl.NewRtMsg()
	if route.Via.IsValid() {
		header.Flags = unix.RTNH_F_ONLINK
	} else {
		header.Scope = unix.RT_SCOPE_LINK
	}
	request := nl.NewNetlinkRequest(unix.RTM_NEWROUTE, unix.NLM_F_CREATE|unix.NLM_F_APPEND)
	// EEXIST means that this very route is there, protocol and all.
	if err := ignore(r.send(request, header, metric, route), unix.EEXIST); err != nil {
		return fmt.Errorf("add route to %v on interface %d: %w", route.Prefix, route.Interface, err)
	}
	return nil
}

func (r *Routes) deleteWanted(metric uint32, route Route) error {
	if !complete(metric, route) {
		return nil
	}
	return r.delete(metric, 0, route)
}

func (r *Routes) delete(metric uint32, tos uint8, route Route) error {
	header := nl.NewRtDelMsg()
	header.Tos = tos
	if err := ignore(r.send(nl.NewNetlinkRequest(unix.RTM_DELROUTE, 0), header, metric, route), unix.ESRCH); err != nil {
		return fmt.Errorf("delete route to %v: %w", route.Prefix, err)
	}
	return nil
}

func (r *Routes) send(request *nl.NetlinkRequest, header *nl.RtMsg, metric uint32, route Route) error {
	header.Family = family(route.Prefix.Addr())
	header.Dst_len = uint8(route.Prefix.Bits())
	header.Protocol = r.protocol
	request.AddData(header)
	request.AddData(nl.NewRtAttr(unix.RTA_DST, route.Prefix.Addr().AsSlice()))
	request.AddData(nl.NewRtAttr(unix.RTA_PRIORITY, nl.Uint32Attr(metric)))
	// The kernel lists a blackhole with no interface, and reads 0 as none.
	request.AddData(nl.NewRtAttr(unix.RTA_OIF, nl.Uint32Attr(uint32(route.Interface))))
	if route.Via.IsValid() {
		request.AddData(nl.NewRtAttr(unix.RTA_GATEWAY, route.Via.AsSlice()))
	}
	if route.Source.IsValid() {
		request.AddData(nl.NewRtAttr(unix.RTA_PREFSRC, route.Source.AsSlice()))
	}
	return r.writer.change(request)
}
