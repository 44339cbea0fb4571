// Package groups owns the routes and nftables tables that bring this host's multicast traffic and memberships to meshd,
// and delivers what the mesh brings for its groups. It also has the sockets on the node's LANs.
package groups

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel"
	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/nft"
	"meshd/internal/kernel/internal/sock"
	"meshd/internal/kernel/links"
	"meshd/internal/kernel/routes"
)

// Host stands between this host's sockets and the mesh's group traffic.
//
// The ranges are routed to a mesh interface, so sockets join and send there whether or not they name it, and
// their memberships outlast meshd. A ruleset copies what they send to meshd and keeps it off the air. What the
// mesh brings is sent to the same interface with a TTL of 0, and so is only looped back.
// A LAN gets the same rules and no route, so that meshd is the only way between it and the sockets.
type Host struct {
	ranges  []netip.Prefix
	routes  *routes.Table
	rules   ruleState
	sent    *nft.PacketLog
	reports *sock.Watcher
	raw     int

	interfaces, lans []links.Interface
	maxRate          int
	joinedOn         map[netip.Addr]links.Interface
}

// Losses count the packets that this host sent and Read never returned.
type Losses struct {
	OverRate uint64 // for one group
	Overflow uint64 // Read fell behind
	TooLong  uint64
}

// Open prepares to carry the ranges, less the link-local groups and meshd's own.
// Nothing is carried before the first Configure. Close it before the routes.
func Open(table *routes.Table, ranges []netip.Prefix, control netip.Addr) (*Host, error) {
	raw, err := sock.OpenRaw(unix.AF_INET, unix.IPPROTO_RAW, "deliver group traffic")
	if err != nil {
		return nil, err
	}
	h := &Host{raw: raw, routes: table, ranges: carve(ranges, linkLocalGroups, netip.PrefixFrom(control, 32))}
	h.rules.ranges = h.ranges
	if err := h.listen(); err != nil {
		_ = h.release()
		return nil, err
	}
	return h, nil
}

func (h *Host) listen() (err error) {
	h.sent, h.rules.dataLog, err = nft.OpenPacketLog()
	if err == nil {
		h.reports, h.rules.reportLog, err = nft.WatchLog()
	}
	if err != nil {
		return fmt.Errorf("this system lacks nflog (module nfnetlink_log, or kmod-nfnetlink-log on OpenWrt): %w", err)
	}
	h.rules.tables, err = nft.Watch(TableName)
	return err
}

// Configure installs the ruleset and the routes for these mesh interfaces and LANs, unless that is done. No group may send more than
// maxRate packets a second.
func (h *Host) Configure(interfaces, lans []links.Interface, maxRate int) error {
	h.interfaces, h.maxRate = interfaces, maxRate
	h.lans = slices.DeleteFunc(slices.Clone(lans), func(lan links.Interface) bool {
		return slices.ContainsFunc(interfaces, func(i links.Interface) bool { return i.Name == lan.Name })
	})
	err := h.rules.configure(interfaces, h.lans, maxRate)
	if err != nil { // with no ruleset the routes would only put datagrams on the air as they are
		interfaces = nil
	}
	return errors.Join(err, h.route(interfaces))
}

// Dirty delivers when someone else has changed the ruleset, and it is time to inspect it.
func (h *Host) Dirty() <-chan struct{} { return h.rules.tables.Dirty() }

// Inspect leads to a repair that installs the ruleset anew if it is missing or altered.
func (h *Host) Inspect() kernel.Inspection {
	rules := h.rules.installed
	return func() kernel.Repair {
		intact, err := rules.Intact()
		if intact || err != nil {
			return kernel.NoRepair(err)
		}
		return func() (int, error) { return h.reinstall(rules) }
	}
}

func (h *Host) reinstall(altered nft.Ruleset) (repaired int, err error) {
	if !altered.Same(h.rules.installed) {
		return 0, nil // Configure has replaced it since
	}
	h.rules.installed = nft.Ruleset{}
	if err := h.Configure(h.interfaces, h.lans, h.maxRate); err != nil {
		return 0, err
	}
	return 1, nil
}

// Changed delivers when the kernel has reported a join or a leave, and it is time to call Joined.
func (h *Host) Changed() <-chan struct{} { return h.reports.Signal }

// Joined returns, sorted, the groups in the ranges that have a member among this host's sockets, on a mesh interface or a LAN.
func (h *Host) Joined() ([]netip.Addr, error) {
	memberships, err := links.Memberships()
	if err != nil {
		return nil, err
	}
	var joined []netip.Addr
	h.joinedOn = map[netip.Addr]links.Interface{}
	for _, iface := range slices.Concat(h.interfaces, h.lans) {
		for _, group := range memberships[iface.Index] {
			// A socket hears its group on any interface, unless it opts out, so a second delivery would be a duplicate.
			if _, known := h.joinedOn[group]; !known && iface.State > links.Down && h.carries(group) {
				h.joinedOn[group], joined = iface, append(joined, group)
			}
		}
	}
	slices.SortFunc(joined, netip.Addr.Compare)
	return joined, nil
}

func (h *Host) carries(group netip.Addr) bool {
	return slices.ContainsFunc(h.ranges, func(p netip.Prefix) bool { return p.Contains(group) })
}

// Read blocks until this host sends to a group, and returns the IPv4 packet, not yet fragmented.
// It is for a goroutine of its own, and its only error is os.ErrClosed.
func (h *Host) Read() ([]byte, error) {
	p, err := h.sent.Read()
	if err == nil {
		finishChecksum(p)
	}
	return p.Data, err
}

// Losses only ever grow.
func (h *Host) Losses() Losses {
	return Losses{OverRate: h.rules.overRate(), Overflow: h.sent.Missed.Load(), TooLong: h.sent.Truncated.Load()}
}

// ErrUnfit says that a packet is not one that a group's members may be given.
var ErrUnfit = errors.New("the packet is not a whole IPv4 packet from a host to a group")

// Deliver gives an IPv4 packet to the sockets that have joined its group. It never blocks.
func (h *Host) Deliver(data []byte) error {
	p, ok := parseDatagram(data)
	if !ok {
		return ErrUnfit
	}
	iface, joined := h.joinedOn[p.Destination]
	if !joined {
		return nil
	}
	// Routed as for the group itself, the packet would go on the air if the last member had just left.
	to := unix.SockaddrInet4{Addr: allHosts}
	control := unix.PktInfo4(&unix.Inet4Pktinfo{Ifindex: int32(iface.Index)})
	for piece := range fragments(p, iface.MTU) {
		piece[inet.OffsetTTL] = 0
		if err := unix.Sendmsg(h.raw, piece, control, &to, 0); err != nil {
			return fmt.Errorf("deliver a packet for %v on %s: %w", p.Destination, iface.Name, err)
		}
	}
	return nil
}

// Close removes the routes and the ruleset, and ends Read.
func (h *Host) Close() error { return errors.Join(h.route(nil), Sweep(), h.release()) }

func (h *Host) release() (err error) {
	if h.rules.tables != nil {
		h.rules.tables.Close()
	}
	if h.reports != nil {
		h.reports.Close()
	}
	if h.sent != nil {
		err = h.sent.Close()
	}
	return errors.Join(err, unix.Close(h.raw))
}
