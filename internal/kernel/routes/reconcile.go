package routes

import (
	"fmt"
	"net/netip"

	"meshd/internal/kernel/internal/outcome"
	"meshd/internal/kernel/internal/sock"
)

// A stray has our protocol number, and is not wanted.
type stray struct {
	place
	Entry
}

// Reconcile deletes the routes that have our protocol number, in any table,
// and are not as wanted, and adds those that are missing. It returns for how
// many prefixes it did either.
func (t *Table) Reconcile() (repaired int, err error) {
	var errs outcome.Tally
	touched := map[netip.Prefix]bool{}
	note := func(prefix netip.Prefix, err error) {
		errs.Note(err)
		if err == nil {
			touched[prefix] = true
		}
	}
	present, strays, err := t.list()
	// A deletion takes the first route that fits what it names, which for an
	// odd stray (multipath, say) can be the good one beside it. So look again.
	for round := 0; err == nil && len(strays) > 0 && round < 3; round++ {
		for _, s := range strays {
			note(s.Prefix, t.delete(s.place, s.Entry))
		}
		present, strays, err = t.list()
	}
	if err != nil {
		return len(touched), err
	}
	for _, s := range strays {
		errs.Note(fmt.Errorf("the stray route to %v cannot be deleted", s.Prefix))
	}
	for key, route := range t.wanted {
		if !present[key] {
			note(key.prefix, t.add(key, route))
		}
	}
	_, err = errs.Result()
	return len(touched), err
}

// Close removes every route with our protocol number.
func (t *Table) Close() error {
	clear(t.wanted)
	_, err := t.Reconcile()
	return err
}

// list sorts the routes with our protocol number into the wanted and the rest.
// It takes note of the others, unless the listing fails and so may lack some.
func (t *Table) list() (present map[routeKey]bool, strays []stray, err error) {
	var others foreign
	err = sock.Dump("routes", func() error {
		present, strays, others = make(map[routeKey]bool, len(t.wanted)), nil, foreign{local: map[netip.Prefix]uint32{}}
		return eachRoute(func(found listed) {
			key := routeKey{found.Prefix, layer(found.metric - t.conn.Metric)}
			switch {
			case found.protocol != t.conn.Protocol || found.from.IsValid():
				t.noteForeign(&others, found)
			case found.place == t.place(key) && !found.tuned && t.wanted[key] == found.Entry:
				present[key] = true
			case found.Prefix.Addr().Is6() && len(found.hops) > 1:
				// Another program's next hop may have been merged into our route. Only ours match a deletion.
				for _, hop := range found.hops {
					strays = append(strays, stray{found.place, Entry{Prefix: found.Prefix, Via: hop.via, Interface: hop.index}})
				}
			default:
				strays = append(strays, stray{found.place, found.Entry})
			}
		})
	})
	if err == nil {
		t.foreign = others
	}
	return present, strays, err
}
