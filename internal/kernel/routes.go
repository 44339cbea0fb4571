package kernel

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Kind says what a route does with a packet.
type Kind uint8

// The kinds.
const (
	Forward     Kind = iota
	Unreachable      // answer with an ICMP error
	throw            // go on to the next policy rule
	otherKind
)

var kernelTypes = [...]uint8{unix.RTN_UNICAST, unix.RTN_UNREACHABLE, unix.RTN_THROW, unix.RTN_UNSPEC}

// Route sends a prefix to a neighbor. The neighbor need not be in any of the
// interface's subnets. A route of another Kind than Forward has only a Prefix.
type Route struct {
	Prefix    netip.Prefix
	Via       netip.Addr // an IPv4 address, or a link-local one for IPv6
	Interface int        // index
	Source    netip.Addr // one of this host's addresses, for its own packets; IPv6 can do without
	Kind      Kind
}

// A layer is added to the metric, so that routes with different purposes can share a prefix.
type layer uint32

const (
	meshLayer     layer = iota
	directLayer         // to a device, with no next hop
	guardLayer          // for the node's own announcements
	overrideLayer       // the halves of a default route
	bridgeLayer         // an IPv6 route while it moves
)

type routeKey struct {
	prefix netip.Prefix
	layer  layer
}

// A place is where the kernel keeps a route.
type place struct {
	table, metric uint32
	tos           uint8
}

// Routes keeps the wanted routes in the kernel.
type Routes struct {
	writer *writer
	Options
	wanted map[routeKey]Route

	announced []netip.Prefix
	source6   netip.Addr
	foreign
}

func (r *Routes) place(key routeKey) place {
	at := place{table: r.Table, metric: r.Metric + uint32(key.layer)}
	if key.prefix.Addr().IsMulticast() {
		at.table = unix.RT_TABLE_MAIN // joining a group must work whatever the policy rules are
	}
	return at
}

// Set installs a route, or moves its prefix with no gap. After an error the
// prefix has no route of ours, and Reconcile tries again. Someone else's route
// with the same prefix and metric is left in place; in IPv6 that is an error.
func (r *Routes) Set(route Route) error {
	return r.set(routeKey{route.Prefix, meshLayer}, route)
}

// set never uses NLM_F_REPLACE, which overwrites the first route with this
// prefix and metric, whoever owns it. A deletion matches the protocol.
func (r *Routes) set(key routeKey, route Route) error {
	if !key.prefix.IsValid() || key.prefix != key.prefix.Masked() {
		return fmt.Errorf("add route to %v: not a network", key.prefix)
	}
	old, had := r.wanted[key]
	r.wanted[key] = route
	switch {
	case !had:
		return r.add(key, route)
	case old == route:
		return ignore(r.add(key, route), errTaken)
	case key.prefix.Addr().Is4():
		// The new route waits behind the old one, whose deletion is the atomic step.
		return errors.Join(r.add(key, route), r.deleteWanted(key, old))
	}
	// IPv6 would merge the two into a multipath route, or refuse the second if only its source differs.
	bridge := routeKey{key.prefix, bridgeLayer}
	_ = r.add(bridge, route) // what is wrong with the route is said below
	return errors.Join(r.deleteWanted(key, old), r.add(key, route), r.deleteWanted(bridge, route))
}

// Remove takes our route to the prefix away, if there is one.
func (r *Routes) Remove(prefix netip.Prefix) error {
	return r.remove(routeKey{prefix, meshLayer})
}

func (r *Routes) remove(key routeKey) error {
	old, had := r.wanted[key]
	if !had {
		return nil
	}
	delete(r.wanted, key)
	return r.deleteWanted(key, old)
}

// SetSource6 gives all IPv6 routes through neighbors another source, which may be none.
func (r *Routes) SetSource6(source netip.Addr) error {
	r.source6 = source
	var errs tally
	for key, route := range r.wanted {
		if route.Via.Is6() {
			route.Source = source
			errs.note(r.keep(key, route, true))
		}
	}
	_, err := errs.result()
	return err
}

// keep sets or removes a route, and costs no system call if nothing changes.
func (r *Routes) keep(key routeKey, route Route, wanted bool) error {
	if !wanted {
		return r.remove(key)
	}
	if r.wanted[key] == route {
		return nil
	}
	return r.set(key, route)
}

// complete reports whether a wanted route has all its parts. One that lacks
// any is never sent to the kernel, where a deletion reads a gap as a wildcard.
func complete(key routeKey, route Route) bool {
	if route.Kind != Forward {
		return true
	}
	fits := func(a netip.Addr) bool { return a.BitLen() == route.Prefix.Addr().BitLen() && !a.IsUnspecified() }
	sourced := fits(route.Source) || route.Prefix.Addr().Is6() && !route.Source.IsValid()
	return route.Interface > 0 && sourced && (fits(route.Via) || key.layer == directLayer || key.layer == bridgeLayer)
}

var errTaken = errors.New("another route has the same prefix and metric; change kernel.metric")

func (r *Routes) add(key routeKey, route Route) error {
	if !complete(key, route) {
		return fmt.Errorf("add route to %v: it needs an interface, a next hop and a source, and has %d, %v and %v",
			route.Prefix, route.Interface, route.Via, route.Source)
	}
	header, flags := nl.NewRtMsg(), unix.NLM_F_APPEND
	switch {
	case route.Prefix.Addr().Is6():
		flags = unix.NLM_F_EXCL // or it would take half the traffic of another program's route
	case route.Via.IsValid():
		header.Flags = unix.RTNH_F_ONLINK
	case route.Kind == Forward:
		header.Scope = unix.RT_SCOPE_LINK
	}
	err := r.send(nl.NewNetlinkRequest(unix.RTM_NEWROUTE, unix.NLM_F_CREATE|flags), header, r.place(key), route)
	if errors.Is(err, unix.EEXIST) {
		if flags == unix.NLM_F_APPEND {
			return nil // this very route is there, protocol and all
		}
		err = errTaken
	}
	if err != nil {
		return fmt.Errorf("add route to %v on interface %d: %w", route.Prefix, route.Interface, err)
	}
	return nil
}

func (r *Routes) deleteWanted(key routeKey, route Route) error {
	if !complete(key, route) {
		return nil
	}
	return r.delete(r.place(key), route)
}

func (r *Routes) delete(at place, route Route) error {
	if err := ignore(r.send(nl.NewNetlinkRequest(unix.RTM_DELROUTE, 0), nl.NewRtDelMsg(), at, route), unix.ESRCH); err != nil {
		return fmt.Errorf("delete route to %v: %w", route.Prefix, err)
	}
	return nil
}

func (r *Routes) send(request *nl.NetlinkRequest, header *nl.RtMsg, at place, route Route) error {
	header.Family, header.Dst_len, header.Tos = family(route.Prefix.Addr()), uint8(route.Prefix.Bits()), at.tos
	header.Protocol, header.Type, header.Table = r.Protocol, kernelTypes[route.Kind], unix.RT_TABLE_UNSPEC
	request.AddData(header)
	request.AddData(nl.NewRtAttr(unix.RTA_DST, route.Prefix.Addr().AsSlice()))
	request.AddData(nl.NewRtAttr(unix.RTA_TABLE, nl.Uint32Attr(at.table)))
	request.AddData(nl.NewRtAttr(unix.RTA_PRIORITY, nl.Uint32Attr(at.metric)))
	request.AddData(nl.NewRtAttr(unix.RTA_OIF, nl.Uint32Attr(uint32(route.Interface)))) // 0 is none
	if route.Via.IsValid() {
		request.AddData(nl.NewRtAttr(unix.RTA_GATEWAY, route.Via.AsSlice()))
	}
	if route.Source.IsValid() {
		request.AddData(nl.NewRtAttr(unix.RTA_PREFSRC, route.Source.AsSlice()))
	}
	return r.writer.change(request)
}
