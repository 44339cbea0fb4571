package events

import (
	"context"
	"errors"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"meshd/internal/proto/route"
)

var mill, barn = netip.MustParseAddr("10.77.0.2"), netip.MustParseAddr("10.77.0.3")

func newHistory() *History {
	start := time.Now()
	return New(func() time.Duration { return time.Since(start) })
}

// addRoutes numbers its changes by their cost.
func addRoutes(h *History, from, to int) {
	for cost := from; cost <= to; cost++ {
		h.Add(RouteChange{Prefix: route.Host(barn), New: mill, Interface: "wlan0", Cost: route.Cost(cost), Cause: route.FromUpdate})
	}
}

func all(t *testing.T, h *History) (read []Event) {
	t.Helper()
	if err := h.Read(t.Context(), false, func(e Event) error { read = append(read, e); return nil }); err != nil {
		t.Fatal(err)
	}
	return read
}

func TestLines(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h, start := newHistory(), time.Now()
		time.Sleep(1500 * time.Millisecond)
		h.Add(LinkChange{mill, "wlan0", "up", "dead", "probes unanswered"})
		h.Add(RouteChange{route.Host(mill), mill, barn, "wlan0", "eth0", 20, route.LinkDown})
		h.Add(GatewayChange{Old: mill, Family: "ipv4", Cause: "unreachable"})
		h.Add(RouteChange{Prefix: netip.MustParsePrefix("10.77.0.2/31"), Old: barn, OldInterface: "eth0", Cause: route.Withdrawn})
		h.Add(ModeChange{"PM1", "RM", "battery at 40%"})
		time.Sleep(time.Hour)
		var got []string
		for _, e := range all(t, h) {
			if e.UptimeSeconds != 1.5 || !e.Time.Equal(start.Add(1500*time.Millisecond)) {
				t.Errorf("%+v was not 1.5 s after %v", e, start)
			}
			_, line, _ := strings.Cut(e.Line(func(node netip.Addr) string { return strings.ReplaceAll(node.String(), "10.77.0.2", "mill") }), ".500  ")
			got = append(got, line)
		}
		if want := []string{
			"link     mill on wlan0: up -> dead (probes unanswered)",
			"route    mill: mill on wlan0 -> 10.77.0.3 on eth0, cost 20 (link down)",
			"gateway  ipv4: mill -> none (unreachable)",
			"route    10.77.0.2/31: 10.77.0.3 on eth0 -> none (withdrawn)",
			"mode     PM1 -> RM (battery at 40%)",
		}; !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}

func TestRoutesDoNotPushOutTheirCause(t *testing.T) {
	h := newHistory()
	h.Add(LinkChange{Neighbor: mill})
	addRoutes(h, 1, 5000)
	got, kept := all(t, h), int(ringSize[routeRing])
	if len(got) != 2+kept || got[0].Kind != Link || got[1].Count != uint64(5000-kept) || got[2].Cost != 5001-kept || got[len(got)-1].Cost != 5000 {
		t.Errorf("got %d events, beginning with %+v", len(got), got[:3])
	}
}

func TestSlowFollowerIsToldWhatItMissed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h, taken := newHistory(), make(chan Event)
		ctx, cancel := context.WithCancel(t.Context())
		ended := make(chan error)
		go func() { ended <- h.Read(ctx, true, func(e Event) error { taken <- e; return nil }) }()
		synctest.Wait()
		addRoutes(h, 1, 1)
		synctest.Wait() // the follower is stuck with the first
		addRoutes(h, 2, 3000)
		gaps := 0
		for next := 1; next <= 3000; {
			switch e := <-taken; {
			case e.Kind == Missed:
				next, gaps = next+int(e.Count), gaps+1
			case e.Cost == next:
				next++
			default:
				t.Fatalf("got %+v, want number %d", e, next)
			}
		}
		cancel()
		if err := <-ended; gaps != 1 || !errors.Is(err, context.Canceled) {
			t.Errorf("%d gaps, and then %v", gaps, err)
		}
	})
}

func TestFullHistoryIsSmall(t *testing.T) {
	inUse := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	before, h := inUse(), newHistory()
	addRoutes(h, 1, 20000)
	for range 20000 {
		h.Add(LinkChange{Neighbor: mill})
	}
	size := inUse() - before
	if t.Log(size, "bytes"); size > 256<<10 {
		t.Errorf("a full history takes %d bytes", size)
	}
	runtime.KeepAlive(h)
}
