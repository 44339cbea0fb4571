package airtime_test

import (
	"math"
	"testing"
	"time"

	"meshd/internal/proto/airtime"
)

// share sends packets of a class as fast as the budget allows, and returns the percentage of an hour that they took.
func share(class airtime.Class, busy, contenders int) float64 {
	const packet = 2 * time.Millisecond
	var b airtime.Budget
	var spent time.Duration
	b.ReadChannel(0, busy)
	for now := time.Duration(0); now < time.Hour; now = max(now, b.ReadyAt(class)) {
		b.Charge(now, packet, contenders)
		spent += packet
	}
	return 100 * spent.Seconds() / time.Hour.Seconds()
}

func TestContendersShareAPartOfTheIdleTime(t *testing.T) {
	for _, c := range []struct {
		class            airtime.Class
		busy, contenders int
		want             float64
	}{
		{airtime.Background, 0, 5, 1},
		{airtime.Upkeep, 0, 5, 2},
		{airtime.Upkeep, 0, 20, 0.5},
		{airtime.Upkeep, 50, 5, 1},
		{airtime.Upkeep, 100, 5, 0.5}, // a full channel still carries some
	} {
		if got := share(c.class, c.busy, c.contenders); math.Abs(got-c.want) > c.want/50 {
			t.Errorf("%+v: got %.2f%%", c, got)
		}
	}
}

func TestALowerClassYieldsToAHigherOne(t *testing.T) {
	var b airtime.Budget
	for b.ReadyAt(airtime.Upkeep) <= 0 {
		b.Charge(0, time.Millisecond, 10)
	}
	if b.ReadyAt(airtime.Background) <= 0 || b.ReadyAt(airtime.Repair) > 0 {
		t.Errorf("background is ready at %v, and repair at %v", b.ReadyAt(airtime.Background), b.ReadyAt(airtime.Repair))
	}
}

func TestNoDebtSilencesANodeForLong(t *testing.T) {
	var b airtime.Budget
	b.Charge(0, time.Hour, 100)
	if at := b.ReadyAt(airtime.Background); at > 5*time.Second {
		t.Errorf("ready at %v", at)
	}
}

func TestLoadCountsAtOnceAndFadesSlowly(t *testing.T) {
	var b airtime.Budget
	b.ReadChannel(time.Second, 60)
	b.ReadChannel(2*time.Second, 0)
	if b.Busy() < 50 {
		t.Errorf("%d%% after a second", b.Busy())
	}
	b.ReadChannel(time.Minute, 0)
	if b.Busy() != 0 {
		t.Errorf("%d%% after a minute", b.Busy())
	}
}

func TestOnlyACrowdIsForgivenPartOfALargePacket(t *testing.T) {
	var b airtime.Budget
	const pair = 25 * time.Millisecond
	if few, crowd := b.Forgiven(pair, 10), b.Forgiven(pair, 100); few != 0 || crowd != 25*time.Second {
		t.Errorf("%v among 10 contenders, and %v among 100", few, crowd)
	}
}

func TestSpareAirtimeIsNotHeldUpByRoutingsDebt(t *testing.T) {
	var b airtime.Budget
	const now, crowd = time.Minute, 100
	if b.Charge(now, time.Second, crowd); b.ReadyAt(airtime.Repair) <= now || b.SpareAt() > now {
		t.Errorf("with routing in debt until %v, spare airtime comes at %v", b.ReadyAt(airtime.Repair), b.SpareAt())
	}
	if b.ChargeSpare(now, time.Second, crowd); b.SpareAt() <= now {
		t.Error("spare airtime has no limit")
	}
}
