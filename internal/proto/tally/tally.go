// Package tally holds the engine's counters, and its notices for the log.
//
// Counts only grow, and no routing decision reads them. The names of the drop reasons are metric labels, and must not
// change.
package tally

import (
	"net/netip"
	"slices"
	"time"
)

// Drop is a reason to discard or withhold something. Every limit has one.
type Drop uint8

// The reasons. docs/metrics.md explains each.
const (
	Malformed Drop = iota
	UnknownVersion
	BadSender
	OldBoot
	BadRoute
	NeighborsFull
	TableFull
	RequestBudget
	SyncBudget
	SearchBudget
	RelayBudget
	QueueFull
	NoRoute
	Filtered
	NetworksFull
	FloodBudget
	Drops // how many reasons there are
)

func (d Drop) String() string {
	return [Drops]string{
		"malformed", "unknown_version", "bad_sender", "old_boot", "bad_route", "neighbors_full", "table_full",
		"request_budget", "sync_budget", "search_budget", "relay_budget", "queue_full", "no_route",
		"filtered", "networks_full", "flood_budget",
	}[d]
}

// SearchBuckets are the upper bounds by which successful searches are counted.
var SearchBuckets = [...]time.Duration{
	10 * time.Millisecond, 30 * time.Millisecond, 100 * time.Millisecond, 300 * time.Millisecond,
	time.Second, 3 * time.Second,
}

// Counts only ever grow.
type Counts struct {
	Dropped [Drops]uint64

	RouteChanges   uint64
	ModeChanges    uint64
	GatewayChanges uint64
	PathMoves      uint64 // routes moved for the sake of load

	UpdatesProcessed uint64 // route changes read from neighbors' updates
	UpdatesSkipped   uint64
	TablesSent       uint64
	RepairsSent      uint64

	Searches       uint64
	SearchesFailed uint64
	SearchesFound  uint64
	SearchTime     time.Duration              // summed over those found
	SearchesWithin [len(SearchBuckets)]uint64 // cumulative

	Warnings          uint64 // links that began to fade
	FalseWarnings     uint64 // and then held
	EarlyMoves        uint64 // routes in use that left a fading link while it worked
	UnannouncedBreaks uint64 // links in use that failed with no warning
}

// Found counts a search that succeeded.
func (c *Counts) Found(took time.Duration) {
	c.SearchesFound++
	c.SearchTime += took
	for i, bound := range SearchBuckets {
		if took <= bound {
			c.SearchesWithin[i]++
		}
	}
}

// Event is the kind of a Notice.
type Event uint8

// The events.
const (
	LinkChanged Event = iota // Detail is the link's new state
	NeighborRestarted
	ModeChanged // Detail is the new mode
	DuplicateAddress
	SearchFailed
	GatewayChanged  // Node is the new one; Detail is the family
	GatewayLost     // Former is given up, and there is no other
	GatewayRegained // Node is back after that
	MTUChanged      // of a link to Node, or such a link has come or gone
	AddressYielded  // one of two nodes that shared the address Node has left it
	NoFreeAddress   // so the node keeps one that it shares
)

// Notice is something that an operator may want to read about.
type Notice struct {
	Event  Event
	Node   netip.Addr
	Detail string
	// Interface is the place of the link's interface, for LinkChanged and NeighborRestarted.
	Interface int
	Was       string     // the state or the mode before Detail
	Former    netip.Addr // the gateway before Node; invalid for the first
	Reason    string     // for a change of link, mode or gateway
}

// Counters gathers counts and notices.
type Counters struct {
	Counts
	notices []Notice
}

// Drop counts one discarded thing.
func (c *Counters) Drop(reason Drop) { c.Dropped[reason]++ }

// Note leaves a notice.
func (c *Counters) Note(event Event, node netip.Addr, detail string) {
	c.Post(Notice{Event: event, Node: node, Detail: detail})
}

// Post leaves a notice that has more to say.
func (c *Counters) Post(notice Notice) { c.notices = append(c.notices, notice) }

// Retract takes back the notices of an event about a node, and reports whether there were any.
func (c *Counters) Retract(event Event, node netip.Addr) bool {
	before := len(c.notices)
	c.notices = slices.DeleteFunc(c.notices, func(n Notice) bool { return n.Event == event && n.Node == node })
	return len(c.notices) < before
}

// TakeNotices hands over the notices that have been left since the last call.
func (c *Counters) TakeNotices() []Notice {
	notices := c.notices
	c.notices = nil
	return notices
}
