// Package neighbor is the state of one link to another node: what that node has said, what the link delivers
// in each direction, whether it is alive, and what it costs. Links are sensed as in Babel (RFC 8966, section 3.4),
// by numbered multicast and by lists that say "I heard you", and those in use are probed as in BFD (RFC 5880).
//
//   - A link is used only once each end has heard the other in its present boot.
//   - State and Cost change only in Update, which says what changed.
//   - A node that restarts becomes a new Neighbor, and one that has said goodbye never comes back.
package neighbor

import (
	"net/netip"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	// Max bounds a node's neighbors.
	Max = 256
	// maxLines bounds a neighbor's list, which may have a line for each node and one for its radio.
	maxLines = 2 * Max
	// Each change of a link's cost takes airtime to tell, so it waits until it is over one part in this many.
	costStep = 8
)

// Settings say how links are judged.
type Settings struct {
	Predict   bool
	Floor     float64 // dBm at which links fail
	Overrides Overrides
}

// State says whether a link is used, and if not, why.
type State uint8

// The states.
const (
	New    State = iota // too little has been heard
	OneWay              // it does not hear us, or one of us hears too little
	Up
	Fading // it is expected to fail
	Dead   // it does not answer probes
	Lost   // it has fallen silent
	States // how many there are
)

func (s State) String() string {
	return [States]string{"new", "one-way", "up", "fading", "dead", "lost"}[s]
}

// Usable reports whether a link in this state may carry data.
func (s State) Usable() bool { return s == Up || s == Fading }

// Neighbor is another node as heard over one link.
type Neighbor struct {
	route.Link
	State State
	Boot  uint32

	// What it has told us.
	MAC       [6]byte // zero until it has
	Hello     wire.Hello
	Links     []wire.Link     // its own neighbors, sorted
	Addresses []netip.Addr    // its own, other than Node
	Out       linkest.Quality // the share of our multicast that it hears
	Follows   bool            // it follows our updates
	perRadio  bool            // its list tells our radios apart
	linkLocal netip.Addr
	costBack  route.Cost // of the link in its direction
	sighting  motion.Sighting

	oldBoot            uint32
	flips              int   // times that the boot id has gone back to the one before
	rumoredTag, rumors uint8 // see BelievesRestart
	forgetfulTil       time.Duration
	departed           bool
	metAt              time.Duration
	changedAt          time.Duration // when the link last came or went

	pausedUntil time.Duration // it is restarting
	inherited   inherited

	// Its multicast.
	heardAt   time.Duration
	checkedAt time.Duration // when its silence last caused a probe
	number    uint16        // of its latest packet
	counting  bool          // so number is known
	lost      bool
	whyLost   Cause
	in        linkest.Delivery
	listedIn  linkest.Quality

	// Its unicast.
	anyHeardAt     time.Duration // of its last packet of any kind
	liveness       linkest.Liveness
	lastLoss       Cause // the latest evidence that it was given
	probing        probing
	unicast, tries linkest.Delivery // of whole frames, and of the radio's single transmissions
	unicastAt      time.Duration

	// What the radio tells.
	predictor           linkest.Predictor
	sensedAt            time.Duration // when it last heard a frame or a beacon
	inSight             bool
	vanishedAt, foundAt time.Duration
	counters            Counters
	counted             bool
	lastTry             linkest.Rate
	driverRate          linkest.DriverRate

	medium *Medium
	sizing sizing
	pair   linkest.PacketPair
	rate   linkest.Rate

	override  Override
	price     linkest.Price
	repricing bool

	copies    bool          // some of its multicast has come by unicast
	copyUntil time.Duration // it wants ours that way
}

// Meet returns a neighbor that has just been heard for the first time.
func Meet(now time.Duration, link route.LinkID, node netip.Addr, boot uint32, medium *Medium) *Neighbor {
	return &Neighbor{
		Link: route.Link{LinkID: link, Node: node, Cost: route.Infinite, Unit: route.Hop}, Boot: boot, costBack: route.Infinite,
		metAt: now, heardAt: now, medium: medium,
		sizing: sizing{MTUSearch: linkest.MTUSearch{Least: wire.MinMTU, Full: medium.MTU}},
	}
}

// In is the share of its multicast that we hear and accept.
func (n *Neighbor) In() linkest.Quality {
	if n.lost || n.Refused() {
		return 0
	}
	return n.in.Quality()
}

// TwoWay reports whether each end hears enough of the other.
func (n *Neighbor) TwoWay() bool { return min(n.In(), n.Out) >= linkest.MinQuality }

// CostBoth is the link's cost in whichever direction is worse.
func (n *Neighbor) CostBoth() route.Cost {
	if n.costBack == route.Infinite { // its list may be older than the link
		return n.Cost
	}
	return max(n.Cost, n.costBack)
}

// Lose gives the link up until the neighbor is heard again.
func (n *Neighbor) Lose(why Cause) { n.lost, n.whyLost, n.Out, n.Links = true, why, 0, nil }

// Urgency says how soon neighbors must hear of a change.
type Urgency uint8

// The urgencies.
const (
	Unchanged Urgency = iota
	Routine           // with the next hello
	Urgent            // now
)

func urgency(urgent bool) Urgency {
	if urgent {
		return Urgent
	}
	return Routine
}

// Change is what an Update has done.
type Change struct {
	Delivery, Cost Urgency
	Rate, MTU      bool
	Was            State
	WasInUse       bool
}

// Update brings what routing sees of the link up to date with its measurements.
func (n *Neighbor) Update(now time.Duration, settings Settings) Change {
	change := Change{Was: n.State, WasInUse: n.InUse() || n.Suspect}
	n.predictor.Floor = settings.Floor
	n.Signal = 0
	if fit, known := n.Trend(now); known {
		n.Signal = int8(min(max(fit.Level, -127), -1))
	}
	if in := n.In(); in != n.listedIn {
		// Send the list now if we have never reported this neighbor, or its delivery ratio has moved by over 25 points.
		change.Delivery = urgency(n.listedIn == 0 || max(in, n.listedIn)-min(in, n.listedIn) > linkest.Perfect/4)
		n.listedIn = in
	}
	rate := n.rate
	n.updateRate(now)
	change.Rate = n.rate != rate
	change.MTU, n.MTU = n.MTU != n.sizing.MTU(), n.sizing.MTU()
	// An idle link keeps its cost until the verdict, since nothing is lost by waiting.
	n.Suspect = n.liveness.Suspect() && change.WasInUse
	state, price := n.judge(now, settings.Predict)
	cost := route.Cost(price.Cost())
	slight := !cost.Differs(n.Cost, costStep) || max(cost, n.Cost)-min(cost, n.Cost) == 1 // 1 may be rounding
	if state == n.State && slight && !n.repricing {
		cost, price = n.Cost, n.price
	}
	n.price, n.repricing = price, false
	if cost != n.Cost {
		// Send it now if the cost has doubled or halved, unless the link was fading and so is avoided already.
		change.Cost = urgency(cost.Differs(n.Cost, 1) && (!n.Fading || state == Up))
	}
	if state.Usable() != n.State.Usable() && (now > startTime || n.State.Usable()) {
		n.changedAt = now
	}
	n.State, n.Fading, n.Cost = state, state == Fading, cost
	return change
}

// judge works out the link's state and price. The zero price is an infinite cost.
func (n *Neighbor) judge(now time.Duration, predict bool) (State, linkest.Price) {
	down, _ := n.liveness.Down()
	switch {
	case n.lost:
		return Lost, linkest.Price{}
	case n.In() == 0 || n.Hello.Interval == 0:
		return New, linkest.Price{}
	case !n.TwoWay():
		return OneWay, linkest.Price{}
	case down:
		return Dead, linkest.Price{}
	}
	price := linkest.Price{
		Rate: n.pricedRate(), Delay: n.delay(), In: n.In(), Out: n.Out, Tries: linkest.Perfect, Unicast: linkest.Perfect,
		Suspect: n.Suspect || n.medium.Moving && (n.vanished() || !n.inSight && n.checkedAt > n.anyHeardAt), Flaps: n.liveness.Flaps(now),
		Narrow: n.MTU != 0, Fixed: n.medium.Cost, Extra: n.override.Extra,
	}
	if now <= n.unicastAt+unicastMemory {
		price.Tries, price.Unicast = n.tries.Proven(), n.unicast.Proven()
	}
	if n.medium.Moving && n.sound(now) { // what it lost a moment ago, further off, says less than its signal does
		price.In, price.Out, price.Tries = linkest.Perfect, linkest.Perfect, linkest.Perfect
	}
	state := Up
	if predict && n.predictor.Fading() {
		state, price.Fading, price.Suspect = Fading, !n.predictor.Sunk(), price.Suspect || n.predictor.Sunk()
	}
	n.Unit = route.Cost(price.Unit())
	return state, price
}
