package neighbor_test

import (
	"net/netip"
	"testing"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	ourBoot  = 7
	interval = 4 * time.Second
	tick     = 2 * time.Millisecond
)

var (
	us, them = netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")
	settings = neighbor.Settings{Predict: true, Floor: -88}
)

// link is a Neighbor and the node at its far end, whose hellos always arrive.
type link struct {
	*neighbor.Neighbor
	medium neighbor.Medium

	now, helloAt time.Duration
	hellos, seen uint16
	acks         []ack
	died         bool
}

type ack struct {
	wire.Ack
	at time.Duration
}

// fate says whether a probe that is sent now arrives, and when its ack does.
type fate func(now time.Duration) (arrives bool, ackAt time.Duration)

func prompt(now time.Duration) (bool, time.Duration) { return true, now + tick }
func cut(time.Duration) (bool, time.Duration)        { return false, linkest.Never }

// meet returns a link over which enough hellos have come, and whose far end has listed us under the given boot id.
func meet(boot uint8) *link {
	l := &link{medium: neighbor.Medium{MTU: 1500}}
	l.medium.Radio.Read(linkest.Nominal, 0, 0) // so that nothing is measured by probes
	l.Neighbor = neighbor.Meet(0, route.LinkID{Address: them}, them, 1, &l.medium)
	l.ReadStation(0, &neighbor.Station{Rate: uint64(linkest.Nominal)})
	for range 3 {
		l.hello()
	}
	l.HearList(wire.Links{Links: []wire.Link{{Node: us, BootTag: boot, Heard: uint8(linkest.Perfect), Cost: route.Hop}}})
	l.FindSelf(us, us, ourBoot)
	l.Update(0, settings)
	return l
}

// busyLink has carried data for a while, without trouble.
func busyLink() *link {
	l := meet(ourBoot)
	l.Carry(100)
	l.run(10*time.Second, prompt)
	return l
}

func (l *link) hello() {
	l.hellos, l.helloAt = l.hellos+1, l.now+interval
	l.Heard(l.now)
	l.CountMulticast(l.now, l.hellos)
	l.HearHello(l.now, &wire.Hello{Interval: interval})
}

// run returns the number of probes that were sent.
func (l *link) run(span time.Duration, fate fate) (probes int) {
	for end := l.now + span; l.now < end; l.now += tick {
		if l.now >= l.helloAt {
			l.hello()
		}
		for ; len(l.acks) > 0 && l.acks[0].at <= l.now; l.acks = l.acks[1:] {
			l.HearAck(l.now, &l.acks[0].Ack)
			l.Update(l.now, settings)
		}
		if l.now < l.Next() {
			continue
		}
		if probe := l.Step(l.now); probe != nil {
			probes++
			l.carry(probe, fate)
		}
		l.Update(l.now, settings)
		l.died = l.died || l.State == neighbor.Dead
	}
	return probes
}

func (l *link) carry(probe *wire.Probe, fate fate) {
	arrives, at := fate(l.now)
	if arrives {
		l.seen++
	}
	if at != linkest.Never {
		l.acks = append(l.acks, ack{wire.Ack{Number: probe.Number, Received: l.seen}, at})
	}
}

func TestALinkIsUsedOnlyOnceTheNeighborHasHeardOurPresentBoot(t *testing.T) {
	if l := meet(ourBoot - 1); l.State != neighbor.OneWay || l.Cost != route.Infinite {
		t.Errorf("listed under a former boot id: %v at cost %d", l.State, l.Cost)
	}
	if l := meet(ourBoot); l.State != neighbor.Up || l.Cost != route.Hop {
		t.Errorf("listed under the present one: %v at cost %d", l.State, l.Cost)
	}
}

func TestStateChangesOnlyInUpdateWhichSaysSo(t *testing.T) {
	l := meet(ourBoot)
	l.Lose(neighbor.Silent)
	if l.State != neighbor.Up {
		t.Fatalf("%v before the update", l.State)
	}
	if change := l.Update(0, settings); l.State != neighbor.Lost || change.Was != neighbor.Up || change.Cost != neighbor.Urgent {
		t.Errorf("%v after %+v", l.State, change)
	}
	if change := l.Update(0, settings); change.Cost != neighbor.Unchanged || change.Delivery != neighbor.Unchanged {
		t.Errorf("a second update gives %+v", change)
	}
}

func TestARestartIsToldFromTwoNodesWithOneAddress(t *testing.T) {
	old := meet(ourBoot).Neighbor
	for i, want := range []struct {
		boot                 uint32
		restarted, duplicate bool
	}{{2, true, false}, {1, false, false}, {2, false, true}} {
		n := neighbor.Meet(0, old.LinkID, them, want.boot, new(neighbor.Medium))
		if restarted, duplicate := n.Succeed(old); restarted != want.restarted || duplicate != want.duplicate {
			t.Errorf("change %d: restarted %v, duplicate %v", i, restarted, duplicate)
		}
		old = n
	}
}
