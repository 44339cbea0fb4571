package routes

import (
	"net/netip"
)

// SetDirect routes a prefix to a device, with no next hop. A route to the same prefix through
// a neighbor beats it. Repeating the call costs no system call.
func (t *Table) SetDirect(route Entry) error {
	return t.keep(routeKey{route.Prefix, directLayer}, route, true)
}

// RestoreDirect is SetDirect for a device that has been down, and so has lost its routes.
func (t *Table) RestoreDirect(route Entry) error {
	return t.set(routeKey{route.Prefix, directLayer}, route)
}

// RemoveDirect undoes SetDirect.
func (t *Table) RemoveDirect(prefix netip.Prefix) error {
	return t.remove(routeKey{prefix, directLayer})
}
