package radio

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/nl80211"
)

var healthy = []peer{{signal: -52, rate: 540}, {signal: -71, rate: 60}}

func TestReadings(t *testing.T) {
	k := newReplay(peer{-52, 40, 24020}, peer{0, 40, 0}, peer{-60, 45_000, 10})
	want := []Station{
		{[6]byte{2, 0, 0, 0, 0, 1}, Signal{-52, true}, 40 * time.Millisecond, 2_402_000_000, 4_000_000_000, 120, 9},
		{[6]byte{2, 0, 0, 0, 0, 2}, Signal{}, 40 * time.Millisecond, 0, 4_000_000_000, 120, 9},
		{[6]byte{2, 0, 0, 0, 0, 3}, Signal{}, 45 * time.Second, 1_000_000, 4_000_000_000, 120, 9},
	}
	if diff := cmp.Diff(want, k.poll(time.Minute)); diff != "" {
		t.Error(diff)
	}
	k.peers = k.peers[2:] // a silent peer is not the driver's fault
	k.poll(time.Minute)
	k.expectChanges(t)
}

func TestFaultsBackOffReportOnceAndRecover(t *testing.T) {
	const hour = time.Hour
	for _, c := range []struct {
		want        Condition
		err         error
		peers       []peer
		mostQueries int
		recovery    time.Duration
	}{
		{DriverError, unix.EIO, nil, 21, longestWait},
		{NotWireless, unix.ENODEV, nil, 21, longestWait},
		{NoStations, nil, nil, 21, longestWait},
		{NoSignal, nil, []peer{{}, {}}, 905, 5 * time.Second},
		{SameSignal, nil, slices.Repeat([]peer{{signal: -40}}, 4), 1050, 5 * time.Second},
		{SameSignal, nil, slices.Repeat([]peer{{signal: -40}}, 2), 2330, 5 * time.Second},
	} {
		t.Run(c.want.String(), func(t *testing.T) {
			k := newReplay(c.peers...)
			k.err = c.err
			k.poll(hour)
			k.expectChanges(t, c.want)
			if k.stationQueries > c.mostQueries {
				t.Errorf("%d queries in an hour, want at most %d", k.stationQueries, c.mostQueries)
			}
			k.err, k.peers = nil, healthy
			k.expectSignalWithin(t, c.recovery)
			k.expectSignalWithin(t, tick)
			k.expectChanges(t, c.want, Working)
		})
	}
}

func TestKernelWithoutNL80211(t *testing.T) {
	k := newReplay()
	dials := 0
	k.dial = func() (nl80211.Conn, error) {
		dials++
		return nil, nl80211.ErrNoWireless
	}
	k.poll(time.Hour)
	k.expectChanges(t, NotWireless)
	if dials > 21 {
		t.Errorf("dialed %d times in an hour", dials)
	}
}

func TestLoopbackIsNotWireless(t *testing.T) {
	k := newReplay()
	k.Radio = New("lo", "")
	defer k.Close()
	k.poll(time.Minute)
	k.expectChanges(t, NotWireless)
}

func TestOneErrorIsNotReported(t *testing.T) {
	k := newReplay(healthy...)
	k.err = unix.EBUSY
	k.poll(tick)
	k.err = nil
	k.expectSignalWithin(t, time.Second)
	k.expectChanges(t)
}

func TestAlternatingFaultsAreReportedOnce(t *testing.T) {
	k := newReplay()
	for range time.Hour / tick {
		k.err = []error{unix.EIO, nil}[k.stationQueries%2]
		k.poll(tick)
	}
	k.expectChanges(t, DriverError)
}

func TestFirstNeighborIsReadAtOnce(t *testing.T) {
	k := newReplay()
	k.neighbors = nil
	k.poll(time.Hour)
	k.neighbors, k.peers = neighbors(2, 0), healthy
	k.expectSignalWithin(t, tick)
	k.expectChanges(t)

	// The driver forgets the peers long before the daemon does.
	k.peers = nil
	k.poll(5 * time.Minute)
	k.neighbors = nil
	k.poll(tick)
	k.neighbors, k.peers = neighbors(2, 0), healthy
	k.expectSignalWithin(t, tick)
}

func TestRecreatedInterface(t *testing.T) {
	k := newReplay(healthy...)
	k.poll(time.Second)
	k.attrs.Index++
	k.expectSignalWithin(t, 2*time.Second)
	k.expectChanges(t)

	k.err = unix.EIO
	k.poll(time.Hour)
	k.err = nil
	k.attrs.Index++
	k.expectSignalWithin(t, 2*time.Second)

	k.attrs.Index = 0
	k.poll(time.Hour)
	k.attrs.Index = 9
	k.expectSignalWithin(t, tick)
	k.expectChanges(t, DriverError, Working, NoInterface, Working)
}

func TestCopiedFigureIsFoundByMovingInLockstep(t *testing.T) {
	k := newReplay()
	for i := range 3000 {
		level := int8(-60 - k.stationQueries%3)
		k.peers = []peer{{signal: level}, {signal: level}}
		if k.stationQueries%20 == 5 { // the figure changed in the middle of the list
			k.peers[1].signal--
		}
		for _, s := range k.poll(tick) {
			if i > 15 && (s.Signal.Known || s.TxRetries != 120) {
				t.Fatalf("reading %d: got %+v, want counts and no signal", i, s)
			}
		}
	}
	k.expectChanges(t, SameSignal)
}

func TestHonestlyEqualPeersAreBelieved(t *testing.T) {
	k := newReplay(slices.Repeat([]peer{{signal: -60}}, 3)...)
	k.poll(4 * time.Minute)

	noise := rand.New(rand.NewPCG(1, 2))
	for range time.Hour / tick {
		k.peers = []peer{{signal: int8(-60 - noise.IntN(2))}, {signal: int8(-60 - noise.IntN(2))}}
		k.expectSignalWithin(t, tick)
	}
	// The node walks away from both at once.
	for level := int8(-60); level > -90; level-- {
		k.peers = []peer{{signal: level}, {signal: level}}
		k.expectSignalWithin(t, tick)
	}
	k.expectChanges(t)
}
