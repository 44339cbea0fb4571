package daemon

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/config"
	"meshd/internal/kernel"
	"meshd/internal/kernel/links"
	"meshd/internal/kernel/routes"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

const (
	// maxRedistributed is all that other nodes have room for.
	maxRedistributed = route.MaxEntries
	redistributeGap  = 50 * time.Millisecond
)

var (
	tooManyTopic = topic{summary: "too many routes to redistribute"}
	errTooMany   = fmt.Errorf("only %d are announced; narrow them with redistribute.allow, or aggregate them", maxRedistributed)
)

// redistributor has the engine announce the kernel's routes and subnets that the settings choose. An event only says
// that it is time to list them again.
type redistributor struct {
	*env
	worker[redistribution]
	forwarding       *forwarding
	watch            *routes.ForeignWatch // nil unless there are protocols
	watched          []uint8
	dueAt, restUntil time.Duration

	announced proto.Redistributed
	learned   []routes.Foreign
}

// redistribution is one listing.
type redistribution struct {
	chosen  map[netip.Prefix]routes.Foreign
	tooMany error
	err     error
}

func newRedistributor(e *env, forwarding *forwarding) *redistributor {
	return &redistributor{env: e, forwarding: forwarding, worker: worker[redistribution]{results: make(chan redistribution, 1)}}
}

// configure comes before any route is installed, and after each reload.
func (r *redistributor) configure() {
	r.forwarding.routeFailed(r.forwarding.routes.SetBorder(len(r.config.Redistribute.Protocols) > 0))
	r.dueAt = 0
}

func (r *redistributor) listSoon() {
	if r.config.Redistribute.Active() {
		r.dueAt = min(r.dueAt, r.now()+reconcileDelay)
	}
}

// poll starts a listing if one is due, and returns when it must be called again.
func (r *redistributor) poll() time.Duration {
	now, next := r.now(), max(r.dueAt, r.restUntil)
	if !r.busy && now >= next || r.config.Redistribute.Active() && r.due(now, reconcileEvery) {
		r.dueAt = pace.Never
		r.subscribe()
		settings := r.config
		r.begin(now, func() redistribution { return listRedistributed(settings) })
	}
	if r.busy {
		return pace.Never
	}
	return next
}

func (r *redistributor) subscribe() {
	protocols := r.config.Redistribute.Protocols
	var err error
	if !slices.Equal(protocols, r.watched) {
		r.watch.Close()
		r.watch, r.watched = nil, nil
		if len(protocols) > 0 {
			r.watch, err = routes.WatchForeign(protocols)
		}
	}
	r.health.setFailing(report.PartRoutes, "cannot follow the routes to redistribute", err)
	if err == nil {
		r.watched = protocols
	} else {
		r.dueAt = r.now() + retryEvery
	}
}

// listRedistributed is for any goroutine. Of several routes to one prefix it keeps the one with the lowest metric.
func listRedistributed(settings config.Config) redistribution {
	wanted, listing := settings.Redistribute, redistribution{chosen: map[netip.Prefix]routes.Foreign{}}
	take := func(found routes.Foreign) {
		switch old, known := listing.chosen[found.Prefix]; {
		case found.Prefix.Addr().Is6() && !settings.IPv6, !wanted.Permits(found.Prefix):
		case !known && len(listing.chosen) >= maxRedistributed:
			listing.tooMany = errTooMany
		case !known, found.Metric < old.Metric:
			listing.chosen[found.Prefix] = found
		}
	}
	if len(wanted.Interfaces) > 0 {
		var subnets []netip.Prefix
		subnets, listing.err = links.Attached(wanted.HasInterface)
		for _, subnet := range subnets {
			take(routes.Foreign{Prefix: subnet})
		}
	}
	for _, protocol := range wanted.Protocols {
		if protocol == (kernel.Options{Protocol: settings.Kernel.Protocol}).PrivateProtocol() {
			continue // our own routes would keep themselves alive
		}
		listing.err = errors.Join(listing.err, routes.EachForeign(protocol, func(found routes.Foreign) {
			if wanted.HasTable(found.Table) {
				take(found)
			}
		}))
	}
	return listing
}

// take leaves the last listing standing if this one has failed.
func (r *redistributor) take(listing redistribution) {
	now := r.now()
	r.busy = false
	r.restUntil = max(r.beganAt+redistributeGap, now+min(restFactor*(now-r.beganAt), retryEvery))
	r.health.setFailing(report.PartRoutes, "cannot list the routes to redistribute", listing.err)
	if listing.err != nil {
		r.dueAt = min(r.dueAt, now+time.Second)
		return
	}
	r.health.set(tooManyTopic, listing.tooMany)

	var next proto.Redistributed
	prefixes := slices.SortedFunc(maps.Keys(listing.chosen), netip.Prefix.Compare)
	r.learned = nil
	for _, prefix := range prefixes {
		if prefix.Addr().Is6() {
			r.forwarding.useIPv6()
		}
		if found := listing.chosen[prefix]; found.Learned {
			next.External, r.learned = append(next.External, prefix), append(r.learned, found)
		} else {
			next.Internal = append(next.Internal, prefix)
		}
	}
	if !slices.Equal(next.Internal, r.announced.Internal) || !slices.Equal(next.External, r.announced.External) {
		r.announced = next
		r.forwarding.routes.SetRedistributed(prefixes)
		r.forwarding.routeFailed(r.forwarding.routes.Guard(r.forwarding.uplinked))
		r.emit(next)
	}
}

// hiding returns the prefixes for which the kernel prefers another daemon's route to the mesh's own.
func (r *redistributor) hiding() (prefixes []netip.Prefix) {
	for _, found := range r.learned {
		if r.forwarding.routes.Hides(found) {
			prefixes = append(prefixes, found.Prefix)
		}
	}
	return prefixes
}
