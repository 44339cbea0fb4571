package radio

import (
	"slices"
	"testing"
	"time"
)

// crowd has 30 stations in range, each with its own level. 20 are neighbors, and the first carries data.
func crowd() *replay {
	k := newReplay()
	for i := range 30 {
		k.peers = append(k.peers, peer{signal: int8(-50 - i), rate: 540})
	}
	k.neighbors = neighbors(20, 1)
	return k
}

func TestOnlyStationsThatMatterAreAskedAbout(t *testing.T) {
	k := crowd()
	for range time.Minute / tick {
		stations := k.poll(tick)
		if len(stations) != 20 || slices.ContainsFunc(stations, func(s Station) bool { return !s.Signal.Known || s.Inactive >= time.Second }) {
			t.Fatalf("want a fresh signal for each neighbor, got %+v", stations)
		}
	}
	if urgent, idle, stranger := k.asked[1], k.asked[20], k.asked[21]; urgent != 300 || idle != 60 || stranger != 0 {
		t.Errorf("in a minute, asked %d times about the link in use, %d about an idle one and %d about a stranger", urgent, idle, stranger)
	}
	k.expectChanges(t)
}

func TestAKeptReadingAgesAndIsRenewedBeforeItExpires(t *testing.T) {
	k := newReplay(peer{signal: -50, inactiveMs: 1000})
	k.neighbors = neighbors(1, 0)
	var ages []int64
	for range 6 {
		ages = append(ages, k.poll(tick)[0].Inactive.Milliseconds())
	}
	if want := []int64{1000, 1200, 1400, 1000, 1200, 1000}; !slices.Equal(ages, want) {
		t.Errorf("ages are %v ms, want %v", ages, want)
	}
}

func TestNeighborsComeAndGo(t *testing.T) {
	k := crowd()
	k.poll(tick)
	k.neighbors = []Peer{{MAC: address(25)}, {MAC: address(99)}}
	if got := k.poll(tick); len(got) != 1 || got[0].MAC != address(25) {
		t.Errorf("want only the newcomer that the driver knows, got %+v", got)
	}
}

func TestAClientReadsItsAccessPoint(t *testing.T) {
	k := newReplay(healthy[0])
	k.neighbors = []Peer{{MAC: address(8)}, {MAC: address(9)}}
	k.poll(time.Minute)
	k.expectChannel(t, time.Second, Channel{Unmeasured, 0, 54_000_000, 0})
	k.expectChanges(t)
}

// ath10k waits for its firmware over each station, for up to a second.
func TestASlowDriverIsAskedLessOften(t *testing.T) {
	for lag, leastUrgent := range map[time.Duration]int{time.Millisecond: 2990, 10 * time.Millisecond: 1500, 100 * time.Millisecond: 150, time.Second: 10} {
		k := crowd()
		k.stationLag = lag
		start := k.now
		k.poll(10 * time.Minute)
		t.Logf("%v for each station: held for %v in %v; asked %d times about the link in use and %d about an idle one", lag, k.held, k.now.Sub(start), k.asked[1], k.asked[20])
		if k.held > k.now.Sub(start)/9 || k.asked[1] < leastUrgent || k.asked[1] < 4*k.asked[20] || k.asked[20] == 0 {
			t.Errorf("want at most a tenth of the time, at least %d and at least 1", leastUrgent)
		}

		k.stationLag = 0
		k.poll(15 * time.Second)
		clear(k.asked)
		k.poll(time.Second)
		if k.asked[1] != 5 || k.asked[20] != 1 {
			t.Errorf("once the driver was quick again, asked %v in a second", k.asked)
		}
		k.expectChanges(t)
	}
}

func TestOneLateAnswerDelaysNothing(t *testing.T) {
	k := newReplay(healthy[0])
	k.poll(time.Minute)
	k.stationLag = 150 * time.Millisecond
	k.poll(tick)
	k.stationLag = 0
	clear(k.asked)
	k.poll(time.Second)
	if k.asked[1] != 5 {
		t.Errorf("asked %d times in the next second, want 5", k.asked[1])
	}
}

func TestACopiedFigureIsFoundAmongIdlePeers(t *testing.T) {
	k := newReplay(slices.Repeat([]peer{{signal: -40}}, 4)...)
	k.neighbors = neighbors(4, 1)
	k.poll(time.Minute)
	k.expectChanges(t, SameSignal)
}
