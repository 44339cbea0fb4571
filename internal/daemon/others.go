package daemon

import (
	"time"

	"meshd/internal/kernel"
	"meshd/internal/kernel/routes"
	"meshd/internal/ops/report"
	"meshd/internal/proto/pace"
)

// A listing is followed by a rest that is this many times as long.
const restFactor = 3

// others keeps what the route table knows of other programs' routes. Finding their default routes means reading through
// all of them, so that has a goroutine to itself, and is done only when an interface or a default route has changed.
type others struct {
	*env
	worker[othersListing]
	table            *routes.Table
	dueAt, restUntil time.Duration
}

type othersListing struct {
	routes.Others
	err error
}

func newOthers(e *env, table *routes.Table) *others {
	return &others{env: e, table: table, worker: worker[othersListing]{results: make(chan othersListing, 1)}}
}

func (o *others) listSoon() { o.dueAt = min(o.dueAt, o.now()+reconcileDelay) }

// stale reports whether a newer listing is on its way.
func (o *others) stale() bool { return o.busy || o.dueAt <= o.now()+reconcileDelay }

func (o *others) listFirst() {
	o.list()
	o.take(<-o.results)
}

// poll starts a listing if one is due, and returns when it must be called again.
func (o *others) poll() time.Duration {
	next := max(o.dueAt, o.restUntil)
	if !o.busy && o.now() >= next || o.due(o.now(), reconcileEvery) {
		o.list()
	}
	if o.busy {
		return pace.Never
	}
	return next
}

func (o *others) list() {
	o.dueAt = pace.Never
	marks, announced := kernel.Options{Protocol: o.config.Kernel.Protocol}, o.config.Announce
	o.begin(o.now(), func() othersListing {
		found, err := routes.ListOthers(marks, announced)
		return othersListing{found, err}
	})
}

// take leaves the last listing standing if this one has failed.
func (o *others) take(listing othersListing) {
	now := o.now()
	o.busy = false
	o.restUntil = max(o.beganAt+reconcileGap, now+min(restFactor*(now-o.beganAt), retryEvery))
	o.health.setFailing(report.PartRoutes, "cannot list other programs' routes", listing.err)
	if listing.err == nil {
		o.table.SetOthers(listing.Others)
	} else {
		o.dueAt = min(o.dueAt, now+retryEvery)
	}
}
