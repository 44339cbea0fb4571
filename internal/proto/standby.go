package proto

import (
	"slices"
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

// A backup gateway stands by once a normal one has been on offer for this long.
const standbyDelay = 2 * time.Second

// standby keeps a backup gateway from announcing one family's default route while a normal gateway works. It then routes
// like any other node, so its own traffic spares the uplink too, and nodes behind it can reach the normal gateway.
type standby struct {
	on      bool
	beginAt time.Duration // 0 unless it is about to begin
}

// reviewStandby returns when it must be called again.
func (e *Engine) reviewStandby(now time.Duration) time.Duration {
	next := pace.Never
	for family := range route.Families {
		s := &e.uplink.standby[family]
		was := s.on
		switch {
		case !e.settings.Backup || !e.hasNormalGateway(family):
			*s = standby{}
		case s.on:
		case s.beginAt == 0:
			s.beginAt = now + standbyDelay
		case now >= s.beginAt:
			*s = standby{on: true}
		}
		if s.beginAt != 0 {
			next = min(next, s.beginAt)
		}
		if s.on != was {
			e.announce(now)
		}
	}
	return next
}

func (e *Engine) hasNormalGateway(family route.Family) bool {
	entry := e.table.Find(family.Default())
	return entry != nil && (entry.AwaitsGateway() || slices.ContainsFunc(entry.Offers, func(offer *route.Offer) bool {
		return offer.Total() != route.Infinite && !entry.Backup(offer.Origin)
	}))
}

// StandsBy reports whether the node is a backup gateway that holds its uplink back for the family.
func (e *Engine) StandsBy(family route.Family) bool {
	return e.uplink.offered[family] && e.uplink.standby[family].on
}
