package proto

import (
	"time"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// A restart with a handover is, to the rest of the mesh, a node that stalls for a moment. The next engine keeps the boot
// id, the numbering of packets and changes, the feasibility distances, and every offer with its deadline. So all that the
// node has advertised stays true, the argument for loop freedom holds across the gap, and neighbors need not know of it.

const (
	// PauseTime is how long neighbors are asked to wait.
	PauseTime = 10 * time.Second
	// MaxHandoverAge is the age beyond which a handover is of no use: neighbors have given the node up.
	MaxHandoverAge = time.Minute
)

// Handover returns what the next engine needs. Call it straight after an Advance. It changes nothing, but it is void as soon as this
// engine sends anything more.
func (e *Engine) Handover(now time.Duration) *wire.Handover {
	h := &wire.Handover{ID: e.ID(), Draining: e.Draining(), Hello: e.hello(now), Entries: e.table.Save(now)}
	e.ifaces.Save(now, h)
	e.erbor.Save(now, h)
	e.networks.Save(now, h)
	e.exchange.Save(now, h)
	return h
}

// Resumed reports whether the engine has taken over from another. The first Advance decides that.
func (e *Engine) Resumed() bool { return e.resumed }

// inherit keeps the handover until the first Advance, by when the engine has been told of the host.
func (e *Engine) inherit(now time.Duration, event HandedOver) {
	e.table.Self.ID = event.ID // it stays if the host still has it
	e.drain(now, event.Draining)
	for _, saved := range event.Entries { // a backup that stood by must not offer its uplink meanwhile
		if saved.Prefix.Bits() == 0 && !saved.Own {
			e.uplink.standby[route.FamilyOf(saved.Prefix.Addr())].on = e.settings.Backup
		}
	}
	e.inheritedExits = event.Exits
	e.handover, e.handedOverAt = event.Handover, now-event.Age
}

// resume leaves the engine as after any other start, unless it is still the node that its neighbors know.
func (e *Engine) resume(now time.Duration) {
	h, then := e.handover, e.handedOverAt
	e.handover = nil
	if h == nil || !h.ID.IsValid() || h.ID != e.ID() || now > then+MaxHandoverAge {
		return
	}
	e.resumed = true
	e.claims.Resume(now)
	e.member.Area = h.Hello.Area
	links := e.ifaces.Restore(now, then, h)
	e.table.Restore(now, then, h.Hello.Seq, h.Entries, links)
	e.epoch = e.table.Self.Seq.Epoch()
	e.erbor.Restore(now, then, h, links)
	e.networks.Restore(now, then, h, links)
	e.exchange.Restore(then, h, links)
	for family := range route.Families {
		e.balancer.ResumeExits(now, family, e.inheritedExits[family])
	}
}
