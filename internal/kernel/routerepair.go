package kernel

import (
	"fmt"
	"net/netip"
)

// A stray has our protocol number, and is not wanted.
type stray struct {
	place
	Route
}

// Reconcile deletes the routes that have our protocol number, in any table,
// and are not as wanted, and adds those that are missing. It returns for how
// many prefixes it did either.
func (r *Routes) Reconcile() (repaired int, err error) {
	var errs tally
	touched := map[netip.Prefix]bool{}
	note := func(prefix netip.Prefix, err error) {
		if errs.note(err); err == nil {
			touched[prefix] = true
		}
	}
	present, strays, err := r.list()
	// A deletion takes the first route that fits what it names, which for an
	// odd stray (multipath, say) can be the good one beside it. So look again.
	for round := 0; err == nil && len(strays) > 0 && round < 3; round++ {
		for _, s := range strays {
			note(s.Prefix, r.delete(s.place, s.Route))
		}
		present, strays, err = r.list()
	}
	if err != nil {
		return len(touched), err
	}
	for _, s := range strays {
		errs.note(fmt.Errorf("the stray route to %v cannot be deleted", s.Prefix))
	}
	for key, route := range r.wanted {
		if !present[key] {
			note(key.prefix, r.add(key, route))
		}
	}
	_, err = errs.result()
	return len(touched), err
}

// Close removes every route with our protocol number.
func (r *Routes) Close() error {
	clear(r.wanted)
	_, err := r.Reconcile()
	return err
}

// list sorts the routes with our protocol number into the wanted and the rest.
// It takes note of the others, unless the listing fails and so may lack some.
func (r *Routes) list() (present map[routeKey]bool, strays []stray, err error) {
	var others foreign
	err = dump("routes", func() error {
		present, strays, others = make(map[routeKey]bool, len(r.wanted)), nil, foreign{local: map[netip.Prefix]uint32{}}
		return eachRoute(func(found listed) {
			key := routeKey{found.Prefix, layer(found.metric - r.Metric)}
			switch {
			case found.protocol != r.Protocol || found.from.IsValid():
				r.noteForeign(&others, found)
			case found.place == r.place(key) && !found.tuned && r.wanted[key] == found.Route:
				present[key] = true
			case found.Prefix.Addr().Is6() && len(found.hops) > 1:
				// Another program's next hop may have been merged into our route. Only ours match a deletion.
				for _, hop := range found.hops {
					strays = append(strays, stray{found.place, Route{Prefix: found.Prefix, Via: hop.via, Interface: hop.index}})
				}
			default:
				strays = append(strays, stray{found.place, found.Route})
			}
		})
	})
	if err == nil {
		r.foreign = others
	}
	return present, strays, err
}
