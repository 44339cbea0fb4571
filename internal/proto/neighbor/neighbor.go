package neighbor

import (
	"net/netip"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// State says whether a link is used, and if not, why.
type State uint8

// The states. Only Up and Fading carry data.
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

// Lifetimes, in the neighbor's own hello intervals.
const (
	lostAfter   = 3 // unless it answers probes
	silentAfter = 5 // with no packet at all, in case probes are short
	forgetAfter = 16

	assumedInterval = 4 * time.Second // until its first hello
	minInterval     = time.Second
	maxInterval     = 45 * time.Second
)

// A node at the edge of range is heard now and then, and must not be greeted as a newcomer each time.
const lostMemory = 15 * time.Minute

// Neighbor is another node as heard over one link. A node that restarts becomes a new Neighbor.
type Neighbor struct {
	route.Link
	State State
	MAC   [6]byte // zero until it has told us
	Hello wire.Hello
	Links []wire.Link // its own neighbors, sorted
	Out   linkest.Quality
	// Follows says that it follows our updates, and Essential that we follow its.
	Follows, Essential bool

	addresses     []netip.Addr // its own, other than Node
	linkLocal     netip.Addr   // as it has told us
	agenda        *agenda      // the set's
	boot, oldBoot uint32
	flips         int // times that the boot id has gone back to the one before
	metAt         time.Duration
	heardAt       time.Duration // by multicast
	checkedAt     time.Duration
	changedAt     time.Duration // when the link last came or went
	sighting      motion.Sighting
	number        uint16 // of its latest multicast packet
	counting      bool
	lost          bool
	in            linkest.Delivery
	listedIn      linkest.Quality
	costBack      route.Cost // what it makes of the link
	prober        linkest.Prober
	probesHeard   uint16
	predictor     linkest.Predictor
	counters      Counters
}

// In is the share of its multicast that we hear. Out is the share of ours that it hears.
func (n *Neighbor) In() linkest.Quality {
	if n.lost {
		return 0
	}
	return n.in.Quality()
}

// InUse reports whether the link carries data.
func (n *Neighbor) InUse() bool { return n.prober.InUse() }

// Trend is its fitted signal, if that is known.
func (n *Neighbor) Trend(now time.Duration) (linkest.Fit, bool) { return n.predictor.Signal(now) }

// Silence is how long ago its last multicast was heard.
func (n *Neighbor) Silence(now time.Duration) time.Duration { return now - n.heardAt }

// CostBoth is the link's cost in whichever direction is worse.
func (n *Neighbor) CostBoth() route.Cost {
	if n.costBack == route.Infinite { // its list may be older than the link
		return n.Cost
	}
	return max(n.Cost, n.costBack)
}

// Overtook reports whether we have heard a multicast packet that was sent after the one with this header.
func (n *Neighbor) Overtook(h wire.Header) bool { return n.counting && int16(n.number-h.Number) > 0 }

func (n *Neighbor) interval() time.Duration {
	if n.Hello.Interval == 0 {
		return assumedInterval
	}
	return min(max(n.Hello.Interval, minInterval), maxInterval)
}

// suspectAt is when silence has lasted long enough to be worth a probe.
func (n *Neighbor) suspectAt() time.Duration {
	return max(n.heardAt, n.checkedAt) + time.Duration(linkest.UsualSilence(n.In()))*n.interval() + n.interval()/4
}

func (n *Neighbor) lostAt() time.Duration {
	if n.Usable() {
		return n.prober.HeardAt() + silentAfter*n.interval()
	}
	return n.heardAt + lostAfter*n.interval()
}

func (n *Neighbor) forgetAt() time.Duration {
	if n.lost {
		return n.heardAt + lostMemory
	}
	return n.heardAt + forgetAfter*n.interval()
}

func (n *Neighbor) twoWay() bool { return min(n.In(), n.Out) >= linkest.MinQuality }

// judge works out the link's state and cost.
func (n *Neighbor) judge(now time.Duration, predict bool) (State, route.Cost) {
	switch {
	case n.lost:
		return Lost, route.Infinite
	case n.In() == 0 || n.Hello.Interval == 0:
		return New, route.Infinite
	case !n.twoWay():
		return OneWay, route.Infinite
	case n.prober.Dead():
		return Dead, route.Infinite
	}
	cost := linkest.Cost(n.In(), n.Out, n.prober.Unicast(now)) + route.Cost(n.prober.Flaps(now))*linkest.FlapCost
	if n.Suspect {
		cost += linkest.SuspectCost
	}
	if predict && n.predictor.Fading() {
		return Fading, cost + n.predictor.Surcharge()
	}
	return Up, cost
}
