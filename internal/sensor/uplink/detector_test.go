package uplink

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"meshd/internal/proto/route"
)

const second = time.Second

var (
	both, neither = [route.Families]bool{true, true}, [route.Families]bool{}
	onlyIPv4      = [route.Families]bool{route.IPv4: true}
)

// bench is a Detector, and an uplink under virtual time.
type bench struct {
	Detector
	t           *testing.T
	now         time.Duration
	loss        [route.Families]float64
	delay       time.Duration
	dice        *rand.Rand
	replies     []reply
	probes      int
	withdrawals int
}

type reply struct {
	at     time.Duration
	family route.Family
}

func newBench(t *testing.T, targets [route.Families]bool) *bench {
	b := &bench{t: t, delay: 20 * time.Millisecond, dice: rand.New(rand.NewPCG(1, 2))}
	b.Set(0, Facts{Up: true, Routed: both, Targets: targets})
	return b
}

// run returns early once done holds, and says how long it ran.
func (b *bench) run(limit time.Duration, done func() bool) time.Duration {
	for start := b.now; ; {
		for len(b.replies) > 0 && b.replies[0].at <= b.now {
			b.Answered(b.now, b.replies[0].family)
			b.replies = b.replies[1:]
		}
		was := b.States()[route.IPv4]
		probe, next := b.Step(b.now)
		if was == Offered && b.States()[route.IPv4] != Offered {
			b.withdrawals++
		}
		for f := range route.Families {
			if !probe[f] {
				continue
			}
			if b.probes++; b.dice.Float64() >= b.loss[f] {
				b.replies = append(b.replies, reply{b.now + b.delay, f})
			}
		}
		if done != nil && done() || b.now >= start+limit {
			return b.now - start
		}
		b.now = min(next, start+limit)
		if len(b.replies) > 0 {
			b.now = min(b.now, b.replies[0].at)
		}
	}
}

func (b *bench) becomes(state State, least, most time.Duration) {
	b.t.Helper()
	if took := b.run(time.Hour, func() bool { return b.States()[route.IPv4] == state }); took < least || took > most {
		b.t.Fatalf("%q after %v, want from %v to %v", state, took, least, most)
	}
}

func (b *bench) expect(want ...State) {
	b.t.Helper()
	if got := b.States(); !slices.Equal(got[:], want) {
		b.t.Fatalf("states %q, want %q", got, want)
	}
}

func TestWorkingUplinkIsOfferedAtOnceAndCostsLittle(t *testing.T) {
	b := newBench(t, onlyIPv4)
	b.run(0, nil)
	b.expect(Checking, Checking)
	b.becomes(Offered, b.delay, b.delay)
	if b.run(time.Minute, nil); b.probes > 31 {
		t.Errorf("%d probes in a minute", b.probes)
	}
}

func TestDeadUplinkIsWithdrawnInTimeAndProbedSlowly(t *testing.T) {
	for phase := range 20 {
		b := newBench(t, onlyIPv4)
		b.run(10*second+time.Duration(phase)*probeEvery/20, nil)
		b.loss[route.IPv4] = 1
		b.becomes(Silent, 4*second, 6600*time.Millisecond)
		b.expect(Silent, Silent)
		b.probes = 0
		if b.run(time.Minute, nil); b.probes != 30 {
			t.Fatalf("%d probes in a minute", b.probes)
		}
	}
}

func TestFullQueueIsNotDeath(t *testing.T) {
	for _, loss := range []float64{0.45, 0.9} {
		b := newBench(t, onlyIPv4)
		b.becomes(Offered, 0, second)
		b.loss[route.IPv4], b.delay = loss, second
		if b.run(6*time.Hour, nil); b.withdrawals > 0 {
			t.Errorf("%d withdrawals at a loss of %v", b.withdrawals, loss)
		}
		b.loss[route.IPv4] = 1
		b.becomes(Silent, 0, deadAfter+b.delay+fastRetry)
	}
}

func TestOurOwnStallIsNotDeath(t *testing.T) {
	b := newBench(t, onlyIPv4)
	b.run(second, nil)
	b.now += time.Minute
	if b.run(time.Minute, nil); b.withdrawals > 0 {
		t.Error("withdrawn")
	}
}

func TestSteadyTimeGrowsAndIsForgiven(t *testing.T) {
	b := newBench(t, onlyIPv4)
	b.becomes(Offered, 0, second)
	flap := func(steady time.Duration) {
		t.Helper()
		b.loss[route.IPv4] = 1
		b.becomes(Silent, 0, 7*second)
		b.loss[route.IPv4] = 0
		b.becomes(Offered, steady, steady+probeEvery+second)
	}
	for _, steady := range []time.Duration{10, 20, 40, 80, 160, 160} {
		flap(steady * second)
	}
	b.run(resetAfter, nil)
	flap(10 * second)
}

func TestBriefSignsOfLifeBringNoReturn(t *testing.T) {
	b := newBench(t, onlyIPv4)
	for range 20 {
		b.loss[route.IPv4] = 0
		b.run(8*second, nil)
		b.loss[route.IPv4] = 1
		b.run(8*second, nil)
	}
	if b.withdrawals != 1 {
		t.Errorf("%d withdrawals", b.withdrawals)
	}
}

func TestFamiliesWithTargetsAreJudgedApart(t *testing.T) {
	b := newBench(t, both)
	b.loss[route.IPv6] = 1
	b.run(10*second, nil)
	b.expect(Offered, Silent)
	b.Set(b.now, Facts{Up: true, Routed: onlyIPv4, Targets: onlyIPv4})
	b.run(0, nil)
	b.expect(Offered, NoRoute)
}

func TestWithNoTargetsLinkAndRouteDecide(t *testing.T) {
	b := newBench(t, neither)
	b.becomes(Offered, 0, 0)
	b.Set(b.now, Facts{Routed: both})
	b.becomes(LinkDown, 0, 0)
	b.Set(b.now, Facts{Up: true})
	b.becomes(NoRoute, 0, 0)
	b.Set(b.now, Facts{Up: true, Routed: both})
	b.becomes(Offered, minHoldDown, minHoldDown)
	if b.probes > 0 {
		t.Errorf("%d probes", b.probes)
	}

	b.Set(b.now, Facts{Up: true, Routed: both, Targets: both})
	if b.run(time.Minute, nil); b.withdrawals != 1 {
		t.Error("a reload that adds targets interrupted the offer")
	}
}
