package mode

// fallsBack reports whether the node should stop keeping routes to idle nodes. before says that it has stopped already.
//
// A table costs nothing while the mesh is still, however busy its channel. It is given up only when links come and go
// faster than the budget can tell of it. A node with no table cannot measure that, so it stays without until links settle.
func (c Conditions) fallsBack(before bool) bool { return c.Moving && (before || c.OverBudget) }
