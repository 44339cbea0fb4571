package report

// Group is one multicast group.
type Group struct{}

// GroupTotals only ever grow.
type GroupTotals struct{}
