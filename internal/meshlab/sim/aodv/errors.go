package aodv

import (
	"maps"
	"net/netip"
	"slices"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto/wire"
)

type unreachable struct {
	to  netip.Addr
	seq uint32
}

// routeError is an RERR.
type routeError []unreachable

func (routeError) kind() wire.Kind { return wire.KindUpdate }
func (m routeError) size() int     { return 4 + 8*len(m) }

func (m routeError) arrive(r *router, back sim.Hop) { r.invalidate(back, m) }

// Failed ends every route over a broken link (section 6.11).
func (r *router) Failed(hop sim.Hop) {
	var broken []unreachable
	for _, to := range slices.SortedFunc(maps.Keys(r.routes), netip.Addr.Compare) {
		if e := r.routes[to]; e.next == hop {
			broken = append(broken, unreachable{to, e.seq + min(e.seq, 1)}) // an unknown number stays so
		}
	}
	r.invalidate(hop, broken)
}

// invalidate ends those of the routes that are active and go over the hop, and tells the neighbors that use them.
func (r *router) invalidate(hop sim.Hop, broken []unreachable) {
	var news routeError
	var users route
	for _, lost := range broken {
		e := r.active(lost.to)
		if e == nil || e.next != hop {
			continue
		}
		e.seq, e.expires = max(e.seq, lost.seq), r.net.Now()
		if len(e.precursors) > 0 {
			news = append(news, unreachable{lost.to, e.seq})
		}
		for _, precursor := range e.precursors {
			users.addPrecursor(precursor)
		}
		e.precursors = nil
	}
	r.sendError(news, users.precursors)
}

func (r *router) sendError(m routeError, to []sim.Hop) {
	switch {
	case len(m) == 0 || !r.errorLimit.Take(r.net.Now()):
	case len(to) == 1:
		send(to[0], m)
	default:
		r.broadcast(m)
	}
}
