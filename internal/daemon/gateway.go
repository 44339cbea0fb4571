package daemon

import (
	"errors"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"meshd/internal/config"
	"meshd/internal/kernel/links"
	"meshd/internal/kernel/routes"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/sensor/uplink"
)

const (
	// Above quietRate, in bit/s, a rate is read each second. Below it, a reading waits until the loop is awake anyway.
	quietRate = 64_000
	rateEvery = time.Second

	// Each takes a policy rule, and every packet passes them all.
	maxPlainHosts = 64
)

// gateway watches the host's own ways out of the mesh: the uplink that it shares, if any, and other programs' default routes.
type gateway struct {
	*env
	interfaces *interfaces
	forwarding *forwarding
	bystanders *bystanders
	hostsSeen  uint64 // its generation
	pinMetAt   time.Duration
	inherited  [route.Families]bool // what the daemon before this one offered, until there is a monitor
	// For each family, the host has a default route that is not the mesh's; other nodes' packets must not take it; and the host's
	// own packets take a tunnel.
	uplinked, ownWay, diverted [route.Families]bool
	uplinkState
}

// uplinkState is zero unless gateway.uplink is set.
type uplinkState struct {
	monitor *uplink.Monitor
	link    links.Interface
	failure error // why it cannot be probed
	states  [route.Families]uplink.State
	proto.Uplink

	countedAt      time.Duration
	sent, received uint64 // bytes
}

func (g *gateway) replies() <-chan route.Family {
	if g.monitor == nil {
		return nil
	}
	return g.monitor.Replies
}

func (g *gateway) answered(f route.Family) { g.monitor.Answered(g.now(), f) }

// reconcile follows the latest listings of the link and of default routes.
func (g *gateway) reconcile() {
	link := g.interfaces.uplink
	if link.Name != g.link.Name {
		g.health.set(g.topic(), nil)
		g.close()
		g.uplinkState = uplinkState{}
		if link.Name != "" {
			g.monitor = uplink.NewMonitor()
			g.monitor.Resume(g.now(), g.inherited)
			g.inherited = [route.Families]bool{}
		}
		g.emit(proto.UplinkChanged{Uplink: g.Uplink})
	}
	if link.Index != g.link.Index {
		g.countedAt = 0
	}
	g.link = link
	if g.monitor != nil {
		g.failure = g.monitor.Update(g.now(), link, g.forwarding.routes.Defaults(), g.config.Gateway.Probe)
		g.monitor.Advance(g.now())
		g.updateOffer()
	}
	g.followDefaults()
}

// poll does what is due, and returns when it must be called again.
func (g *gateway) poll() time.Duration {
	now := g.now()
	if g.hostsSeen != g.bystanders.generation {
		g.hostsSeen = g.bystanders.generation
		for f := range route.Families {
			g.separateTransit(f)
		}
	}
	if g.monitor == nil {
		return pace.Never
	}
	next := g.monitor.Advance(now)
	if g.monitor.States() != g.states {
		g.updateOffer()
		g.followDefaults()
	}
	if now >= g.countedAt+rateEvery {
		g.measureRates(now)
		g.emit(proto.UplinkChanged{Uplink: g.Uplink})
	}
	if max(g.Sent, g.Received) >= quietRate {
		next = min(next, g.countedAt+rateEvery)
	}
	return next
}

func (g *gateway) measureRates(now time.Duration) {
	sent, received, _ := links.Counters(g.link.Index) // an interface that has gone carries nothing
	rate := func(before, after uint64) uint64 {
		if g.countedAt == 0 || after < before {
			return 0
		}
		return 8000 * (after - before) / uint64((now - g.countedAt).Milliseconds())
	}
	g.Sent, g.Received = rate(g.sent, sent), rate(g.received, received)
	g.countedAt, g.sent, g.received = now, sent, received
}

func (g *gateway) updateOffer() {
	g.states = g.monitor.States()
	offered := [route.Families]bool{g.states[route.IPv4] == uplink.Offered, g.states[route.IPv6] == uplink.Offered && g.config.IPv6}
	if offered != g.Offered {
		if offered[route.IPv6] {
			g.forwarding.useIPv6()
		}
		g.Offered = offered
		g.emit(proto.UplinkChanged{Uplink: g.Uplink})
		g.log.Info("uplink changed", zap.String("interface", g.link.Name), zap.Bool("ipv4", offered[route.IPv4]), zap.Bool("ipv6", offered[route.IPv6]))
	}
	g.health.set(g.topic(), g.fault())
}

func (g *gateway) topic() topic { return topic{"uplink not offered", g.link.Name} }

// fault does not mind a family that has neither a default route nor a target, if the other has a route.
func (g *gateway) fault() error {
	if g.failure != nil {
		return g.failure
	}
	states := g.states[:]
	if !g.config.IPv6 {
		states = states[:route.IPv6]
	}
	routed := slices.Max(states) > uplink.NoRoute
	var faults []string
	for i, state := range states {
		f := route.Family(i)
		unused := state == uplink.NoRoute && routed && !g.monitor.Probes(f)
		if state != uplink.Offered && state != uplink.Checking && !unused {
			faults = append(faults, f.String()+": "+state.String())
		}
	}
	switch {
	case len(faults) == 0:
		return nil
	case len(faults) > 1 && states[route.IPv4] == states[route.IPv6]:
		return errors.New(states[route.IPv4].String())
	}
	return errors.New(strings.Join(faults, "; "))
}

// followDefaults tells the engine what subnets and default routes the host has of its own, and keeps the routes that depend on that.
func (g *gateway) followDefaults() {
	host := route.Surroundings{Subnets: g.interfaces.subnets}
	working, ownDefault := g.Offered, [route.Families]bool{}
	for _, found := range g.forwarding.routes.Defaults() {
		f := found.Family
		if g.link.Index != 0 && found.Interface == g.link.Index {
			ownDefault[f] = ownDefault[f] || !found.Selective
			// Halves cannot be overridden by halves.
			host.Preempted[f] = host.Preempted[f] || found.Preempts && found.Half && !g.Offered[f]
			continue
		}
		host.Preempted[f] = host.Preempted[f] || found.Preempts
		if found.Main && found.Interface != 0 {
			host.Uplinked[f], working[f] = true, working[f] || !found.Selective
		}
	}
	for f := range route.Families {
		host.Uplinked[f] = host.Uplinked[f] || g.monitor != nil
		spared := ownDefault[f] && (!g.Offered[f] || g.config.Gateway.Priority == config.PriorityBackup)
		g.ownWay[f] = host.Preempted[f] || spared
		if g.separateTransit(f) {
			host.Preempted[f] = false
		}
	}
	g.uplinked = host.Uplinked
	g.emit(proto.HostChanged{Surroundings: host})
	g.forwarding.setDefaults(ownDefault, working) // the engine has no default route while it announces one
}

// setDiverted says whether the host's own packets leave the mesh's default route, and reports whether transit is kept apart.
func (g *gateway) setDiverted(f route.Family, diverted bool) bool {
	g.diverted[f] = diverted
	return g.separateTransit(f)
}

func (g *gateway) meshNames() (names []string) {
	for _, iface := range g.interfaces.mesh {
		if iface.Name != "" {
			names = append(names, iface.Name)
		}
	}
	return names
}

// plainHosts are the sources on mesh interfaces that run no meshd, and may use this host as their router: subnets that can
// hold no node, and the bystanders that have been found in the others.
func (g *gateway) plainHosts(f route.Family) (hosts []netip.Prefix) {
	if !g.ownWay[f] {
		return nil
	}
	onMesh := func(subnet links.Subnet) bool {
		return route.FamilyOf(subnet.Address.Addr()) == f &&
			slices.ContainsFunc(g.interfaces.mesh, func(iface links.Interface) bool { return iface.Index == subnet.Index })
	}
	mesh := [...]netip.Prefix{g.config.MeshPrefix, g.config.MeshPrefix6}[f]
	for _, subnet := range g.interfaces.attached {
		if onMesh(subnet) && mesh.IsValid() && !mesh.Overlaps(subnet.Address) {
			hosts = append(hosts, subnet.Address.Masked())
		}
	}
	for _, address := range slices.SortedFunc(maps.Keys(g.bystanders.known), netip.Addr.Compare) {
		if subnet := g.bystanders.known[address].subnet; onMesh(subnet) && !subnet.NoARP {
			hosts = append(hosts, route.Host(address))
		}
	}
	return hosts[:min(len(hosts), maxPlainHosts)]
}

// separateTransit keeps other nodes' packets on the mesh's default route while the host has another, and reports whether it does.
func (g *gateway) separateTransit(f route.Family) bool {
	var names []string
	if (g.ownWay[f] || g.diverted[f]) && g.config.Import.DefaultRoute && (f == route.IPv4 || g.config.IPv6) {
		names = g.meshNames()
	}
	err := g.forwarding.routes.SeparateTransit(f, names, g.plainHosts(f)...)
	if errors.Is(err, routes.ErrOwnTable) {
		return false
	}
	g.health.set(topic{"cannot relay to gateways past this host's own default route, which needs policy routing in the kernel", f.String()}, err)
	return len(names) > 0 && err == nil
}

func (g *gateway) describe(engine *proto.Engine) *report.Uplink {
	if g.monitor == nil {
		return nil
	}
	described := &report.Uplink{Interface: g.link.Name, Offered: []string{}}
	for f := range route.Families {
		if g.Offered[f] {
			described.Offered = append(described.Offered, f.String())
		}
		if engine.StandsBy(f) {
			described.Standby = append(described.Standby, f.String())
		}
	}
	return described
}

func (g *gateway) close() {
	if g.monitor != nil {
		g.monitor.Close()
	}
}
