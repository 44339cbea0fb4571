package request

import (
	"time"

	"meshd/internal/proto/wire"
)

// shortcutLease is about one hello interval among moving nodes.
const shortcutLease = 4 * time.Second

// Publish adds the on-demand routes that carry data to a hello, while nodes move. Neighbors further up the
// same path thus learn of shortcuts, without which a path that is mended hop by hop would only ever grow.
func (x *Exchange) Publish(now time.Duration, hello bool) {
	if !hello || !x.ifaces.Moving(now) {
		return
	}
	for _, e := range x.table.Carried() {
		if e.Selected != nil && !e.Zoned() && !e.Network {
			m := x.ifaces.Multicast()
			m.Replies = append(m.Replies, wire.Reply{Advert: x.table.Advertise(e), Lease: shortcutLease})
		}
	}
}

// Wanted reports whether to take a reply from the message. One that comes with a hello is for those on the same path.
func (x *Exchange) Wanted(m *wire.Message, reply wire.Reply) bool {
	if m.Hello == nil {
		return true
	}
	e := x.table.Find(reply.Prefix)
	return e != nil && e.Busy
}
