package sim

import (
	"fmt"
	"net/netip"
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/claim"
	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// An engine that asks to be woken this often without time passing would spin a real CPU.
const maxSpins = 1000

// Volume is an amount of traffic, counted from the IP header.
type Volume struct{ Packets, Bytes int }

// Node is one machine. It plays the daemon's part, and the kernel's.
type Node struct {
	Index int
	// The first interface is all that most nodes have, and its address is the node's.
	*Interface
	Interfaces []*Interface
	// These take effect at the next Start.
	Addr6    netip.Addr // optional
	Tunnels  bool       // it can reach a gateway through a tunnel, and be reached as one
	NoIPv6   bool
	Pool     claim.Pool // if it is set, the address of the first interface is automatic
	Settings proto.Settings

	Engine       *proto.Engine // nil while the node is off or asleep, or has a Router
	Sent         [wire.Kinds]Volume
	Heard        int64   // bytes of control and data, from the IP header
	Joules       float64 // spent on frames
	Notices      []tally.Notice
	RouteChanges []proto.RouteChange

	net     *Network
	router  Router
	held    heldPackets
	asleep  sleeper
	battery int // percent; 0 on mains

	handover  *[]byte // while it is between two engines
	boots     int
	bootedAt  time.Duration
	wakeAt    time.Duration
	spins     int
	polledAt  time.Duration
	uplink    proto.Uplink
	uplinked  bool // it has been a gateway
	routes    routes
	exits     [route.Families][]proto.Exit
	senders   map[route.LinkID]sender // who was last heard from each address
	metered   map[netip.Addr]Volume
	meterNext time.Duration
	groups    nodeGroups
}

// sender is a neighbor's interface, as it was last heard.
type sender struct {
	from *Interface
	boot int // the latest that has been heard
	at   time.Duration
}

func (n *Node) String() string { return fmt.Sprint("node ", n.Index) }

// On reports whether the node has power.
func (n *Node) On() bool { return n.Engine != nil || n.router != nil || n.handover != nil }

// Uptime is the engine's own time.
func (n *Node) Uptime() time.Duration { return n.net.now - n.bootedAt }

// Start switches the node on, or restarts it, with nothing saved.
func (n *Node) Start() {
	n.Stop()
	n.boots, n.bootedAt, n.wakeAt, n.meterNext = n.boots+1, n.net.now, pace.Never, pace.Never
	n.routes, n.senders, n.metered = routes{to: map[netip.Prefix]nextHop{}}, map[route.LinkID]sender{}, map[netip.Addr]Volume{}
	if n.net.NewRouter != nil {
		n.router = n.net.NewRouter(n)
		return
	}
	if n.Pool.Prefix.IsValid() {
		n.Addr, _ = n.Pool.Pick(func(netip.Addr) bool { return false })
	}
	n.startEngine()
}

// startEngine gives a new engine the events, and then tells it of the host.
func (n *Node) startEngine(first ...proto.Event) {
	n.Engine = proto.New(n.Settings, n.net.Random.Uint64())
	for _, event := range first {
		n.Engine.Handle(0, event)
	}
	n.Readdress()
	n.Engine.Handle(0, proto.UplinkChanged{Uplink: n.uplink})
	n.exits = [route.Families][]proto.Exit{}
	n.Engine.Handle(0, proto.TunnelChanged{Accepts: n.Tunnels, Sends: n.tunnelsOut()})
	n.startGroups()
	n.SetBattery(n.battery)
}

// Readdress gives a running node's interfaces the addresses and MTUs that are set now.
func (n *Node) Readdress() {
	changed := proto.InterfacesChanged{Pool: n.Pool}
	for _, i := range n.Interfaces {
		changed.Interfaces, changed.Local = append(changed.Interfaces, i.describe()), append(changed.Local, i.Addr)
	}
	n.Engine.Handle(n.Uptime(), changed)
}

// Stop cuts the node's power.
func (n *Node) Stop() {
	if n.router != nil {
		n.router.Stop()
	}
	n.Engine, n.router, n.handover, n.routes, n.asleep = nil, nil, nil, routes{}, sleeper{}
	n.held.expire(n.net.now)
	n.net.Changes++
	for _, i := range n.Interfaces {
		i.silence()
	}
}

// SetBattery puts the node on a battery with this charge in percent, or on mains if it is 0.
func (n *Node) SetBattery(percent int) {
	if n.battery = percent; n.Engine != nil {
		n.Engine.Handle(n.Uptime(), proto.BatteryRead{OnBattery: percent != 0, Percent: percent})
		n.advance()
	}
}

// SetPosition gives a running node a fix, in meters east and north of some place.
func (n *Node) SetPosition(east, north float64) {
	const metersPerDegree = 111_195 // both ways, on the equator
	if n.Engine != nil {
		n.Engine.Handle(n.Uptime(), proto.PositionRead{Fix: motion.At(north/metersPerDegree, 10+east/metersPerDegree)})
		n.advance()
	}
}

// SetUplink makes the node a gateway, or says that its uplink has died, or how much it carries.
func (n *Node) SetUplink(uplink proto.Uplink) {
	if uplink.Offered != n.uplink.Offered {
		n.net.Changes++
	}
	n.uplink, n.uplinked = uplink, n.uplinked || uplink.Offered != [route.Families]bool{}
	if n.Engine != nil {
		n.Engine.Handle(n.Uptime(), proto.TunnelChanged{Accepts: n.Tunnels, Sends: n.tunnelsOut()})
		n.Engine.Handle(n.Uptime(), proto.UplinkChanged{Uplink: uplink})
		n.advance()
	}
}

// SetChannel tells a running node how busy the interface's channel is, and how many bit/s are left.
func (i *Interface) SetChannel(busyPercent int, spare uint64) {
	n := i.Node
	n.Engine.Handle(n.Uptime(), proto.ChannelRead{Interface: i.Number, Busy: busyPercent, Spare: spare})
	n.advance()
}

// linkFrom is what the engine calls the link over which another interface is heard.
func (i *Interface) linkFrom(from *Interface) route.LinkID {
	return route.LinkID{Interface: i.Number, Address: from.Addr}
}

func (i *Interface) receive(from *Interface, boot int, multicast bool, data []byte) {
	n, link := i.Node, i.linkFrom(from)
	if n.Engine == nil {
		return
	}
	if last := n.senders[link]; last.from != nil && last.from.Node == from.Node {
		boot = max(boot, last.boot)
	}
	n.senders[link] = sender{from, boot, n.net.now}
	before := n.Engine.Counts()
	n.Engine.Handle(n.Uptime(), proto.PacketReceived{From: link, Multicast: multicast, Data: data})
	n.net.countReceived(len(data), before, n.Engine.Counts())
	n.advance()
}

// advertSize is that of a route to a node. Withdrawals are shorter.
var advertSize = int64(wire.AdvertSize(route.Advert{Prefix: route.Host(Mesh[route.IPv4].Addr())}))

func (net *Network) countReceived(size int, before, after tally.Counts) {
	whole, unread := int64(wire.IPAndUDP+size), int64(0)
	if skipped := int64(after.UpdatesSkipped - before.UpdatesSkipped); skipped > 0 {
		adverts := skipped + int64(after.UpdatesProcessed-before.UpdatesProcessed)
		unread = min(skipped*advertSize, skipped*int64(size)/adverts)
	}
	net.Counts.Received += whole
	net.Counts.Processed += whole - unread
}

// advance runs the engine and carries out its effects.
func (n *Node) advance() {
	next := n.pollRadio()
	effects := n.Engine.Advance(n.Uptime())
	for _, change := range effects.Exits {
		n.exits[change.Family] = change.Exits
	}
	for _, change := range effects.Routes {
		n.changeRoute(change)
	}
	for _, packet := range effects.Packets {
		n.net.transmit(n, packet)
	}
	for _, packet := range effects.Routed {
		n.sendRouted(packet)
	}
	n.returnHeld(effects.Released, effects.Refused)
	n.carryGroups(effects.Groups)
	if !n.net.Forgetful {
		n.Notices = append(n.Notices, effects.Notices...)
		n.RouteChanges = append(n.RouteChanges, effects.Routes...)
	}

	if effects.MoveTo.IsValid() {
		n.Addr, effects.Next = effects.MoveTo, n.Uptime()
		n.net.Changes++
		n.Readdress()
	}

	if n.spins++; effects.Next > n.Uptime() {
		n.spins = 0
	} else if n.spins > maxSpins {
		panic(fmt.Sprintf("%v never sleeps at %v", n, n.net.now))
	}
	n.wake(min(next, n.bootedAt+effects.Next))
}

func (n *Node) wake(at time.Duration) {
	if at >= n.wakeAt {
		return
	}
	n.wakeAt = at
	n.net.After(at-n.net.now, func() {
		if n.Engine != nil && n.wakeAt == at {
			n.wakeAt = pace.Never
			n.advance()
		}
	})
}
