package sim

import (
	"fmt"
	"net/netip"
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// An engine that asks to be woken this often without time passing would spin a real CPU.
const maxSpins = 1000

// Volume is an amount of traffic, counted from the IP header.
type Volume struct{ Packets, Bytes int }

// Node is one machine with one radio. It plays the daemon's part, and the kernel's.
type Node struct {
	Index int
	// The addresses, Settings and MTU take effect at the next Start. An MTU of 0 is 1500.
	Addr     netip.Addr
	Addr6    netip.Addr // optional
	NoIPv6   bool
	Settings proto.Settings
	MTU      int

	Engine  *proto.Engine // nil while the node is off
	Sent    [wire.Kinds]Volume
	Heard   int64   // bytes of control and data, from the IP header
	Joules  float64 // spent on frames
	Notices []tally.Notice

	net     *Network
	links   []Link // sorted by receiver
	sensed  []Link // to those that only notice its frames
	radio   radio
	battery int // percent; 0 on mains

	boots     int
	bootedAt  time.Duration
	wakeAt    time.Duration
	spins     int
	polledAt  time.Duration
	uplink    proto.Uplink
	routes    routes
	senders   map[netip.Addr]nextHop // who was last heard from each address
	metered   map[netip.Addr]Volume
	meterNext time.Duration
	groups    nodeGroups
}

// nextHop is a neighbor in one of its lives.
type nextHop struct {
	node *Node
	boot int
}

func (n *Node) String() string { return fmt.Sprint("node ", n.Index) }

// Uptime is the engine's own time.
func (n *Node) Uptime() time.Duration { return n.net.now - n.bootedAt }

func (n *Node) mac() [6]byte { return [6]byte{2, 0, 0, 0, byte(n.Index >> 8), byte(n.Index)} }

// Start switches the node on, or restarts it, with nothing saved.
func (n *Node) Start() {
	n.Stop()
	n.boots, n.bootedAt, n.wakeAt, n.meterNext = n.boots+1, n.net.now, pace.Never, pace.Never
	n.routes, n.senders, n.metered = routes{to: map[netip.Prefix]nextHop{}}, map[netip.Addr]nextHop{}, map[netip.Addr]Volume{}
	n.Engine = proto.New(n.Settings, n.net.Random.Uint64())
	n.Readdress()
	n.Engine.Handle(0, proto.UplinkChanged{Uplink: n.uplink})
	n.startGroups()
	n.SetBattery(n.battery)
}

// Readdress gives a running node's interface the addresses and MTU that are set now.
func (n *Node) Readdress() {
	iface := proto.Interface{Address: n.Addr, Address6: n.Addr6, MAC: n.mac(), MTU: 1500}
	if !n.NoIPv6 {
		iface.LinkLocal = netip.AddrFrom16([16]byte{0xfe, 0x80, 8: 0, 0, 0, 0xff, 0xfe, 0, byte(n.Index >> 8), byte(n.Index)})
	}
	if n.MTU != 0 {
		iface.MTU = n.MTU
	}
	n.Engine.Handle(n.Uptime(), proto.InterfacesChanged{Interfaces: []proto.Interface{iface}, Local: []netip.Addr{n.Addr}})
}

// Stop cuts the node's power.
func (n *Node) Stop() {
	n.Engine, n.routes = nil, routes{}
	n.silence()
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
	if n.uplink = uplink; n.Engine != nil {
		n.Engine.Handle(n.Uptime(), proto.UplinkChanged{Uplink: uplink})
		n.advance()
	}
}

// SetChannel tells a running node how busy its channel is, and how many bit/s are left.
func (n *Node) SetChannel(busyPercent int, spare uint64) {
	n.Engine.Handle(n.Uptime(), proto.ChannelRead{Busy: busyPercent, Spare: spare})
	n.advance()
}

func (n *Node) receive(from *Node, boot int, multicast bool, data []byte) {
	if n.Engine != nil {
		n.senders[from.Addr] = nextHop{from, boot}
		before := n.Engine.Counts()
		n.Engine.Handle(n.Uptime(), proto.PacketReceived{From: route.LinkID{Address: from.Addr}, Multicast: multicast, Data: data})
		n.net.countReceived(len(data), before, n.Engine.Counts())
		n.advance()
	}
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
	for _, change := range effects.Routes {
		n.changeRoute(change)
	}
	for _, packet := range effects.Packets {
		n.net.transmit(n, packet)
	}
	for _, packet := range effects.Released {
		n.net.After(0, func() { n.forward(n.net.unpack(packet)) })
	}
	for _, packet := range effects.Refused {
		n.net.unpack(packet).stream.Refused++
	}
	n.carryGroups(effects.Groups)
	if !n.net.Forgetful {
		n.Notices = append(n.Notices, effects.Notices...)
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

// pollRadio reads signals and channel use as often as the daemon would, and returns when to do so again.
func (n *Node) pollRadio() time.Duration {
	every, latest := n.Engine.PollInterval(n.Uptime())
	if n.net.now >= n.polledAt+every {
		n.polledAt = n.net.now
		stations := n.net.stations[:0]
		for _, out := range n.links {
			if signal := out.To.Link(n).Signal; signal != 0 && out.To.Engine != nil && !n.net.NoSignals {
				stations = append(stations, neighbor.Station{
					MAC: out.To.mac(), Signal: signal + n.net.SignalNoise*n.net.Random.NormFloat64(),
				})
			}
		}
		n.Engine.Handle(n.Uptime(), proto.StationsRead{Interface: 0, Stations: stations})
		n.net.stations = stations
		n.surveyChannel()
	}
	return n.polledAt + latest
}
