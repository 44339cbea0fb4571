package route

import (
	"cmp"
	"net/netip"
	"slices"
	"time"
)

const (
	// An uplink costs like one more link: the time that a full packet takes on it. This is that cost at 100 kbit/s.
	slowestUplinkCost = 2400
	// An uplink of unknown capacity is ranked as one of 10 Mbit/s.
	assumedCapacity Bandwidth = 100
	// backupPenalty ranks a backup gateway after all others.
	backupPenalty = 4 * int(Infinite)
)

// Cost is the time that a full packet takes on the uplink, in the units of a path's cost.
func (u Uplink) Cost() Cost {
	return Cost(slowestUplinkCost / int(cmp.Or(u.Capacity, assumedCapacity)))
}

// Backup reports whether the origin is a backup gateway. One offer that says so is enough, since older relays strip the flag.
func (e *Entry) Backup(origin netip.Addr) bool {
	return slices.ContainsFunc(e.Offers, func(offer *Offer) bool { return offer.Origin == origin && offer.Uplink.Backup })
}

// gatewayRank is what an offer's gateway adds to the rank of its path.
func (e *Entry) gatewayRank(offer *Offer) int {
	switch {
	case !ToGateway(e.Prefix):
		return 0
	case e.Backup(offer.Origin):
		return backupPenalty + int(offer.Uplink.Cost())
	}
	return int(offer.Uplink.Cost())
}

// gatewayLoss is how a default route or an exit route was last lost.
type gatewayLoss struct {
	via       *Link
	withdrawn bool          // the gateway has no uplink, or the next hop will not wait for it
	holdUntil time.Duration // 0 once the wait is over
}

// AwaitsGateway reports whether the default route has just been lost, and no other gateway may be taken yet. A change of
// gateway breaks every connection through NAT, while a short gap only delays them.
func (e *Entry) AwaitsGateway() bool { return !e.Reachable() && e.loss.holdUntil != 0 }

// Awaits reports whether this gateway is the one awaited.
func (e *Entry) Awaits(gateway netip.Addr) bool { return e.AwaitsGateway() && e.fd.origin == gateway }

// GatewayWithdrawn reports whether the default route's last loss was a withdrawal, as opposed to a failure of the path.
func (e *Entry) GatewayWithdrawn() bool { return e.loss.withdrawn }

// holdGateway is called as the selected offer is lost.
func (t *Table) holdGateway(now time.Duration, e *Entry) {
	e.loss = gatewayLoss{via: e.Selected.Via}
	if ToGateway(e.Prefix) && t.GatewayHold > 0 && e.Selected.Origin == e.fd.origin {
		e.loss.holdUntil = now + t.GatewayHold
	}
}

// releaseGateway takes a withdrawal that is not transient. From the last next hop or the gateway itself, it ends the wait.
func (t *Table) releaseGateway(e *Entry, via *Link) {
	if ToGateway(e.Prefix) && !e.Reachable() && (via == e.loss.via || via.Node == e.fd.origin) {
		e.loss = gatewayLoss{withdrawn: true}
		t.touch(e)
	}
}

// reviewHold ends the wait for a gateway, or schedules its end.
func (t *Table) reviewHold(now time.Duration, e *Entry) {
	if e.AwaitsGateway() && now < e.loss.holdUntil {
		t.reviews.By(e.Prefix, e.loss.holdUntil)
	} else {
		e.loss.holdUntil = 0
	}
}
