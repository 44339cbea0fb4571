package proto

import (
	"net/netip"
	"time"

	"meshd/internal/proto/claim"
	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/nodeinfo"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// Event is something that has happened outside the engine. The types in this file are all that there are.
// The engine may keep any slice that an event holds, except for StationsRead's.
type Event interface{ event() }

// The events that come from the network.
type (
	// PacketReceived is a control packet that has passed authentication.
	PacketReceived struct {
		From      route.LinkID
		Multicast bool
		Data      []byte
	}
	// RoutedReceived is a packet of Effects.Routed from another node, which has passed authentication.
	RoutedReceived struct {
		From netip.Addr
		Data []byte
	}
	// UnprovenPacket is a multicast control packet that has our key, but whose sender has not shown that it is no recording.
	UnprovenPacket struct {
		From route.LinkID
		Data []byte
	}
	// Challenged says that a neighbor that has proven itself asks this node to.
	Challenged struct{ From route.LinkID }
	// NeighborSeen says that a node is in range of the interface, though the engine has yet to hear it.
	NeighborSeen struct{ Interface int }
	// GroupFrameReceived is a neighbor's frame of group data.
	GroupFrameReceived struct {
		From  route.LinkID
		Frame []byte
	}
)

// The events that come from the host.
type (
	// Reconfigured changes the settings, other than the mesh prefixes and the baseline. All routes are kept.
	Reconfigured struct{ Settings Settings }
	// InterfacesChanged gives the state of every configured interface, always in the same order.
	InterfacesChanged struct {
		Interfaces []Interface
		Local      []netip.Addr // all of the host's addresses
		Identity   netip.Addr   // the one by which the node is to be known; if it is invalid, the engine chooses
		Pool       claim.Pool   // where Identity is from, if it is automatic
	}
	// HostChanged says what the host has of its own, which no neighbor may capture.
	HostChanged struct{ route.Surroundings }
	// UplinkChanged comes when the uplink comes or goes, and about once a second while it carries anything.
	UplinkChanged struct{ Uplink }
	// Redistributed lists the kernel's routes that the node is to announce. External ones are from other routing protocols.
	Redistributed struct{ Internal, External []netip.Prefix }
	// AddressCheckDue asks for one search that would show whether another node has this one's address.
	AddressCheckDue struct{}
	// TunnelChanged says whether the host takes tunneled packets for its uplink, and in which families it can send its own that way.
	TunnelChanged struct {
		Accepts bool
		Sends   [route.Families]bool
	}
	// NoRoute is a data packet for which the kernel had no route.
	NoRoute struct {
		Destination netip.Addr
		Packet      []byte
	}
	// FoundOnLink says that the host now has a route of its own to the destination of a NoRoute.
	FoundOnLink struct{ Destination netip.Addr }
	// RelayingChanged says whether the host fails to forward what neighbors send through it.
	RelayingChanged struct{ Blocked bool }
	// TrafficMetered says where data has gone. It comes as soon as a flow begins, every
	// MeterInterval while any flows, and once more after the last has stopped.
	TrafficMetered struct{ Traffic []Traffic }
	// TrafficMeterChanged says whether the host can catch and meter traffic. A node that cannot stays proactive.
	TrafficMeterChanged struct{ Missing bool }
	// GroupsJoined lists the groups that this host's sockets have joined.
	GroupsJoined struct{ Groups []netip.Addr }
	// GroupPacketSent is an IPv4 packet, or a fragment, that this host has sent to a group.
	GroupPacketSent struct{ Packet []byte }
	// GroupSocketChanged says whether group frames can be received. Neighbors heed a missing socket only until there has been one.
	GroupSocketChanged struct{ Missing bool }
	// Shutdown has every later Advance yield nothing but a goodbye, so that neighbors need not wait for silence.
	Shutdown struct{}
	// Pausing has the next Advance ask neighbors to wait, since the engine is about to be replaced.
	Pausing struct{}
	// HandedOver is what the engine before this one left, so long ago. It comes before all other events.
	HandedOver struct {
		*wire.Handover
		Age   time.Duration
		Exits [route.Families][]netip.Addr // the gateways of the last ExitChange
	}
	// Described is what the node is to say of itself. It comes at the start, and again whenever NeedsDescription says so.
	Described struct{ nodeinfo.Description }
	// RollCallWanted asks who is in the mesh, unless answers are under way or fresh.
	RollCallWanted struct{}
	// NamesAsked is for a table. It makes do with older and fewer answers.
	NamesAsked struct{}
	// TraceWanted asks for the path to a node and back.
	TraceWanted struct{ Target netip.Addr }
	// DrainChanged says whether traffic that has another way is to keep off this node.
	DrainChanged struct{ Draining bool }
)

// The events that come from sensors.
type (
	// StationsRead is a radio's readings of its peers.
	StationsRead struct {
		Interface int
		Stations  []neighbor.Station
	}
	// ChannelRead says how busy an interface's channel is.
	ChannelRead struct {
		Interface int
		Busy      int    // percent of the time
		Spare     uint64 // bit/s that are left
	}
	// InflowRead gives the bit/s that arrive on the mesh interfaces, about once a second while there are any.
	InflowRead struct{ Rate uint64 }
	// BatteryRead says whether the node runs on a battery whose charge is known, and that charge.
	BatteryRead struct {
		OnBattery bool
		Percent   int
	}
	// PositionRead is a fix, about once a second, or the zero Point when there is none. A fixed position comes once.
	PositionRead struct{ Fix motion.Point }
)

func (PacketReceived) event()      {}
func (UnprovenPacket) event()      {}
func (Challenged) event()          {}
func (NeighborSeen) event()        {}
func (GroupFrameReceived) event()  {}
func (Reconfigured) event()        {}
func (InterfacesChanged) event()   {}
func (HostChanged) event()         {}
func (UplinkChanged) event()       {}
func (Redistributed) event()       {}
func (AddressCheckDue) event()     {}
func (TunnelChanged) event()       {}
func (NoRoute) event()             {}
func (FoundOnLink) event()         {}
func (RelayingChanged) event()     {}
func (TrafficMetered) event()      {}
func (TrafficMeterChanged) event() {}
func (GroupsJoined) event()        {}
func (GroupPacketSent) event()     {}
func (GroupSocketChanged) event()  {}
func (Shutdown) event()            {}
func (Pausing) event()             {}
func (HandedOver) event()          {}
func (DrainChanged) event()        {}
func (RoutedReceived) event()      {}
func (Described) event()           {}
func (NamesAsked) event()          {}
func (RollCallWanted) event()      {}
func (TraceWanted) event()         {}
func (StationsRead) event()        {}
func (ChannelRead) event()         {}
func (InflowRead) event()          {}
func (BatteryRead) event()         {}
func (PositionRead) event()        {}

// Handle is the one way into the engine. What comes of an event is returned by the next Advance.
func (e *Engine) Handle(now time.Duration, event Event) {
	e.noteTime(now)
	switch event := event.(type) {
	case PacketReceived:
		e.receive(now, event)
	case UnprovenPacket:
		e.overhear(now, event)
	case Challenged:
		e.claims.Challenged(now, event.From)
	case NeighborSeen:
		e.ifaces.Introduce(now, event.Interface)
	case Reconfigured:
		e.reconfigure(now, event.Settings)
	case InterfacesChanged:
		e.setInterfaces(now, event)
	case HostChanged:
		e.table.SetSurroundings(now, event.Surroundings)
	case UplinkChanged:
		e.setUplink(now, event.Uplink)
	case Redistributed:
		e.redistributed = event
		e.announce(now)
	case AddressCheckDue:
		e.aomdv.CheckAddress(now)
	case TunnelChanged:
		e.setTunnel(now, event)
	case NoRoute:
		e.hold(now, event.Destination, event.Packet)
	case FoundOnLink:
		e.aomdv.Release(event.Destination)
	case RelayingChanged:
		e.conditions.RelayBlocked = event.Blocked
		e.setBattery(now, e.conditions.OnBattery, e.conditions.Battery)
	case TrafficMetered:
		e.setTraffic(now, event.Traffic)
	case TrafficMeterChanged:
		e.conditions.NoTrafficMeter = event.Missing
	case Shutdown:
		e.stopped = true
	case Pausing:
		e.ifaces.Pause(now, PauseTime)
	case HandedOver:
		e.inherit(now, event)
	case DrainChanged:
		e.drain(now, event.Draining)
	case RoutedReceived:
		e.receiveRouted(now, event)
	case Described:
		e.nodes.Describe(event.Description)
	case RollCallWanted:
		e.nodes.Ask(now)
	case NamesAsked:
		e.nodes.AskNames(now)
	case TraceWanted:
		e.nodes.StartTrace(now, event.Target)
	case StationsRead:
		e.ifaces.ReadStations(now, event.Interface, event.Stations)
	case ChannelRead:
		e.setChannel(now, event)
	case InflowRead:
		e.balancer.Inflow = event.Rate
	case BatteryRead:
		e.setBattery(now, event.OnBattery, event.Percent)
	case PositionRead:
		e.setPosition(now, event.Fix)
	case GroupFrameReceived, GroupsJoined, GroupPacketSent, GroupSocketChanged:
		e.handleGroups(now, event)
	}
}
