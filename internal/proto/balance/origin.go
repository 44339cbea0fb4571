package balance

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

// Reason says why a network's current origin was chosen.
type Reason uint8

// The reasons.
const (
	Kept       Reason = iota // another costs less, but not by enough or not for long enough
	OwnUplink                // this node is the origin
	Only                     // no neighbor leads to another
	Nearest                  // it costs least
	LessLoaded               // the one before was overloaded
	Pinned
	Internal  // the one before had it from another routing protocol
	Larger    // its capacity makes up for a longer path
	NotBackup // the others are backups
	Draining  // the way to the one before leads through a node that is being drained
	Reasons   // how many there are
)

func (r Reason) String() string {
	return [Reasons]string{"kept", "own uplink", "only one", "nearest", "less loaded", "pinned", "internal", "larger", "not a backup", "draining"}[r]
}

// needsAdmission reports whether a node that moves for this reason could stay where it is, and so may be turned away.
func (r Reason) needsAdmission() bool { return r == Nearest || r == Larger || r == LessLoaded }

const (
	// An uplink loaded to this percentage is left for one that will have at least loadGain points less.
	overloadedUplink = 85
	loadGain         = 15
	// A nearer gateway is taken only if its load, with our traffic added, stays under this percentage.
	maxLoadAfterSwitch = 70

	// A change of gateway breaks connections through NAT. We assume that some are open for this long after the last
	// packet.
	connectionLife = 10 * time.Minute

	// How long a gain must last.
	pinWait    = 500 * time.Millisecond
	drainWait  = 4 * time.Second // in which another way to the same origin may be found
	loadWait   = 10 * time.Second
	unusedWait = 4 * time.Second
	usedWait   = time.Minute

	firstRetry = 2 * time.Second
	lastRetry  = 16 * time.Second
)

// choice is our history with a network that has several origins.
type choice struct {
	damper
	target, granted target
	tries           int
	rate            uint64 // bit/s that we send there
	usedUntil       time.Duration
}

// target is the origin to which we want to switch, and why. The zero target is none.
type target struct {
	origin netip.Addr
	reason Reason
}

// RouteChanged looks for a better origin of a network, and waits to see whether that lasts.
func (b *Balancer) RouteChanged(now time.Duration, e *route.Entry) {
	if route.IsExit(e.Prefix) {
		b.exitChanged(now, e)
		return
	}
	if f := route.FamilyOf(e.Prefix.Addr()); e.Prefix.Bits() == 0 {
		if !b.exits[f].active {
			b.noteGateway(e)
		}
		b.reviewExit(now, f)
	}
	c := b.choices[e.Prefix]
	if !e.Network || len(e.Offers) == 0 { // a network may have turned into a node's address
		delete(b.choices, e.Prefix)
		b.switchAt.Cancel(e.Prefix)
		return
	}
	if c == nil {
		if e.Prefix.Bits() > 0 && len(b.table.Rivals(e)) == 0 {
			return
		}
		c = new(choice)
		b.choices[e.Prefix] = c
	}
	if e.Selected != nil && e.Selected.Origin == c.target.origin && c.tries > 0 {
		c.granted = c.target
		c.moved(now)
	}
	var wanted target
	if offer, reason := b.better(now, e, c); offer != nil {
		wanted = target{offer.Origin, reason}
	}
	if wanted == c.target {
		return
	}
	c.target, c.tries = wanted, 0
	b.switchAt.Cancel(e.Prefix)
	if wanted.origin.IsValid() {
		b.switchAt.By(e.Prefix, now+b.switchDelay(now, c))
	}
}

func (b *Balancer) switchDelay(now time.Duration, c *choice) time.Duration {
	switch {
	case c.target.reason == Draining:
		return drainWait
	case c.target.reason == Pinned, c.target.reason == Internal:
		return b.wait(now, &c.damper, pinWait) // damped too, or relays with conflicting pins would oscillate
	case c.target.reason == NotBackup:
		return b.wait(now, &c.damper, unusedWait)
	case c.target.reason == LessLoaded:
		return b.wait(now, &c.damper, loadWait)
	case now < c.usedUntil:
		return b.wait(now, &c.damper, usedWait)
	}
	return b.wait(now, &c.damper, unusedWait)
}

// options are the origins of a network, or the gateways that a node could take as its exit.
type options struct {
	current *route.Offer
	rivals  []*route.Offer // best first
	backup  func(*route.Offer) bool
	pick    func(lighter []*route.Offer) *route.Offer
	// share is our traffic in bit/s. Return traffic cannot be told from other traffic, so all that we receive counts.
	share uint64
	// costly says that a move would break connections.
	costly bool
	// untunneled is the gateway, if any, that a tie goes to since it needs no tunnel.
	untunneled netip.Addr
}

func (b *Balancer) origins(e *route.Entry) options {
	return options{current: e.Selected, rivals: b.table.Rivals(e), backup: func(offer *route.Offer) bool { return e.Backup(offer.Origin) }}
}

// better returns the offer of an origin that is worth moving to, or nil.
func (b *Balancer) better(now time.Duration, e *route.Entry, c *choice) (*route.Offer, Reason) {
	o := b.origins(e)
	o.pick, o.costly = func(lighter []*route.Offer) *route.Offer { return b.fittest(now, e, lighter) }, now < c.usedUntil
	if e.Busy {
		o.share = max(c.rate, b.Inflow)
	}
	if offer, reason := b.compare(o); offer != nil && (reason == Draining || reason == NotBackup || !b.leavesToTunnel(e, offer)) {
		return offer, reason
	}
	return nil, Kept
}

// compare returns the rival that is worth moving to, or nil.
func (b *Balancer) compare(o options) (*route.Offer, Reason) {
	current, rivals := o.current, o.rivals
	if current == nil || len(rivals) == 0 || b.pinned(current) {
		return nil, Kept
	}
	if i := slices.IndexFunc(rivals, b.pinned); i >= 0 {
		return rivals[i], Pinned
	}
	rivals = slices.DeleteFunc(rivals, (*route.Offer).Drained)
	if len(rivals) == 0 {
		return nil, Kept
	}
	if current.Drained() {
		return rivals[0], Draining
	}
	if i := slices.IndexFunc(rivals, func(offer *route.Offer) bool { return !o.backup(offer) }); i >= 0 && o.backup(current) {
		return rivals[i], NotBackup
	}
	rivals = slices.DeleteFunc(rivals, func(offer *route.Offer) bool { return o.backup(offer) != o.backup(current) })
	if i := slices.IndexFunc(rivals, func(offer *route.Offer) bool { return !offer.External }); i >= 0 && current.External {
		return rivals[i], Internal
	}
	rivals = slices.DeleteFunc(rivals, func(offer *route.Offer) bool { return offer.External != current.External })
	loadWithUs := func(offer *route.Offer) int {
		return int(offer.Uplink.Load) + offer.Uplink.Capacity.Percent(o.share)
	}
	measured := func(offer *route.Offer) bool { return b.Gateways && offer.Uplink.Capacity != 0 }

	// A node with almost no traffic stays: a move would relieve nothing.
	if load := int(current.Uplink.Load); measured(current) && load >= overloadedUplink && current.Uplink.Capacity.Percent(o.share) > 0 {
		lighter := slices.DeleteFunc(slices.Clone(rivals), func(offer *route.Offer) bool {
			return !measured(offer) || offer.Via.Fading || loadWithUs(offer)+loadGain > load
		})
		if len(lighter) > 0 {
			return o.pick(lighter), LessLoaded
		}
	}
	for _, offer := range rivals {
		theirs, limit := weigh(offer, current)
		switch {
		case o.costly:
			limit /= 2
		case offer.Origin != o.untunneled:
			limit -= limit / 4
		}
		if theirs <= limit && (!measured(offer) || loadWithUs(offer) < maxLoadAfterSwitch) {
			return offer, merit(offer, current)
		}
	}
	return nil, Kept
}

// weigh returns the costs of two origins' offers. The one with the smaller uplink pays for the longer time that a packet
// takes on it, so that equal uplinks leave the choice to the paths.
func weigh(a, b *route.Offer) (route.Cost, route.Cost) {
	common := min(a.Uplink.Cost(), b.Uplink.Cost())
	return a.Total().Plus(a.Uplink.Cost() - common), b.Total().Plus(b.Uplink.Cost() - common)
}

// merit says what makes one offer weigh less than another.
func merit(lighter, heavier *route.Offer) Reason {
	if lighter.Total() > heavier.Total() {
		return Larger
	}
	return Nearest
}

func (b *Balancer) pinned(offer *route.Offer) bool {
	return route.ToGateway(offer.Prefix) && offer.Origin == b.Pin && !offer.Drained()
}

// requestSwitch asks for the origin switch once the gain has lasted, and schedules a retry in case it is not granted.
func (b *Balancer) requestSwitch(now time.Duration, e *route.Entry) {
	c := b.choices[e.Prefix]
	offer, reason := b.better(now, e, c)
	if offer == nil || c.target != (target{offer.Origin, reason}) {
		c.target = target{}
		b.RouteChanged(now, e)
		return
	}
	b.exchange.RequestOriginSwitch(now, e, offer, e.Busy && reason.needsAdmission() && offer.Uplink.Capacity != 0)
	retry := pace.Backoff(firstRetry, c.tries, lastRetry)
	c.tries++
	b.switchAt.By(e.Prefix, now+pace.Between(b.random, retry/2, retry))
}

// Why gives the reason for the origin of a network that can be reached.
func (b *Balancer) Why(e *route.Entry) Reason {
	if e.Own {
		return OwnUplink
	}
	return b.why(b.origins(e), b.choices[e.Prefix])
}

func (b *Balancer) why(o options, c *choice) Reason {
	current, rivals := o.current, o.rivals
	switch {
	case b.pinned(current):
		return Pinned
	case len(rivals) == 0:
		return Only
	case o.backup(rivals[0]) && !o.backup(current):
		return NotBackup
	}
	switch ours, theirs := weigh(current, rivals[0]); {
	case ours <= theirs && merit(current, rivals[0]) == Nearest:
		return Nearest
	case !current.External && rivals[0].External:
		return Internal
	case c != nil && c.granted == target{current.Origin, LessLoaded}:
		return LessLoaded
	case ours <= theirs:
		return Larger
	}
	return Kept
}
