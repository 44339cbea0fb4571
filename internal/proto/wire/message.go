// Package wire encodes messages as packets and decodes them. docs/wire.md gives the layout: a header, and then
// records of type, length and value, as in Babel (RFC 8966, section 4). These invariants hold:
//
//   - A packet is decoded whole or not at all.
//   - Unknown record types, flags and trailing bytes are skipped, so a later release can add them.
//   - Every record fits in a packet of MinRoom bytes, once its lists are cut to size.
//
// The constants in this package are part of the protocol. None is tuning.
package wire

import (
	"net/netip"
	"time"

	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/route"
)

// Header opens every packet.
type Header struct {
	// Boot is drawn at random each time the sender starts.
	Boot uint32
	// Number counts the sender's multicast packets on this interface. A unicast packet repeats the latest.
	Number uint16
	// Sender is the sender's identity, where that is not the packet's source address.
	Sender netip.Addr
}

// Message is a set of records for the same audience.
type Message struct {
	Updates        []Updates
	Hello          *Hello
	Links          []Links
	Syncs          []Sync
	Replies        []Reply
	Requests       []Request
	OriginSwitches []OriginSwitch
	Searches       []Search
	Loads          []Load
	Rivals         []Rival
	Floods         []Flood
	Probe          *Probe
	Ack            *Ack
	// Pause says that the sender is restarting. For up to this long it answers nothing, while its kernel still forwards.
	Pause time.Duration
	// Conflicts are addresses that two of the sender's neighbors both claim.
	Conflicts []netip.Addr
	Stamp     *Stamp
	Disputes  []Dispute
	Group     Group
	Info      Info
	Copy      *Copy
}

// NeedsAnswer reports whether the message holds anything that is answered from the route table, or passed on along it.
func (m *Message) NeedsAnswer() bool {
	return len(m.Replies)+len(m.Requests)+len(m.OriginSwitches)+len(m.Searches) > 0
}

// Hello says that a node is there, and how it behaves.
type Hello struct {
	Interval     time.Duration // the longest wait for the next one; 0 says goodbye
	Seq          route.Seq
	Heads        [Streams]Version // the latest changes in its updates
	RelayPenalty route.Cost       // what to add to routes that it relays; at most 255
	Mode         uint8            // only for people to read

	Originates bool // it wants to be in neighbors' updates
	PassesOn   bool // its updates list the routes that it has learned
	Willing    bool // it would be proactive if a neighbor were

	Located bool // it knows where it is, and so would tell if it moved
	Floods  bool // it passes floods on
	// NamesWanted says that some node keeps all names, so a new one should be flooded.
	NamesWanted bool

	Beat     Beat
	Position motion.Point // none, unless it has changed
	Area     Area
}

// Beat says where a node is in its update period. The zero Beat says nothing.
type Beat struct {
	Period   time.Duration // whole seconds
	Elapsed  time.Duration
	Timebase uint16 // the same among nodes that begin their periods together
}

// Area is the proactive area that a node is in. A node that seeks one is alone in its own.
type Area struct {
	Founder netip.Addr // invalid if it wants none
	Size    uint8
	Open    bool // it can reach the founder, so others may join through it
	Border  bool // it has neighbors outside the area
}

// Links is a node's neighbor list, or one stretch of it, sorted by node.
type Links struct {
	MAC       [6]byte      // of the sending interface; zero if it has none
	LinkLocal netip.Addr   // likewise, in fe80::/64
	Addresses []netip.Addr // the node's, other than its identity
	After     netip.Addr   // the stretch begins after this node; invalid at the start
	More      bool         // another stretch begins after the last node here
	// PerRadio says that each radio is listed under its own address, so that Heard is of that radio alone.
	PerRadio bool
	Links    []Link
}

// Link is one line of a neighbor list.
type Link struct {
	Node    netip.Addr
	BootTag uint8 // the low byte of that node's boot id
	Heard   uint8 // the share of its multicast that arrives on this interface, out of 255
	Cost    route.Cost
	Follows bool // the sender follows that node's updates
	// Borrowed says that the radio with this address is not heard. Heard is then that of the node's best other radio, for
	// releases that do not know PerRadio.
	Borrowed bool
}

// Stream is one of a node's two series of updates.
type Stream uint8

// The streams.
const (
	Nodes    Stream = iota // nodes' addresses, within the zone
	Networks               // announced networks, everywhere
	Streams                // how many there are
)

// Version numbers the changes in a stream, from 1 at each start.
type Version uint32

// Updates holds the present state of every route whose last change is after After and up to Through.
type Updates struct {
	Stream         Stream
	After, Through Version
	Adverts        []route.Advert
}

// Sync asks a neighbor for all changes after Since. From 0, that is its whole table.
type Sync struct {
	Stream Stream
	Since  Version
}

// Request asks a neighbor for a route that is at least as new as Seq. It is Babel's seqno request.
type Request struct {
	Prefix   netip.Prefix
	Origin   netip.Addr // of a network
	Seq      route.Seq
	Asker    netip.Addr // the node that began it
	HopLimit uint8
	Busy     bool // for data: grant a full lease, and report changes
	Starved  bool // the asker has no route at all
}

// OriginSwitch asks to take a network from another origin. It follows selected routes all the way there, and the Reply
// that bears its ID proves that they avoid the asker. The dissector calls it a move.
type OriginSwitch struct {
	ID         SearchID
	Prefix     netip.Prefix
	Origin     netip.Addr
	Seq        route.Seq // the lowest that the asker can use
	HopLimit   uint8
	HasTraffic bool // the asker brings traffic, and can stay where it is
}

// Rival tells the origin of a network that another node announces it too. It follows selected routes there.
type Rival struct {
	Prefix        netip.Prefix
	Origin, Other netip.Addr
	HopLimit      uint8
}

// Load is how busy a node's channel is, and what it has left.
type Load struct {
	Node    netip.Addr
	Percent uint8
	Free    route.Bandwidth
}

// Reply offers or withdraws a route by unicast.
type Reply struct {
	route.Advert
	Lease time.Duration
	// Search and FirstHop say which search or origin switch this answers, and which copy of it, if any.
	Search   SearchID
	FirstHop netip.Addr
}

// SearchID tells one flood from all others.
type SearchID struct {
	Source netip.Addr
	Number uint16
}

// Search looks for a node to which the source has no good route. It is AODV's route request.
type Search struct {
	ID       SearchID
	Target   netip.Addr
	Seq      route.Seq // the lowest that the asker can use
	HopLimit uint8
	// LastResort has every node pass it on, whatever it knows and however low its battery.
	LastResort bool
	// Relays are to pass it on. None stands for all who hear it.
	Relays []netip.Addr
	// Exits are the borders to which it is to be carried, inside an area.
	Exits []netip.Addr

	// The way so far. FirstHop is invalid while Hops is 0.
	Hops     uint8
	Cost     route.Cost
	Path     route.Path
	FirstHop netip.Addr
}

// Probe tests a link by unicast.
type Probe struct {
	Number uint16
	// Answered says that the ack to the probe before has arrived, so the link works in the receiver's direction too.
	Answered bool
	// Room, unless it is 0, has it sent at the end of a packet that is padded to this size, of at least MinRoom. It is not decoded.
	Room int
	// Pair has another such packet go first. The two take as long as the link's rate makes them.
	Pair bool
}

// Ack answers a Probe.
type Ack struct {
	Number   uint16
	Received uint16 // how many probes have arrived over this link
}
