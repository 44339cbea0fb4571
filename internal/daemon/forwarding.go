package daemon

import (
	"errors"
	"fmt"
	"iter"
	"net/netip"
	"slices"

	"go.uber.org/zap"

	"meshd/internal/kernel"
	"meshd/internal/kernel/neighbors"
	"meshd/internal/kernel/routes"
	"meshd/internal/kernel/sysctls"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
)

var stateDirTopic = topic{summary: "cannot write to state_dir, so a crash would lose the original values of the sysctls"}

// forwarding keeps what the kernel needs to forward for the mesh: routes, neighbor entries and sysctls.
type forwarding struct {
	*env
	interfaces *interfaces
	conn       *kernel.Conn
	routes     *routes.Table
	neighbors  *neighbors.Table
	sysctls    *sysctls.Manager // nil if the operator sets them
	tuned      []string         // the interfaces whose sysctls are set

	pinned     map[route.LinkID]pins
	bridged    bridged
	overriding [route.Families]bool // the mesh's default route must beat the uplink's
	uplinked   [route.Families]bool // the host has a default route of its own that works
	ipv6       bool                 // it is in use
}

func newForwarding(e *env, interfaces *interfaces, conn *kernel.Conn) *forwarding {
	return &forwarding{
		env: e, interfaces: interfaces, conn: conn,
		routes: routes.New(conn), neighbors: neighbors.New(conn), pinned: map[route.LinkID]pins{},
		bridged: bridged{env: e, links: map[onLink]bridgedLink{}},
	}
}

func (f *forwarding) openSysctls() {
	if !f.config.Kernel.Sysctls {
		return
	}
	var err error
	f.sysctls, err = sysctls.Open(f.config.StateDir)
	if err != nil {
		f.log.Warn("cannot read the sysctls that an earlier run saved", zap.Error(err))
	}
}

// apply carries out the engine's route changes. Self is the node's address.
func (f *forwarding) apply(self netip.Addr, heard iter.Seq[proto.Neighbor], changes []proto.RouteChange) {
	if !f.ipv6 && slices.ContainsFunc(changes, func(c proto.RouteChange) bool { return c.NextHop.Is6() }) {
		f.useIPv6()
	}
	f.pinNeighbors(heard)
	// Routes in use may be among hundreds that a broken link has changed, and must not wait for the rest.
	slices.SortStableFunc(changes, func(a, b proto.RouteChange) int { return b.Rate - a.Rate })
	for _, change := range changes {
		f.changeRoute(self, change)
	}
}

func (f *forwarding) changeRoute(self netip.Addr, change proto.RouteChange) {
	switch prefix := change.Prefix; {
	case change.Via.Address.IsValid():
		f.log.Debug("route set", zap.Stringer("prefix", prefix), zap.Stringer("via", change.NextHop),
			zap.String("interface", f.interfaces.mesh[change.Via.Interface].Name))
		source := self
		if prefix.Addr().Is6() {
			source = f.interfaces.address6().Addr()
		}
		f.routeFailed(f.routes.Set(routes.Entry{
			Prefix: prefix, Via: change.NextHop, Interface: f.interfaces.mesh[change.Via.Interface].Index, Source: source, MTU: change.MTU,
			External: change.External,
		}))
	case change.Held:
		f.log.Debug("route held", zap.Stringer("prefix", prefix))
		f.routeFailed(f.routes.Set(routes.Entry{Prefix: prefix, Kind: routes.Unreachable}))
	default:
		f.log.Debug("route removed", zap.Stringer("prefix", prefix))
		f.routeFailed(f.routes.Remove(prefix))
	}
	if change.Prefix.Bits() == 0 {
		f.overrideDefaults()
	}
}

// setDefaults keeps the routes that depend on the host's own default routes. For each family, overriding
// says that the mesh's must beat an uplink's that is dead or stands by, and uplinked that the host has one that works.
func (f *forwarding) setDefaults(overriding, uplinked [route.Families]bool) {
	f.overriding, f.uplinked = overriding, uplinked
	f.overrideDefaults()
	f.routeFailed(f.routes.Guard(uplinked))
}

func (f *forwarding) overrideDefaults() {
	for family := range route.Families {
		f.routeFailed(f.routes.Override(family, f.overriding[family]))
	}
}

func (f *forwarding) routeFailed(err error) {
	if err != nil {
		f.health.failed(report.PartRoutes, err)
		f.schedule.soon(f.now(), report.PartRoutes)
	}
}

// pins are a link's neighbor entries. A zero one is none.
type pins [route.Families]neighbors.Entry

// pinNeighbors gives the kernel each neighbor's MAC, so that no next hop or spare ever waits for ARP or IPv6 neighbor discovery.
func (f *forwarding) pinNeighbors(heard iter.Seq[proto.Neighbor]) {
	f.bridged.observe()
	defer f.bridged.keepObserver()
	wanted := 0
	pinnable := func(n proto.Neighbor) bool { return n.MAC != [6]byte{} && n.In > 0 }
	for n := range heard {
		if !pinnable(n) {
			continue
		}
		wanted++
		iface := &f.interfaces.mesh[n.Interface]
		both := pins{route.IPv4: {Interface: iface.Index, Address: n.Address, MAC: n.MAC}}
		mac := f.bridged.mac(both[route.IPv4], n.Unanswered)
		both[route.IPv4].MAC = mac
		if f.ipv6 && iface.LinkLocal.IsValid() && n.LinkLocal.IsValid() {
			both[route.IPv6] = neighbors.Entry{Interface: iface.Index, Address: n.LinkLocal, MAC: mac}
		}
		if f.pinned[n.LinkID] != both {
			f.repin(f.pinned[n.LinkID], both)
			f.pinned[n.LinkID] = both
		}
	}
	if len(f.pinned) == wanted {
		return
	}
	all := slices.Collect(heard)
	for link, old := range f.pinned {
		if !slices.ContainsFunc(all, func(n proto.Neighbor) bool { return n.LinkID == link && pinnable(n) }) {
			delete(f.pinned, link)
			f.repin(old, pins{})
		}
	}
}

func (f *forwarding) repin(before, after pins) {
	for family, pin := range after {
		if old := before[family]; old.Address.IsValid() && (old.Address != pin.Address || old.Interface != pin.Interface) {
			f.bridged.forget(old)
			f.health.failed(report.PartNeighbors, f.neighbors.Remove(old.Interface, old.Address))
		}
		if pin.Address.IsValid() {
			f.health.failed(report.PartNeighbors, f.neighbors.Set(pin))
		}
	}
}

// followAddresses is called after each listing of the interfaces.
func (f *forwarding) followAddresses() {
	address6 := f.interfaces.address6()
	f.routeFailed(f.routes.SetSource6(address6.Addr()))
	if address6.IsValid() || slices.ContainsFunc(f.config.Announce, func(p netip.Prefix) bool { return p.Addr().Is6() }) {
		f.useIPv6()
	}
}

// useIPv6 turns on forwarding and the meter for good. Until it is called, IPv6 costs nothing.
func (f *forwarding) useIPv6() {
	if f.ipv6 || !f.config.IPv6 {
		return
	}
	f.ipv6 = true
	if f.sysctls != nil {
		f.sysctls.UseIPv6()
		f.reconcileSysctls() // at once, since the route is about to be advertised
	}
	f.schedule.soon(f.now(), report.PartMeter)
}

func (f *forwarding) reconcileSysctls() {
	if f.sysctls == nil {
		return
	}
	members := f.roster.members()
	for _, name := range f.tuned {
		if !slices.Contains(members, name) {
			f.health.failed(report.PartSysctls, f.sysctls.Release(name))
		}
	}
	f.tuned = members
	f.runRepair(report.PartSysctls, "cannot set sysctls, so forwarding may not work", func() (int, error) {
		return f.sysctls.Apply(members)
	})
	f.health.set(stateDirTopic, f.sysctls.SaveError())
}

// close comes after that of the parts that keep routes in the table.
func (f *forwarding) close() error {
	f.bridged.close()
	err := errors.Join(f.routes.Close(), f.neighbors.Close())
	if f.sysctls != nil {
		err = errors.Join(err, f.restoreSysctls())
	}
	return err
}

// restoreSysctls leaves forwarding on under another routing daemon.
func (f *forwarding) restoreSysctls() error {
	other := sysctls.OtherRouter()
	if other == "" {
		protocol, err := f.routes.OtherRouter()
		if protocol == 0 {
			return errors.Join(err, f.sysctls.Restore())
		}
		other = fmt.Sprint("route protocol ", protocol)
	}
	f.log.Info("leaving forwarding on for another routing daemon", zap.String("daemon", other))
	return f.sysctls.Leave()
}
