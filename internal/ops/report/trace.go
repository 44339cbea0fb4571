package report

import "net/netip"

// Trace is the path that data takes to a node, and the path back.
type Trace struct {
	From netip.Addr `json:"from"`
	To   netip.Addr `json:"to"`
	Out  Path       `json:"out"`
	Back Path       `json:"back"`
	// Reached says that To has answered. It may have, though an older release on the way leaves the paths incomplete.
	Reached bool `json:"reached"`
	// Names are those of the nodes on either path, where they are known.
	Names map[netip.Addr]string `json:"names"`
}

// Path is one direction of a trace.
type Path struct {
	Hops     []Hop `json:"hops"`
	Complete bool  `json:"complete"`
	// BreaksAt is the last node that an incomplete path is known to reach, and Reason says why it ends there.
	BreaksAt netip.Addr `json:"breaks_at,omitzero"`
	Reason   string     `json:"reason,omitempty"`
}

// Hop is one node's step along a path. What is unknown is null or empty.
type Hop struct {
	From      netip.Addr `json:"from"`
	To        netip.Addr `json:"to"`
	Interface string     `json:"interface"` // of From
	Cost      int        `json:"cost"`      // of the link
	RateMbit  *float64   `json:"rate_mbit"`
	SignalDBm *float64   `json:"signal_dbm"`
	Spare     netip.Addr `json:"spare,omitzero"` // the neighbor that From would use next
}
