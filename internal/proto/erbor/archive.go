package erbor

import (
	"net/netip"
	"time"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// archive holds the withdrawals that have stood for route.Memory, the last route.MaxEntries of them. They are for a
// neighbor whose clock has stopped meanwhile, and who still holds our offer from before.
//
// We have forgotten the feasibility distance behind that offer. So if the destination is back, we may have learned it
// from that very neighbor. Its withdrawal is then repeated ahead of the new offer, which the neighbor judges afresh.
type archive struct {
	withdrawals map[netip.Prefix]*archived
	order       []netip.Prefix // oldest first
}

type archived struct {
	record
	repeatUntil time.Duration // it goes with the whole table too until then
}

func (a *archive) add(prefix netip.Prefix, version wire.Version) {
	if a.withdrawals == nil {
		a.withdrawals = map[netip.Prefix]*archived{}
	}
	if a.withdrawals[prefix] == nil {
		a.order = append(a.order, prefix)
	}
	a.withdrawals[prefix] = &archived{record: record{advert: route.Withdrawal(prefix), version: version}}
	if len(a.order) > route.MaxEntries {
		delete(a.withdrawals, a.order[0])
		a.order = a.order[1:]
	}
}

// since returns the withdrawals for a neighbor that holds every change up to the version, in no order.
func (a *archive) since(now time.Duration, version wire.Version) (missed []*record) {
	for _, old := range a.withdrawals {
		if old.version > version && (version > 0 || now < old.repeatUntil) {
			missed = append(missed, &old.record)
		}
	}
	return missed
}
