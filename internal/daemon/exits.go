package daemon

import (
	"cmp"
	"errors"
	"math"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"meshd/internal/daemon/handover"
	"meshd/internal/kernel"
	"meshd/internal/kernel/routes"
	"meshd/internal/kernel/tunnel"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/balance"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

const (
	// A firewall blocks the tunnel once it has dropped so many packets, over this long, and passed none.
	tunnelDrops    = 4
	tunnelDropTime = 2 * time.Second
	// A tunnel that has failed is tried again after this long, or at a reload.
	tunnelRetry = 30 * time.Minute
)

var (
	tunnelTopic = topic{summary: "the tunnel to gateways is off, so packets follow their relays' choice of gateway"}

	errTunnelBlocked = errors.New("the firewall drops its packets; treat " + tunnel.Name +
		" like a mesh interface, let gateway.tunnel_port in from the mesh on a gateway, and reload")
)

// exits takes the node's own packets, and its LANs', to the gateways that the engine has chosen for them. On a gateway it keeps
// the other end of their tunnels. A node that sees only one gateway has none of this in its kernel.
type exits struct {
	*env
	interfaces *interfaces
	forwarding *forwarding
	gateway    *gateway

	tunnel    *tunnel.Tunnel // nil while there is none
	families  [route.Families]familyExits
	self      netip.Addr
	told      proto.TunnelChanged
	inherited bool // the kernel's map of connections goes by our slots
	swept     bool

	failure error // why there can be no tunnel until retryAt
	retryAt time.Duration

	readAt, droppingSince time.Duration
	dropped               uint64
}

type familyExits struct {
	exits    []proto.Exit
	slots    map[netip.Addr]routes.Slot
	lastSlot routes.Slot
	diverted bool
}

func (x *exits) dirty() <-chan struct{} {
	if x.tunnel == nil {
		return nil
	}
	return x.tunnel.Dirty()
}

func (x *exits) options() tunnel.Options {
	o := tunnel.Options{
		Self: x.self, Port: x.config.Gateway.TunnelPort, Uplink: x.config.Gateway.Uplink, IPv6: x.forwarding.ipv6,
		Interfaces: x.gateway.meshNames(), OwnPorts: [2]uint16{x.config.Control.Port, x.config.Multicast.Port},
		Mesh: [route.Families]netip.Prefix{x.interfaces.meshPrefix(), cmp.Or(x.config.MeshPrefix6, x.interfaces.address6())},
	}
	for _, iface := range x.interfaces.active() {
		o.MTU = min(cmp.Or(o.MTU, math.MaxUint16), iface.MTU)
	}
	o.MTU = cmp.Or(o.MTU, 1500)
	return o
}

// inspect is the first step of a reconcile. The tunnel may have been closed by the second.
func (x *exits) inspect() kernel.Inspection {
	inspected, list := x.tunnel, x.tunnel.Inspect()
	return func() kernel.Repair {
		repair := list()
		return func() (int, error) {
			if x.tunnel != inspected {
				return 0, nil
			}
			return repair()
		}
	}
}

// reconcile takes the tunnel's repair, if it has been inspected.
func (x *exits) reconcile(self netip.Addr, repair kernel.Repair) {
	x.self = cmp.Or(self, x.self)
	if x.tunnel != nil {
		x.fail(x.tunnel.Configure(x.options()))
	}
	if repair != nil {
		x.runRepair(report.PartTunnel, "cannot restore the tunnel to gateways", repair)
	}
	x.install()
}

// retry is for new settings.
func (x *exits) retry() { x.retryAt = 0 }

// poll tells the engine what the tunnel can do, and returns when it must be called again.
// catches says that the kernel will ask for a route to a gateway's address if it has none.
func (x *exits) poll(catches bool) time.Duration {
	now := x.now()
	if x.failure != nil && now >= x.retryAt {
		x.failure = nil
		x.health.set(tunnelTopic, nil)
	}
	switch inUse := x.tunnel != nil && (x.told.Accepts || x.sends()); {
	case !inUse:
		x.dropped = 0
	case now >= x.readAt+time.Second:
		x.watchFirewall(now)
	}
	var can proto.TunnelChanged
	port := x.config.Gateway.TunnelPort
	usable := port != 0 && port != x.config.Control.Port && port != x.config.Multicast.Port && x.self.IsValid() && x.failure == nil
	can.Accepts = usable && x.config.Gateway.Uplink != "" && x.open()
	for f := range route.Families {
		can.Sends[f] = usable && catches && x.config.Kernel.Table == unix.RT_TABLE_MAIN && !x.gateway.uplinked[f] && x.config.Gateway.Uplink == ""
	}
	// The device has no address, so with none on the mesh the kernel would send from ::1.
	can.Sends[route.IPv6] = can.Sends[route.IPv6] && x.interfaces.address6().IsValid()
	if can != x.told {
		x.told = can
		x.emit(can)
	}
	if x.dropped > 0 {
		return x.readAt + time.Second
	}
	return pace.Never
}

func (x *exits) sends() bool {
	return slices.ContainsFunc(x.families[:], func(f familyExits) bool {
		return slices.ContainsFunc(f.exits, func(exit proto.Exit) bool { return exit.Tunneled })
	})
}

// watchFirewall gives the tunnel up if the host's firewall, which knows nothing of it, drops what the mesh's own way would deliver.
func (x *exits) watchFirewall(now time.Duration) {
	counts, err := x.tunnel.Read()
	x.readAt = now
	if err != nil || counts.Passed > 0 || now > x.droppingSince+5*tunnelDropTime {
		x.dropped = 0
	}
	if counts.Passed > 0 || counts.Offered == 0 {
		return
	}
	if x.dropped == 0 {
		x.droppingSince = now
	}
	x.dropped += counts.Offered
	if x.dropped >= tunnelDrops && now >= x.droppingSince+tunnelDropTime {
		x.fail(errTunnelBlocked)
		x.health.set(tunnelTopic, errTunnelBlocked)
	}
}

// fail gives the tunnel up for a while. That is no problem in itself, since the mesh works without it.
func (x *exits) fail(err error) {
	if err != nil && x.failure == nil {
		x.failure, x.retryAt, x.dropped = err, x.now()+tunnelRetry, 0
		x.log.Info("no tunnel to gateways", zap.Error(err))
	}
}

// open reports whether there is a tunnel.
func (x *exits) open() bool {
	if x.tunnel == nil && x.failure == nil {
		var err error
		x.tunnel, err = tunnel.Open(x.options(), x.inherited && !x.swept)
		x.fail(err)
	}
	return x.tunnel != nil
}

// apply comes before the engine's route changes, so that no established connection follows the default route to another gateway.
func (x *exits) apply(changes []proto.ExitChange) {
	for _, change := range changes {
		x.families[change.Family].assign(change.Exits)
		if change.Family == route.IPv6 && len(change.Exits) > 0 {
			x.forwarding.useIPv6()
		}
	}
	if len(changes) > 0 {
		x.install()
	}
}

// assign gives each new gateway the slot that has been free for longest, since connections of its last owner may remain.
func (f *familyExits) assign(exits []proto.Exit) {
	slots, taken := map[netip.Addr]routes.Slot{}, [routes.MaxSlot + 1]bool{0: true}
	for _, slot := range f.slots {
		taken[slot] = true
	}
	for _, exit := range exits {
		slot := f.slots[exit.Gateway]
		for slot == 0 {
			f.lastSlot = f.lastSlot%routes.MaxSlot + 1
			if !taken[f.lastSlot] {
				slot = f.lastSlot
			}
		}
		slots[exit.Gateway] = slot
	}
	f.exits, f.slots = exits, slots
}

func (x *exits) install() {
	var peers []netip.Addr
	for _, family := range x.families {
		for _, exit := range family.exits {
			peers = append(peers, exit.Gateway)
		}
	}
	slices.SortFunc(peers, netip.Addr.Compare)
	if len(peers) > 0 && x.open() {
		x.fail(x.tunnel.Configure(x.options()))
	}
	if x.tunnel != nil {
		x.health.failed(report.PartTunnel, x.tunnel.SetPeers(slices.Compact(peers)))
	}
	for f := range route.Families {
		x.installFamily(f)
	}
}

func (x *exits) installFamily(f route.Family) {
	family, tables := &x.families[f], map[routes.Slot]routes.Entry{}
	if x.tunnel == nil || len(family.exits) == 0 {
		x.forwarding.routeFailed(x.forwarding.routes.SetExits(f, nil))
		return
	}
	for _, exit := range family.exits {
		tables[family.slots[exit.Gateway]] = x.routeOf(f, exit)
	}
	if err := x.forwarding.routes.SetExits(f, tables); errors.Is(err, routes.ErrRuleRefused) {
		x.fail(err)
	} else {
		x.forwarding.routeFailed(err)
	}
	current := family.exits[0]
	x.health.failed(report.PartTunnel, x.tunnel.SetMark(f, family.slots[current.Gateway].Mark(), len(family.exits) == 1 && !current.Tunneled))
	if current.NextHop.IsValid() {
		return
	}
	if !family.diverted && x.gateway.setDiverted(f, true) {
		family.diverted = true
	}
	if family.diverted {
		x.forwarding.routeFailed(x.forwarding.routes.Divert(f, x.routeOf(f, current)))
	}
}

func (x *exits) routeOf(f route.Family, exit proto.Exit) routes.Entry {
	entry := routes.Entry{Prefix: f.Default(), Source: [...]netip.Addr{x.self, x.interfaces.address6().Addr()}[f]}
	switch {
	case exit.NextHop.IsValid():
		entry.Via, entry.Interface = exit.NextHop, x.interfaces.mesh[exit.Via.Interface].Index
	case exit.Tunneled:
		entry.Via, entry.Interface = tunnel.NextHop(exit.Gateway, f), x.tunnel.Index()
	default:
		return routes.Entry{Prefix: f.Default(), Kind: routes.Unreachable}
	}
	return entry
}

// tidy comes after the engine's route changes, and removes what the default route has made unnecessary.
// It also comes before the engine's packets, so a gateway's tunnel takes IPv6 before anyone hears that it does.
func (x *exits) tidy() {
	if x.tunnel != nil && x.tunnel.IPv6() != x.forwarding.ipv6 {
		x.fail(x.tunnel.Configure(x.options()))
	}
	for f := range route.Families {
		family := &x.families[f]
		if family.diverted && (len(family.exits) == 0 || family.exits[0].NextHop.IsValid()) {
			family.diverted = false
			x.forwarding.routeFailed(x.forwarding.routes.Divert(f, routes.Entry{}))
			x.gateway.setDiverted(f, false)
		}
	}
	if !x.swept && x.tunnel == nil {
		x.health.failed(report.PartTunnel, tunnel.Sweep())
	}
	x.swept = true
	if x.told == (proto.TunnelChanged{}) {
		x.health.failed(report.PartTunnel, x.close())
	}
}

func (x *exits) save() (saved []handover.Exit) {
	for f, family := range x.families {
		for _, exit := range family.exits {
			saved = append(saved, handover.Exit{Gateway: exit.Gateway, IPv6: route.Family(f) == route.IPv6, Slot: uint8(family.slots[exit.Gateway])})
		}
	}
	return saved
}

// inherit takes over the slots of the daemon before this one, and returns their gateways for the engine.
func (x *exits) inherit(saved []handover.Exit) (gateways [route.Families][]netip.Addr) {
	for _, exit := range saved {
		f, slot := route.IPv4, routes.Slot(exit.Slot)
		if exit.IPv6 {
			f = route.IPv6
		}
		family := &x.families[f]
		if !exit.Gateway.Is4() || slot == 0 || slot > routes.MaxSlot || len(family.slots) >= balance.MaxUsedExits {
			continue
		}
		if family.slots == nil {
			family.slots = map[netip.Addr]routes.Slot{}
		}
		family.slots[exit.Gateway], family.lastSlot = slot, max(family.lastSlot, slot)
		gateways[f], x.inherited = append(gateways[f], exit.Gateway), true
	}
	return gateways
}

func (x *exits) close() error {
	closing := x.tunnel
	if closing == nil {
		return nil
	}
	x.tunnel = nil
	return closing.Close()
}
