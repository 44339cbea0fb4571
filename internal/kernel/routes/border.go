package routes

import (
	"maps"

	"meshd/internal/kernel/internal/outcome"
)

// Other routing daemons pick kernel routes by protocol number. So on a border only the mesh's own routes, through
// neighbors, keep meshd's number. What catches or guards, and what came from another daemon, has the private one.

// SetBorder says whether the node trades routes with another daemon, and renumbers the routes that this concerns.
func (t *Table) SetBorder(border bool) error {
	if border == t.border {
		return nil
	}
	t.border = border
	var errs outcome.Tally
	for key, route := range maps.Clone(t.wanted) {
		errs.Note(t.keep(key, route, true))
	}
	t.privateClean = false
	_, err := errs.Result()
	return err
}

// marked returns the route with Private set as it should be.
func (t *Table) marked(key routeKey, route Entry) Entry {
	route.Private = t.border && (route.External || route.Kind != Forward || key.layer != meshLayer)
	return route
}

func (t *Table) protocolOf(route Entry) uint8 {
	if route.Private {
		return t.conn.PrivateProtocol()
	}
	return t.conn.Protocol
}

// listPrivate is for any goroutine. The operator has not promised us the private number, so the metric must be ours too.
func (t *Table) listPrivate(take func(listed)) error {
	protocol := t.conn.PrivateProtocol()
	return eachRoute(protocol, ofProtocol(protocol), func(found listed) {
		if found.metric-t.conn.Metric <= uint32(bridgeLayer) {
			found.Private = true
			take(found)
		}
	})
}
