package sim

import (
	"slices"
	"testing"
	"time"

	"meshd/internal/proto/neighbor"
)

// silent is a Router that sends nothing, so that a test has the air to itself.
type silent struct{ failures *int }

func (silent) Route(d *Datagram) { d.Lose(NoRoute) }
func (s silent) Failed(Hop)      { *s.failures++ }
func (silent) Stop()             {}

// cell is silent nodes with drivers on one channel.
type cell struct {
	*Network
	failures int
}

func newCell(nodes int, channel *Channel) *cell {
	c := &cell{Network: New(nodes, 1)}
	c.Tries, c.SignalNoise, c.BeaconInterval = 7, 2, 0
	c.NewRouter = func(*Node) Router { return silent{&c.failures} }
	for _, n := range c.Nodes {
		n.Channel, n.Readings = channel, DriverReadings
		n.Start()
	}
	return c
}

// hear links a node with node 0.
func (c *cell) hear(node int, signal float64) {
	c.Nodes[0].SetLink(Link{To: c.Nodes[node], Signal: signal, Loss: EdgeLoss(signal, c.SignalNoise)})
	c.Nodes[node].SetLink(Link{To: c.Nodes[0], Signal: signal, Loss: EdgeLoss(signal, c.SignalNoise)})
}

// fates are what became of packets.
type fates struct {
	arrived int
	lost    [Causes]int
}

// offer has node 1 send node 0 so many full frames, one each interval.
func (c *cell) offer(count int, interval time.Duration) *fates {
	f, to := &fates{}, c.Nodes[0]
	stream := NewStream(fullFrame, func(*Node, uint64, int) { f.arrived++ })
	stream.OnLoss = func(_ uint64, cause Cause) { f.lost[cause]++ }
	c.Every(interval, func() bool {
		Hop{c.Nodes[1].Interface, to.Interface}.Forward(&Datagram{To: to.Addr, stream: stream, ttl: startTTL})
		count--
		return count > 0
	})
	return f
}

func (c *cell) read(node int) []neighbor.Station { return c.Nodes[node].readStations(nil) }

func TestAStandardsTimingGivesItsThroughput(t *testing.T) {
	t.Parallel()
	// In µs: AIFS, the mean backoff, a preamble and the frame, SIFS, and the acknowledgment.
	for channel, each := range map[*Channel]float64{
		Dot11b.Channel(2, 1, 50):  70 + 310 + 192 + 6144 + 10 + 248,
		Dot11g.Channel(54, 1, 50): 70 + 150 + 29 + 228 + 10 + 34,
	} {
		c := newCell(2, channel)
		c.hear(1, -50)
		f := c.offer(100_000, 100*µs)
		c.Run(5 * time.Second)
		if !near(float64(f.arrived), 5e6/each, 0.01) || f.lost[QueueFull] == 0 {
			t.Errorf("%+v, want %.0f to arrive", f, 5e6/each)
		}
	}
}

func TestRateControlComesNearTheBestFixedRate(t *testing.T) {
	t.Parallel()
	carried := func(signal, rate float64) int {
		c := newCell(2, Dot11g.Channel(rate, 1, 50))
		c.hear(1, signal)
		f := c.offer(100_000, 400*µs)
		c.Run(3 * time.Second)
		before := f.arrived
		c.Run(2 * time.Second)
		return f.arrived - before
	}
	last := 1 << 20
	for _, signal := range []float64{-60, -78, -83, -87} {
		best := 0
		for _, rate := range Dot11g.Rates() {
			best = max(best, carried(signal, rate))
		}
		got := carried(signal, 0)
		if got < best*85/100 || got >= last {
			t.Errorf("at %v dBm: %d frames, against %d at the best rate and %d at a stronger signal", signal, got, best, last)
		}
		last = got
	}
}

func TestCountersTellTriesApartAndARepeatArrivesOnce(t *testing.T) {
	t.Parallel()
	c := newCell(2, Dot11b.Channel(2, 1, 50))
	c.hear(1, -90) // half of the frames are lost, and half of the acknowledgments
	f := c.offer(2000, 100*time.Millisecond)
	c.Run(200 * time.Second)
	s := c.read(1)[0]
	// Seven tries all fail 0.75^7 of the time, and none arrives 0.5^7 of the time.
	if s.Counters.Packets != 2000 || !near(float64(s.Counters.Failed), 267, 0.2) || !near(float64(s.Counters.Retries), 4932, 0.05) || s.Rate != 2e6 {
		t.Errorf("%+v", s)
	}
	if f.arrived+f.lost[WeakLink] != 2000 || !near(float64(f.lost[WeakLink]), 16, 0.7) || c.failures != int(s.Counters.Failed) {
		t.Errorf("%+v, and the router heard of %d failures", f, c.failures)
	}
	if want := time.Duration(s.Counters.Packets+s.Counters.Retries) * 6336 * µs; c.Counts.Airtime[Data] != want {
		t.Errorf("%v of airtime, want %v", c.Counts.Airtime[Data], want)
	}
}

func TestEachLossHasItsCause(t *testing.T) {
	t.Parallel()
	for cause, arrange := range map[Cause]func(*cell){
		LinkGone: func(c *cell) { c.hear(1, -95) },
		WeakLink: func(c *cell) { c.hear(1, -88) }, // too weak for 24 Mbit/s
		Collisions: func(c *cell) { // a hidden node sends long frames without pause
			c.hear(2, -60)
			c.Every(time.Millisecond, func() bool {
				c.broadcast(c.Nodes[2].Interface, 15_000, func(*Interface) {})
				return true
			})
		},
		QueueTimeout: func(c *cell) { c.Nodes[1].Channel.QueueTime = µs },
		NodeOff:      func(c *cell) { c.After(200*µs, c.Nodes[1].Stop) },
	} {
		c := newCell(3, Dot11g.Channel(24, 1, 50))
		c.hear(1, -60)
		arrange(c)
		f := c.offer(40, µs)
		c.Run(10 * time.Second)
		if f.lost[cause] < 20 || f.arrived+f.lost[cause] != 40 || (c.Counts.GoneAirtime > 0) != (cause == LinkGone) {
			t.Errorf("%v: %+v, with %v on gone links", cause, f, c.Counts.GoneAirtime)
		}
	}
}

func TestASignalIsOnlyAsFreshAsTheLastFrameOrBeacon(t *testing.T) {
	t.Parallel()
	for _, channel := range []*Channel{nil, NewChannel(2, 1, 50), Dot11g.Channel(0, 1, 50)} {
		c := newCell(2, channel)
		c.SignalNoise = 0
		c.hear(1, -60)
		check := func(when string, signal float64, age time.Duration) {
			t.Helper()
			got := c.read(0)
			if len(got) != 1 || got[0].Signal != signal || got[0].Age.Round(100*time.Millisecond) != age {
				t.Fatalf("%s: %+v", when, got)
			}
		}
		c.Run(time.Second)
		if got := c.read(0); len(got) > 0 {
			t.Fatalf("before any frame: %+v", got)
		}
		c.offer(1, 0)
		c.Run(time.Second)
		c.hear(1, -70)
		c.Run(4 * time.Second)
		check("after a frame", -60, 5*time.Second)

		c.BeaconInterval = time.Second
		c.Run(2300 * time.Millisecond)
		check("with beacons", -70, 300*time.Millisecond)
		c.Nodes[1].Stop()
		c.Run(30 * time.Second)
		check("after a power cut", -70, 30300*time.Millisecond)
		c.Run(30 * time.Second)
		if got := c.read(0); len(got) > 0 {
			t.Fatalf("after a minute: %+v", got)
		}
	}
}

func TestARadioWithNoReadingsListsNobody(t *testing.T) {
	t.Parallel()
	c := newCell(2, Dot11g.Channel(0, 1, 50))
	c.hear(1, -60)
	c.Nodes[1].Readings = NoReadings
	c.offer(10, time.Millisecond)
	c.Run(time.Second)
	if len(c.read(0)) != 1 || len(c.read(1)) != 0 {
		t.Errorf("a driver reads %+v, and the other %+v", c.read(0), c.read(1))
	}
}

func TestTwoRadiosOfANodeShareAChannelOnlyIfTheyHearEachOther(t *testing.T) {
	t.Parallel()
	var carried []int
	for _, oneChannel := range []bool{false, true} {
		c := newCell(3, Dot11b.Channel(2, 1, 50))
		second := c.Nodes[0].AddInterface()
		second.Channel = c.Nodes[0].Channel
		hops := []Hop{{c.Nodes[0].Interface, c.Nodes[1].Interface}, {second, c.Nodes[2].Interface}}
		links := slices.Clone(hops)
		if oneChannel {
			links = append(links, Hop{hops[0].From, second})
		}
		for _, h := range links {
			h.From.SetLink(Link{To: h.To.Node, Interface: h.To.Number, Signal: -50})
			h.To.SetLink(Link{To: h.From.Node, Interface: h.From.Number, Signal: -50})
		}
		arrived := 0
		c.Every(time.Millisecond, func() bool {
			for _, h := range hops {
				h.From.send(frame{unicast: true, use: Data, to: h.To, bytes: fullFrame, arrive: func(*Interface) { arrived++ }})
			}
			return true
		})
		c.Run(5 * time.Second)
		carried = append(carried, arrived)
	}
	if !near(float64(carried[1]), float64(carried[0])/2, 0.1) {
		t.Errorf("%d frames on two channels, and %d on one", carried[0], carried[1])
	}
}

func TestACableHasItsRateItsDelayAndABoundedQueue(t *testing.T) {
	t.Parallel()
	c := newCell(2, nil)
	c.Nodes[1].Wired = true
	c.Nodes[1].SetLink(Link{To: c.Nodes[0], Rate: 1e6, Delay: 60 * time.Millisecond})
	f := c.offer(100, 0)
	var seen []int
	for _, wait := range []time.Duration{71, 2, 12, 1000} { // a frame takes 12 ms
		c.Run(wait * time.Millisecond)
		seen = append(seen, f.arrived)
	}
	if !slices.Equal(seen, []int{0, 1, 2, 17}) || f.lost[QueueFull] != 83 {
		t.Errorf("arrivals %v; %+v", seen, f)
	}
}
