package balance

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

// A node's exit is the gateway that its own new connections take, and those of its LANs. Where that is not the origin of
// its default route, their packets go there in a tunnel. So the choice binds no other node and cannot make a loop, and
// since established connections stay with the gateway that they began with, a move breaks nothing.

const (
	// MaxExits is how many gateways a node keeps in view for each family, besides a pinned one.
	MaxExits = 32
	// MaxUsedExits bounds the gateways that may hold connections: the exit, and the latest ones before it.
	MaxUsedExits = 8
	// maxLeasedExits is how many of the best gateways a node with traffic asks to tell it their load promptly.
	maxLeasedExits = 4
	// A node counts as having traffic for this long after its last packet.
	exitLinger = 5 * time.Second
)

// exits is one family's choice.
type exits struct {
	choice
	tunnels bool // the host can send through a tunnel
	active  bool // and has seen a second gateway, which is when that begins to be of use

	entries   []*route.Entry // exit routes that can be reached or are awaited
	used      []netip.Addr   // the exit first
	moveAt    time.Duration  // 0 while there is no target
	busyUntil time.Duration
}

// Way is how to reach a gateway that may hold connections of this node's.
type Way struct {
	Gateway netip.Addr
	// Via is the default route's link, if that leads there.
	Via      *route.Link
	Tunneled bool // with neither, the gateway is awaited
}

// SetTunnels says for which families the host can send through a tunnel.
func (b *Balancer) SetTunnels(tunnels [route.Families]bool) {
	for f := range route.Families {
		if x := &b.exits[f]; x.tunnels != tunnels[f] {
			*x = exits{tunnels: tunnels[f], entries: x.entries}
			b.table.TouchAll()
		}
	}
}

// ResumeExits takes over the gateways that held connections before a restart, the exit first. The table must have been restored.
func (b *Balancer) ResumeExits(now time.Duration, f route.Family, used []netip.Addr) {
	if x := &b.exits[f]; x.tunnels && len(used) > 0 {
		x.active, x.used = true, slices.Clone(used[:min(len(used), MaxUsedExits)])
		b.gateways[f].origin = used[0]
		b.reviewExit(now, f)
	}
}

// exitChanged keeps the list of exit routes.
func (b *Balancer) exitChanged(now time.Duration, e *route.Entry) {
	gateway, f, _ := route.ExitOf(e.Prefix)
	x := &b.exits[f]
	switch i := slices.Index(x.entries, e); {
	case e.Selected == nil && !e.AwaitsGateway():
		if i >= 0 {
			x.entries = slices.Delete(x.entries, i, i+1)
		}
	case i < 0 && (len(x.entries) < MaxExits || gateway == b.Pin && len(x.entries) == MaxExits):
		x.entries = append(x.entries, e)
	}
	b.reviewExit(now, f)
}

// defaultOffer is the default route in use, or nil.
func (b *Balancer) defaultOffer(f route.Family) *route.Offer {
	if e := b.table.Find(f.Default()); e != nil {
		return e.Selected
	}
	return nil
}

// exitOffer is the gateway's exit route, or nil.
func (b *Balancer) exitOffer(f route.Family, gateway netip.Addr) *route.Offer {
	if e := b.table.Find(route.ExitPrefix(gateway, f)); e != nil {
		return e.Selected
	}
	return nil
}

// Exits returns an offer for each gateway that the node could use, best first. It is nil unless the node chooses its own exit.
func (b *Balancer) Exits(f route.Family) (offers []*route.Offer) {
	if b.exits[f].active {
		return b.exitOffers(f)
	}
	return nil
}

func (b *Balancer) exitOffers(f route.Family) (offers []*route.Offer) {
	for _, e := range b.exits[f].entries {
		if e.Selected != nil {
			offers = append(offers, e.Selected)
		}
	}
	if offer := b.defaultOffer(f); offer != nil && offerOf(offers, offer.Origin) == nil {
		offers = append(offers, offer)
	}
	backup := map[bool]int{true: 1}
	slices.SortFunc(offers, func(a, b *route.Offer) int {
		return cmp.Or(backup[a.Uplink.Backup]-backup[b.Uplink.Backup], cmp.Compare(weigh(a, b)), a.Origin.Compare(b.Origin))
	})
	return offers
}

func offerOf(offers []*route.Offer, origin netip.Addr) *route.Offer {
	if i := slices.IndexFunc(offers, func(offer *route.Offer) bool { return offer.Origin == origin }); i >= 0 {
		return offers[i]
	}
	return nil
}

// way reports false for a gateway that has been given up.
func (b *Balancer) way(f route.Family, gateway netip.Addr) (Way, bool) {
	if offer := b.defaultOffer(f); offer != nil && offer.Origin == gateway {
		return Way{Gateway: gateway, Via: offer.Via}, true
	}
	if b.exitOffer(f, gateway) != nil {
		return Way{Gateway: gateway, Tunneled: true}, true
	}
	awaited := func(prefix netip.Prefix) bool {
		e := b.table.Find(prefix)
		return e != nil && e.Awaits(gateway)
	}
	return Way{Gateway: gateway}, awaited(route.ExitPrefix(gateway, f)) || awaited(f.Default())
}

// Ways returns the way to the exit, and then to earlier ones that still work. There are none unless the node chooses its own exit.
func (b *Balancer) Ways(f route.Family) (ways []Way) {
	for _, gateway := range b.exits[f].used {
		way, _ := b.way(f, gateway)
		ways = append(ways, way)
	}
	return ways
}

// reviewExit replaces an exit that is gone, and looks for a better one.
func (b *Balancer) reviewExit(now time.Duration, f route.Family) {
	x := &b.exits[f]
	if !x.tunnels {
		return
	}
	offers := b.exitOffers(f)
	if !x.active && len(offers) < 2 {
		return
	}
	x.active = true
	was := b.gateways[f].origin
	x.used = slices.DeleteFunc(x.used, func(gateway netip.Addr) bool {
		_, works := b.way(f, gateway)
		return !works
	})
	switch _, works := b.way(f, was); {
	case was.IsValid() && works:
		b.takeExit(f, was, "")
	case len(offers) > 0:
		b.takeExit(f, cmp.Or(offerOf(offers, b.Pin), b.defaultOffer(f), offers[0]).Origin, b.whyLeft(f, was))
	default:
		x.used = nil
		b.giveUpGateway(f, b.whyLeft(f, was))
	}

	var wanted target
	if offer, reason := b.betterExit(now, f, offers); offer != nil {
		wanted = target{offer.Origin, reason}
	}
	if wanted != x.target {
		x.target, x.tries, x.moveAt = wanted, 0, 0
		if wanted.origin.IsValid() {
			x.moveAt = now + b.switchDelay(now, &x.choice)
		}
	}
}

func (b *Balancer) whyLeft(f route.Family, was netip.Addr) string {
	e := cmp.Or(b.table.Find(route.ExitPrefix(was, f)), b.table.Find(f.Default()))
	switch {
	case !was.IsValid():
		return firstGateway
	case e != nil && e.GatewayWithdrawn():
		return gatewayWithdrawn
	}
	return gatewayUnreachable
}

func (b *Balancer) takeExit(f route.Family, gateway netip.Addr, reason string) {
	x := &b.exits[f]
	others := slices.DeleteFunc(x.used, func(used netip.Addr) bool { return used == gateway })
	x.used = slices.Insert(others[:min(len(others), MaxUsedExits-1)], 0, gateway)
	b.useGateway(f, gateway, reason)
}

// betterExit returns the offer of a gateway that is worth moving to, or nil.
func (b *Balancer) betterExit(now time.Duration, f route.Family, offers []*route.Offer) (*route.Offer, Reason) {
	x, current := &b.exits[f], offerOf(offers, b.gateways[f].origin)
	if current == nil {
		return nil, Kept
	}
	options := options{
		current: current, rivals: slices.DeleteFunc(slices.Clone(offers), func(offer *route.Offer) bool { return offer == current }),
		backup: func(offer *route.Offer) bool { return offer.Uplink.Backup },
		pick: func(lighter []*route.Offer) *route.Offer {
			return slices.MaxFunc(lighter, func(a, b *route.Offer) int { return cmp.Compare(a.Uplink.Free(), b.Uplink.Free()) })
		},
	}
	if now < x.busyUntil {
		options.share = max(x.rate, b.Inflow)
	}
	if offer := b.defaultOffer(f); offer != nil {
		options.untunneled = offer.Origin
	}
	return b.compare(options)
}

// moveExit is called once a gain has lasted. A node that brings traffic must first be admitted, as for an origin switch.
func (b *Balancer) moveExit(now time.Duration, f route.Family) {
	x := &b.exits[f]
	e := b.table.Find(route.ExitPrefix(x.target.origin, f))
	admission := x.target.reason.needsAdmission() && now < x.busyUntil && e != nil && e.Selected != nil && e.Selected.Uplink.Capacity != 0
	if admission && (x.tries == 0 || !b.exchange.Admitted(e.Prefix)) {
		b.exchange.RequestOriginSwitch(now, e, e.Selected, true)
		retry := pace.Backoff(firstRetry, x.tries, lastRetry)
		x.tries++
		x.moveAt = now + pace.Between(b.random, retry/2, retry)
		return
	}
	x.granted = x.target
	x.moved(now)
	b.takeExit(f, x.target.origin, x.target.reason.String())
	b.reviewExit(now, f)
}

func (b *Balancer) stepExits(now time.Duration) {
	for f := range route.Families {
		x := &b.exits[f]
		admitted := x.tries > 0 && b.exchange.Admitted(route.ExitPrefix(x.target.origin, f))
		if x.moveAt != 0 && (now >= x.moveAt || admitted) {
			b.moveExit(now, f)
		}
	}
}

func (b *Balancer) nextExitMove() time.Duration {
	return min(cmp.Or(b.exits[route.IPv4].moveAt, pace.Never), cmp.Or(b.exits[route.IPv6].moveAt, pace.Never))
}

// setExitFlows finds the traffic to the exit. What is tunneled is metered as going to the gateway's own address.
func (b *Balancer) setExitFlows(now time.Duration, f route.Family, flows []Flow) {
	x := &b.exits[f]
	if len(x.used) == 0 {
		return
	}
	way, _ := b.way(f, x.used[0])
	carrier := f.Default()
	if way.Tunneled {
		carrier = route.Host(way.Gateway)
	}
	i := slices.IndexFunc(flows, func(flow Flow) bool { return flow.Entry.Prefix == carrier })
	if i < 0 {
		return
	}
	x.rate, x.busyUntil = (x.rate+flows[i].Rate)/2, now+exitLinger
	for rank, offer := range b.exitOffers(f) {
		if e := b.table.Find(offer.Prefix); route.IsExit(e.Prefix) && (rank < maxLeasedExits || offer.Origin == way.Gateway) {
			b.table.Use(e, x.busyUntil)
			b.exchange.Keep(now, e)
		}
	}
	b.reviewExit(now, f)
}

// WhyExit gives the reason for the exit, whose offer is among the others.
func (b *Balancer) WhyExit(f route.Family, exit *route.Offer, offers []*route.Offer) Reason {
	rivals := slices.DeleteFunc(slices.Clone(offers), func(offer *route.Offer) bool { return offer == exit })
	return b.why(options{current: exit, rivals: rivals, backup: func(offer *route.Offer) bool { return offer.Uplink.Backup }}, &b.exits[f].choice)
}

// leavesToTunnel reports whether a move of the default route should wait for a pause in its traffic, since the node's own
// exit can move instead. The nodes behind a relay would send their established connections to the new gateway until they heard of it.
func (b *Balancer) leavesToTunnel(e *route.Entry, to *route.Offer) bool {
	f := route.FamilyOf(e.Prefix.Addr())
	return e.Prefix.Bits() == 0 && e.Carrying && b.exits[f].active && b.exitOffer(f, e.Selected.Origin) != nil && b.exitOffer(f, to.Origin) != nil
}
