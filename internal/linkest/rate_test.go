package linkest_test

import (
	"testing"
	"time"

	"meshd/internal/linkest"
)

const mbit = linkest.Mbit

func TestSignalStandsInForTheRateOfAnIdleLink(t *testing.T) {
	var adaptive, fixed linkest.Radio
	adaptive.Read(mbit, 0, 0)
	adaptive.Read(24*mbit, 0, 0)
	fixed.Read(2*mbit, 0, 0)
	if weak, strong := adaptive.Expect(0), adaptive.Expect(40); weak > 6*mbit || strong != linkest.Nominal {
		t.Errorf("%d bit/s at the floor, and %d far over it", weak, strong)
	}
	if got := fixed.Expect(40); got != 2*mbit {
		t.Errorf("%d bit/s on a radio that is fixed at 2 Mbit/s", got)
	}
}

func TestADriversRateCountsOnlyUnderTrafficAndWhileTheSignalHolds(t *testing.T) {
	var idle, busy linkest.DriverRate
	for i := range 16 {
		rate := []linkest.Rate{36 * mbit, 6 * mbit}[i%2] // every other reading catches a retry
		idle.Read(time.Second, rate, 1, -70)
		busy.Read(time.Second, rate, 100, -70)
	}
	for name, c := range map[string]struct{ got, want linkest.Rate }{
		"idle":             {idle.Rate(time.Second, -70), 0},
		"busy":             {busy.Rate(time.Second, -70), 36 * mbit},
		"at a new signal":  {busy.Rate(time.Second, -80), 0},
		"an hour after it": {busy.Rate(time.Hour, -70), 0},
	} {
		if c.got != c.want {
			t.Errorf("%s: got %d, want %d", name, c.got, c.want)
		}
	}
}

// measure runs eight rounds over a link on which one probe in four waits in a queue.
func measure(rate linkest.Rate, delay time.Duration) *linkest.PacketPair {
	const bytes = 3000
	var p linkest.PacketPair
	for round := 0; round < 8 && p.Next() != linkest.Never; round++ {
		queue := time.Duration(round%4/3) * 30 * time.Millisecond
		p.Begin(p.Next())
		p.Small(delay + queue)
		p.Large(delay+queue+8*bytes*time.Second/time.Duration(rate), bytes)
	}
	return &p
}

func TestAPacketPairFindsRateAndDelayThroughQueues(t *testing.T) {
	for _, c := range []struct {
		rate  linkest.Rate
		delay time.Duration
	}{{mbit, 2 * time.Millisecond}, {20 * mbit, 2 * time.Millisecond}, {5 * mbit, 120 * time.Millisecond}} {
		if p := measure(c.rate, c.delay); p.Rate().Differs(c.rate) || p.Delay() != c.delay {
			t.Errorf("%+v: got %d bit/s and %v", c, p.Rate(), p.Delay())
		}
	}
}

func TestACableIsMeasuredOnce(t *testing.T) {
	if p := measure(linkest.Wire, 200*time.Microsecond); p.Rate() != linkest.Wire || p.Next() != linkest.Never {
		t.Errorf("got %d bit/s, and another round at %v", p.Rate(), p.Next())
	}
}

func TestALinkThatFillsUpWhileItIsMeasuredStillGetsARate(t *testing.T) {
	var p linkest.PacketPair
	for round := range 4 {
		p.Begin(p.Next())
		if round < 2 {
			p.Small(time.Millisecond)
			p.Large(13*time.Millisecond, 3000)
		} else {
			p.Small(50 * time.Millisecond) // and the pair finds no room in the queue
		}
	}
	if p.Rate().Differs(2 * linkest.Mbit) {
		t.Errorf("got %d bit/s", p.Rate())
	}
}

func TestABusyHostSeldomMakesACableSeemSlow(t *testing.T) {
	const links = 1000
	random, slow := seeded(1), 0
	trip := func() time.Duration { return time.Duration((1 + 10*random.ExpFloat64()) * float64(time.Millisecond)) }
	for range links {
		var p linkest.PacketPair
		for range 4 {
			p.Begin(p.Next())
			p.Small(trip())
			p.Large(trip(), 3000)
		}
		if p.Rate() != 0 && p.Rate() != linkest.Wire {
			slow++
		}
	}
	if slow > links/20 {
		t.Errorf("%d of %d seemed slow", slow, links)
	}
}
