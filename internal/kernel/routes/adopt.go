package routes

import (
	"errors"

	"meshd/internal/kernel/internal/sock"
)

// Adopt lists the routes that the daemon before this one has left. Until the first repair, setting a route moves the one
// that is there with no gap, as if we had installed it. That repair deletes the rest.
func (t *Table) Adopt() error {
	take := func(found listed) {
		if key := (routeKey{found.Prefix, t.layerAt(found.place)}); found.place == t.place(key) {
			t.adopted[key] = found.Entry
		}
	}
	return sock.Dump("routes", func() error {
		t.adopted = map[routeKey]Entry{}
		return errors.Join(eachRoute(t.conn.Protocol, ofProtocol(t.conn.Protocol), take), t.listPrivate(take))
	})
}
