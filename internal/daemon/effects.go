package daemon

import (
	"slices"

	"go.uber.org/zap"

	"meshd/internal/kernel/neighbors"
	"meshd/internal/kernel/routes"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
)

// advance runs the engine and carries out its effects.
func (d *daemon) advance() {
	effects := d.engine.Advance(d.now())
	d.engineAt = effects.Next
	if !d.ipv6 && slices.ContainsFunc(effects.Routes, func(c proto.RouteChange) bool { return c.NextHop.Is6() }) {
		d.useIPv6()
	}
	d.pinNeighbors()
	// Routes in use may be among hundreds that a broken link has changed, and must not wait for the rest.
	slices.SortStableFunc(effects.Routes, func(a, b proto.RouteChange) int { return b.Rate - a.Rate })
	for _, change := range effects.Routes {
		d.changeRoute(change)
	}
	d.send(effects.Packets)
	d.carryGroups(effects.Groups)
	d.passOn(effects.Released, d.catcher.Send)
	d.passOn(effects.Refused, d.catcher.Refuse)
	for _, notice := range effects.Notices {
		d.note(notice)
	}
}

func (d *daemon) changeRoute(change proto.RouteChange) {
	switch prefix := change.Prefix; {
	case change.Via.Address.IsValid():
		d.log.Debug("route set", zap.Stringer("prefix", prefix), zap.Stringer("via", change.NextHop))
		source := d.engine.ID()
		if prefix.Addr().Is6() {
			source = d.address6().Addr()
		}
		d.routeFailed(d.routes.Set(routes.Entry{
			Prefix: prefix, Via: change.NextHop, Interface: d.interfaces[change.Via.Interface].Index, Source: source,
		}))
	case change.Held:
		d.log.Debug("route held", zap.Stringer("prefix", prefix))
		d.routeFailed(d.routes.Set(routes.Entry{Prefix: prefix, Kind: routes.Unreachable}))
	default:
		d.log.Debug("route removed", zap.Stringer("prefix", prefix))
		d.routeFailed(d.routes.Remove(prefix))
	}
	if change.Prefix.Bits() == 0 {
		d.override()
	}
}

// pins are a link's neighbor entries. A zero one is none.
type pins [route.Families]neighbors.Entry

// pinNeighbors gives the kernel each neighbor's MAC, so that no next hop or spare ever waits for ARP or its IPv6 kin.
func (d *daemon) pinNeighbors() {
	heard, wanted := d.engine.Neighbors(d.now()), 0
	pinnable := func(n proto.Neighbor) bool { return n.MAC != [6]byte{} && n.In > 0 }
	for n := range heard {
		if !pinnable(n) {
			continue
		}
		wanted++
		iface := &d.interfaces[n.Interface]
		both := pins{route.IPv4: {Interface: iface.Index, Address: n.Address, MAC: n.MAC}}
		if d.ipv6 && iface.LinkLocal.IsValid() && n.LinkLocal.IsValid() {
			both[route.IPv6] = neighbors.Entry{Interface: iface.Index, Address: n.LinkLocal, MAC: n.MAC}
		}
		if d.pinned[n.LinkID] != both {
			d.repin(d.pinned[n.LinkID], both)
			d.pinned[n.LinkID] = both
		}
	}
	if len(d.pinned) == wanted {
		return
	}
	all := slices.Collect(heard)
	for link, old := range d.pinned {
		if !slices.ContainsFunc(all, func(n proto.Neighbor) bool { return n.LinkID == link && pinnable(n) }) {
			delete(d.pinned, link)
			d.repin(old, pins{})
		}
	}
}

func (d *daemon) repin(before, after pins) {
	for f, pin := range after {
		if old := before[f]; old.Address.IsValid() && (old.Address != pin.Address || old.Interface != pin.Interface) {
			d.failed(report.PartNeighbors, d.neighbors.Remove(old.Interface, old.Address))
		}
		if pin.Address.IsValid() {
			d.failed(report.PartNeighbors, d.neighbors.Set(pin))
		}
	}
}

func (d *daemon) note(notice tally.Notice) {
	switch notice.Event {
	case tally.LinkChanged:
		d.log.Info("link changed", zap.Stringer("neighbor", notice.Node), zap.String("state", notice.Detail))
	case tally.NeighborRestarted:
		d.log.Info("neighbor restarted", zap.Stringer("neighbor", notice.Node))
	case tally.ModeChanged:
		d.log.Info("mode changed", zap.String("mode", notice.Detail), zap.String("reason", d.engine.Mode().Reason))
	case tally.GatewayChanged:
		d.log.Info("gateway changed", zap.Stringer("gateway", notice.Node), zap.String("family", notice.Detail))
	case tally.SearchFailed:
		d.log.Debug("search failed", zap.Stringer("destination", notice.Node))
	case tally.DuplicateAddress:
		d.twinSeen(notice)
	}
}
