package request

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// Save adds the precursors to a handover, since they were promised news. Requests are not saved: they are repeated.
func (x *Exchange) Save(now time.Duration, h *wire.Handover) {
	for _, prefix := range slices.SortedFunc(maps.Keys(x.precursors), netip.Prefix.Compare) {
		for _, p := range x.precursors[prefix] {
			if p.link.Usable() {
				h.Precursors = append(h.Precursors, wire.SavedPrecursor{Link: p.link.LinkID, End: p.end - now, Advert: p.advertised})
			}
		}
	}
}

// Restore takes over what was saved at the moment then. links has the links by the ids that they had.
func (x *Exchange) Restore(then time.Duration, h *wire.Handover, links map[route.LinkID]*route.Link) {
	x.number = uint16(x.random.Uint32()) // so that the reply to an earlier switch answers no new one
	for _, p := range h.Precursors {
		prefix := p.Advert.Prefix
		if link := links[p.Link]; link != nil && x.table.Find(prefix) != nil && len(x.precursors[prefix]) < maxPrecursors {
			x.precursors[prefix] = append(x.precursors[prefix], precursor{link, then + min(p.End, fullLease), p.Advert})
		}
	}
}
