package daemon

import (
	"slices"

	"go.uber.org/zap"

	"meshd/internal/kernel"
	"meshd/internal/proto"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/tally"
	"meshd/internal/report"
)

// advance runs the engine and carries out its effects.
func (d *daemon) advance() {
	effects := d.engine.Advance(d.now())
	d.engineAt = effects.Next
	d.pinNeighbors()
	// Routes in use may be among hundreds that a broken link has changed, and must not wait for the rest.
	slices.SortStableFunc(effects.Routes, func(a, b proto.RouteChange) int { return b.Rate - a.Rate })
	for _, change := range effects.Routes {
		d.changeRoute(change)
	}
	d.send(effects.Packets)
	d.carryGroups(effects.Groups)
	if d.catcher != nil {
		for _, packet := range effects.Released {
			d.failed(report.PartTUN, d.catcher.Send(packet))
		}
		for _, packet := range effects.Refused {
			d.failed(report.PartTUN, d.catcher.Refuse(packet))
		}
	}
	for _, notice := range effects.Notices {
		d.note(notice)
	}
}

func (d *daemon) changeRoute(change proto.RouteChange) {
	var err error
	if via := change.Via; via.Address.IsValid() {
		d.log.Debug("route set", zap.Stringer("prefix", change.Prefix), zap.Stringer("via", via.Address))
		err = d.host.Routes.Set(kernel.Route{
			Prefix: change.Prefix, Via: via.Address, Interface: d.interfaces[via.Interface].Index, Source: d.engine.ID(),
		})
	} else {
		d.log.Debug("route removed", zap.Stringer("prefix", change.Prefix))
		err = d.host.Routes.Remove(change.Prefix)
	}
	if err != nil {
		d.failed(report.PartRoutes, err)
		d.reconcileSoon()
	}
}

// pinNeighbors gives the kernel each neighbor's MAC, so that no next hop or spare ever waits for ARP.
func (d *daemon) pinNeighbors() {
	neighbors, wanted := d.engine.Neighbors(), 0
	pinnable := func(n *neighbor.Neighbor) bool { return n.MAC != [6]byte{} && n.In() > 0 }
	for _, n := range neighbors {
		if !pinnable(n) {
			continue
		}
		wanted++
		pin := kernel.Neighbor{Interface: d.interfaces[n.Interface].Index, Address: n.Address, MAC: n.MAC}
		if d.pinned[n.LinkID] != pin {
			d.pinned[n.LinkID] = pin
			d.failed(report.PartNeighbors, d.host.Neighbors.Set(pin))
		}
	}
	if len(d.pinned) == wanted {
		return
	}
	for link, pin := range d.pinned {
		if !slices.ContainsFunc(neighbors, func(n *neighbor.Neighbor) bool { return n.LinkID == link && pinnable(n) }) {
			delete(d.pinned, link)
			d.failed(report.PartNeighbors, d.host.Neighbors.Remove(pin.Interface, pin.Address))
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
	case tally.SearchFailed:
		d.log.Debug("search failed", zap.Stringer("destination", notice.Node))
	case tally.DuplicateAddress:
		d.twinSeen(notice)
	}
}
