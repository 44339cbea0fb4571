// Package routes owns meshd's routes and policy rules in the kernel, which it knows by their protocol number.
//
// It replaces a route with no gap, never touches another program's, and reports the default routes that others have installed.
package routes

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel"
	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/outcome"
	"meshd/internal/proto/route"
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

// Entry is a route: it sends a prefix to a neighbor. The neighbor need not be in any of the
// interface's subnets. One of another Kind than Forward has only a Prefix.
type Entry struct {
	Prefix    netip.Prefix
	Via       netip.Addr // an IPv4 address, or a link-local one for IPv6
	Interface int        // index
	Source    netip.Addr // one of this host's addresses, for its own packets; IPv6 can do without
	MTU       int        // 0 leaves it to the interface
	Kind      Kind
	External  bool // it came from another routing protocol
	Private   bool // it has the private protocol number, which the Table decides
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

// Table keeps the wanted routes in the kernel.
type Table struct {
	conn    *kernel.Conn
	wanted  map[routeKey]Entry
	adopted map[routeKey]Entry // in the kernel, and not yet wanted; nil after the first repair

	changed map[netip.Prefix]bool // since an inspection began; nil while there is none
	sweeps  map[netip.Prefix]int  // how many inspections in a row have found strays

	source6 netip.Addr
	others  Others

	border        bool
	privateClean  bool // no route has the private protocol number, so it need not be listed
	redistributed []netip.Prefix
	rules         []rule               // sorted by priority
	rulesChanged  bool                 // since an inspection began
	slots6        []Slot               // those that have an IPv6 route
	diverted      [route.Families]bool // the host's own packets take another
	separate      [route.Families]bool // transit has its own default route
}

// New changes nothing yet. What an earlier run left behind goes at the first repair.
func New(conn *kernel.Conn) *Table { return &Table{conn: conn, wanted: map[routeKey]Entry{}} }

func (t *Table) place(key routeKey) place {
	at := place{table: t.tableOf(key.layer), metric: t.conn.Metric + uint32(key.layer%sideTable)}
	if key.prefix.Addr().IsMulticast() {
		at.table = unix.RT_TABLE_MAIN // joining a group must work whatever the policy rules are
	}
	return at
}

// Set installs a route, or moves its prefix with no gap. After an error the
// prefix has no route of ours, and the next repair tries again. Someone else's route
// with the same prefix and metric is left in place; in IPv6 that is an error.
func (t *Table) Set(route Entry) error {
	return errors.Join(t.set(routeKey{route.Prefix, meshLayer}, route), t.mirror(route.Prefix))
}

// set never uses NLM_F_REPLACE, which overwrites the first route with this
// prefix and metric, whoever owns it. A deletion matches the protocol.
func (t *Table) set(key routeKey, route Entry) error {
	if !key.prefix.IsValid() || key.prefix != key.prefix.Masked() {
		return fmt.Errorf("add route to %v: not a network", key.prefix)
	}
	route = t.marked(key, route)
	old, had := t.wanted[key]
	if !had {
		old, had = t.adopted[key]
		delete(t.adopted, key)
	}
	old.External = route.External // the kernel does not see it
	t.noteChange(key.prefix)
	t.wanted[key] = route
	switch {
	case !had:
		return t.add(key, route)
	case old == route:
		return outcome.Ignore(t.add(key, route), errTaken)
	case key.prefix.Addr().Is4():
		// The new route waits behind the old one, whose deletion is the atomic step.
		return errors.Join(t.add(key, route), t.deleteWanted(key, old))
	}
	// IPv6 would merge the two into a multipath route, or refuse the second if only its source differs.
	bridge := routeKey{key.prefix, key.layer - key.layer%sideTable + bridgeLayer}
	_ = t.add(bridge, route) // what is wrong with the route is said below
	return errors.Join(t.deleteWanted(key, old), t.add(key, route), t.deleteWanted(bridge, route))
}

// Remove takes our route to the prefix away, if there is one.
func (t *Table) Remove(prefix netip.Prefix) error {
	return errors.Join(t.remove(routeKey{prefix, meshLayer}), t.mirror(prefix))
}

func (t *Table) remove(key routeKey) error {
	old, had := t.wanted[key]
	if !had {
		return nil
	}
	t.noteChange(key.prefix)
	delete(t.wanted, key)
	return t.deleteWanted(key, old)
}

// SetSource6 gives all IPv6 routes through neighbors another source, which may be none.
func (t *Table) SetSource6(source netip.Addr) error {
	t.source6 = source
	var errs outcome.Tally
	for key, route := range t.wanted {
		if route.Via.Is6() {
			route.Source = source
			errs.Note(t.keep(key, route, true))
		}
	}
	_, err := errs.Result()
	return err
}

// keep sets or removes a route, and costs no system call if nothing changes.
func (t *Table) keep(key routeKey, route Entry, wanted bool) error {
	if !wanted {
		return t.remove(key)
	}
	if t.wanted[key] == t.marked(key, route) {
		return nil
	}
	return t.set(key, route)
}

// complete reports whether a wanted route has all its parts. One that lacks
// any is never sent to the kernel, where a deletion reads a gap as a wildcard.
func complete(key routeKey, route Entry) bool {
	if route.Kind != Forward {
		return true
	}
	fits := func(a netip.Addr) bool { return a.BitLen() == route.Prefix.Addr().BitLen() && !a.IsUnspecified() }
	sourced := fits(route.Source) || route.Prefix.Addr().Is6() && !route.Source.IsValid()
	return route.Interface > 0 && sourced && (fits(route.Via) || key.layer == directLayer || key.layer == bridgeLayer)
}

var errTaken = errors.New("another route has the same prefix and metric; change kernel.metric")

func (t *Table) add(key routeKey, route Entry) error {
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
	case route.Kind == Forward && route.Prefix.Addr().IsMulticast():
		// The gateway of another program's route is looked up among routes of this scope, and must not lead into the TUN device.
		header.Scope = unix.RT_SCOPE_LINK
	}
	err := t.send(nl.NewNetlinkRequest(unix.RTM_NEWROUTE, unix.NLM_F_CREATE|flags), header, t.place(key), route)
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

func (t *Table) deleteWanted(key routeKey, route Entry) error {
	if !complete(key, route) {
		return nil
	}
	return t.delete(t.place(key), route)
}

func (t *Table) delete(at place, route Entry) error {
	if err := outcome.Ignore(t.send(nl.NewNetlinkRequest(unix.RTM_DELROUTE, 0), nl.NewRtDelMsg(), at, route), unix.ESRCH); err != nil {
		return fmt.Errorf("delete route to %v: %w", route.Prefix, err)
	}
	return nil
}

func (t *Table) send(request *nl.NetlinkRequest, header *nl.RtMsg, at place, route Entry) error {
	header.Family, header.Dst_len, header.Tos = inet.Family(route.Prefix.Addr()), uint8(route.Prefix.Bits()), at.tos
	header.Protocol, header.Type, header.Table = t.protocolOf(route), kernelTypes[route.Kind], unix.RT_TABLE_UNSPEC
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
	if route.MTU != 0 {
		metrics := nl.NewRtAttr(unix.RTA_METRICS, nil)
		metrics.AddRtAttr(unix.RTAX_MTU, nl.Uint32Attr(uint32(route.MTU)))
		request.AddData(metrics)
	}
	return t.conn.Change(request)
}
