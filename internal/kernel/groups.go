package kernel

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

// Groups stands between this host's sockets and the mesh's group traffic.
//
// The ranges are routed to a mesh interface, so sockets join and send there whether or not they name it, and
// their memberships outlast meshd. A ruleset copies what they send to meshd and keeps it off the air. What the
// mesh brings is sent to the same interface with a TTL of 0, and so is only looped back.
type Groups struct {
	ranges  []netip.Prefix
	routes  *Routes
	rules   groupRules
	sent    *packetLog
	reports *watcher
	raw     int

	interfaces []Interface
	joinedOn   map[netip.Addr]Interface
}

// GroupLosses count the packets that this host sent and Read never returned.
type GroupLosses struct {
	OverRate uint64 // for one group
	Overflow uint64 // Read fell behind
	TooLong  uint64
}

// OpenGroups prepares to carry the ranges, less the link-local groups and meshd's own.
// Nothing is carried before the first Reconcile. Close it before the routes.
func OpenGroups(routes *Routes, ranges []netip.Prefix, control netip.Addr) (*Groups, error) {
	raw, err := openRaw(unix.AF_INET, unix.IPPROTO_RAW, "deliver group traffic")
	if err != nil {
		return nil, err
	}
	g := &Groups{raw: raw, routes: routes, ranges: carve(ranges, linkLocalGroups, netip.PrefixFrom(control, 32))}
	g.rules.ranges = g.ranges
	if g.sent, g.rules.dataLog, err = openPacketLog(); err == nil {
		if g.reports, g.rules.reportLog, err = watchLog(); err == nil {
			return g, nil
		}
		_ = g.sent.file.Close()
	}
	_ = unix.Close(raw)
	return nil, fmt.Errorf("this system lacks nflog (module nfnetlink_log, or kmod-nfnetlink-log on OpenWrt): %w", err)
}

// Reconcile keeps the ruleset and the routes in place. No group may send more than maxRate packets a second.
// Call it before Routes.Reconcile.
func (g *Groups) Reconcile(interfaces []Interface, maxRate int) (repaired int, err error) {
	g.interfaces = interfaces
	repaired, err = g.rules.reconcile(interfaces, maxRate)
	if err != nil { // with no ruleset the routes would only put datagrams on the air as they are
		interfaces = nil
	}
	return repaired, errors.Join(err, g.route(interfaces))
}

// Changed delivers when the kernel has reported a join or a leave, and it is time to call Joined.
func (g *Groups) Changed() <-chan struct{} { return g.reports.signal }

// Joined returns, sorted, the groups in the ranges that have a member on a mesh interface.
func (g *Groups) Joined() ([]netip.Addr, error) {
	memberships, err := Memberships()
	if err != nil {
		return nil, err
	}
	var joined []netip.Addr
	g.joinedOn = map[netip.Addr]Interface{}
	for _, iface := range g.interfaces {
		for _, group := range memberships[iface.Index] {
			// A socket hears its group on any interface, unless it opts out, so a second delivery would be a duplicate.
			if _, known := g.joinedOn[group]; !known && iface.State > Down && g.carries(group) {
				g.joinedOn[group], joined = iface, append(joined, group)
			}
		}
	}
	slices.SortFunc(joined, netip.Addr.Compare)
	return joined, nil
}

func (g *Groups) carries(group netip.Addr) bool {
	return slices.ContainsFunc(g.ranges, func(p netip.Prefix) bool { return p.Contains(group) })
}

// Read blocks until this host sends to a group, and returns the IPv4 packet, not yet fragmented.
// It is for a goroutine of its own, and its only error is os.ErrClosed.
func (g *Groups) Read() ([]byte, error) {
	p, err := g.sent.read()
	if err == nil {
		p.finishChecksum()
	}
	return p.Data, err
}

// Losses only ever grow.
func (g *Groups) Losses() GroupLosses {
	return GroupLosses{OverRate: g.rules.overRate(), Overflow: g.sent.missed.Load(), TooLong: g.sent.cut.Load()}
}

// ErrUnfit says that a packet is not one that a group's members may be given.
var ErrUnfit = errors.New("the packet is not a whole IPv4 packet from a host to a group")

// Deliver gives an IPv4 packet to the sockets that have joined its group. It never blocks.
func (g *Groups) Deliver(data []byte) error {
	p, ok := parsePacket(data)
	// A looped packet is spared the kernel's own test for impossible sources.
	if !ok || !p.Destination.IsMulticast() || !oneHost(p.Source, netip.Prefix{}) || p.Data[offsetProtocol] == unix.IPPROTO_IGMP {
		return ErrUnfit
	}
	iface, joined := g.joinedOn[p.Destination]
	if !joined {
		return nil
	}
	// Routed as for the group itself, the packet would go on the air if the last member had just left.
	to := unix.SockaddrInet4{Addr: allHosts}
	control := unix.PktInfo4(&unix.Inet4Pktinfo{Ifindex: int32(iface.Index)})
	for piece := range p.fragments(iface.MTU) {
		piece[offsetTTL] = 0
		if err := unix.Sendmsg(g.raw, piece, control, &to, 0); err != nil {
			return fmt.Errorf("deliver a packet for %v on %s: %w", p.Destination, iface.Name, err)
		}
	}
	return nil
}

// Close removes the routes and the ruleset, and ends Read.
func (g *Groups) Close() error {
	g.reports.close()
	return errors.Join(g.route(nil), SweepGroups(), g.sent.file.Close(), unix.Close(g.raw))
}
