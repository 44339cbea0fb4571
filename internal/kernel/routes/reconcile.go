package routes

import (
	"fmt"
	"net/netip"
	"slices"

	"meshd/internal/kernel"
	"meshd/internal/kernel/internal/outcome"
	"meshd/internal/kernel/internal/sock"
)

// A deletion takes the first route that fits what it names, which for an odd stray (multipath, say) can be the good
// one beside it. So a prefix that had strays is inspected again, this many times at most.
const maxSweeps = 3

// A stray has our protocol number, and is not wanted.
type stray struct {
	place
	Entry
}

// inspectRoutes is the part of Inspect that concerns routes.
func (t *Table) inspectRoutes() kernel.Inspection {
	t.changed = map[netip.Prefix]bool{}
	protocol, private := t.conn.Protocol, t.border || !t.privateClean
	return func() kernel.Repair {
		var own []listed
		err := sock.Dump("routes", func() error {
			own = nil
			take := func(found listed) { own = append(own, found) }
			if err := eachRoute(protocol, ofProtocol(protocol), take); err != nil || !private {
				return err
			}
			return t.listPrivate(take)
		})
		return func() (int, error) {
			defer func() { t.changed, t.adopted = nil, nil }()
			if err != nil {
				return 0, err
			}
			if private {
				t.privateClean = !t.border && !slices.ContainsFunc(own, func(found listed) bool { return found.Private })
			}
			return t.repair(own)
		}
	}
}

// repair leaves for the next inspection the prefixes that we have changed since the listing began.
func (t *Table) repair(own []listed) (repaired int, err error) {
	var errs outcome.Tally
	present, strays := t.compare(own)
	sweeps, touched, unsettled := map[netip.Prefix]int{}, map[netip.Prefix]bool{}, len(t.changed) > 0
	for _, s := range strays {
		sweeps[s.Prefix] = t.sweeps[s.Prefix] + 1
		err := t.delete(s.place, s.Entry)
		switch {
		case err != nil:
			errs.Note(err)
		case sweeps[s.Prefix] > maxSweeps:
			errs.Note(fmt.Errorf("the stray route to %v cannot be deleted", s.Prefix))
		default:
			touched[s.Prefix], unsettled = true, true
		}
	}
	for key, route := range t.wanted {
		if t.changed[key.prefix] || present[key] && sweeps[key.prefix] == 0 {
			continue
		}
		err := t.add(key, route)
		if present[key] {
			continue // it was added only in case a deletion had taken it
		}
		errs.Note(err)
		if err == nil {
			touched[key.prefix] = true
		}
	}
	for prefix := range touched {
		if t.sweeps[prefix] == 0 { // or it has been counted
			repaired++
		}
	}
	t.sweeps = sweeps
	if unsettled {
		return repaired, kernel.ErrUnsettled
	}
	_, err = errs.Result()
	return repaired, err
}

// compare sorts our routes into the wanted and the rest.
func (t *Table) compare(own []listed) (present map[routeKey]bool, strays []stray) {
	present = make(map[routeKey]bool, len(t.wanted))
	for _, found := range own {
		key := routeKey{found.Prefix, t.layerAt(found.place)}
		found.External = t.wanted[key].External // the kernel does not keep it
		switch {
		case t.changed[found.Prefix]:
		case found.place == t.place(key) && !found.tuned && t.wanted[key] == found.Entry:
			present[key] = true
		case found.Prefix.Addr().Is6() && len(found.hops) > 1:
			// Another program's next hop may have been merged into our route. Only ours match a deletion.
			for _, hop := range found.hops {
				strays = append(strays, stray{found.place, Entry{Prefix: found.Prefix, Via: hop.via, Interface: hop.index, Private: found.Private}})
			}
		default:
			strays = append(strays, stray{found.place, found.Entry})
		}
	}
	return present, strays
}

// noteChange is called before a wanted route changes.
func (t *Table) noteChange(prefix netip.Prefix) {
	if t.changed != nil {
		t.changed[prefix] = true
	}
}

// Close removes every route and rule with our protocol number.
func (t *Table) Close() error {
	clear(t.wanted)
	t.rules = nil
	_, err := kernel.Reconcile(t.Inspect)
	return err
}
