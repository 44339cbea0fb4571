package sim

import (
	"math"
	"testing"
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/mode"
)

// sharing returns running nodes on a channel of 2 Mbit/s, with perfect links between the given pairs.
func sharing(nodes int, pairs ...[2]int) *Network {
	net := New(nodes, 1)
	net.Tries = 7
	for _, n := range net.Nodes {
		n.Channel = NewChannel(2, 1, 50)
	}
	for _, pair := range pairs {
		net.Join(net.Nodes[pair[0]], net.Nodes[pair[1]], 0)
	}
	net.Start()
	net.Run(30 * time.Second) // until the links have been measured
	return net
}

// saturate has each sender offer node 0 more frames of 1,000 bytes than fit, for 10 s. It returns how many came of each.
func saturate(net *Network, unicast bool, senders ...int) []float64 {
	arrived, end := make([]float64, len(senders)), net.now+10*time.Second
	for i, sender := range senders {
		net.Every(time.Millisecond, func() bool {
			net.Nodes[sender].send(frame{use: Data, unicast: unicast, to: net.Nodes[0].Interface, bytes: 1000, arrive: func(to *Interface) {
				if to.Node.Index == 0 {
					arrived[i]++
				}
			}})
			return net.now < end
		})
	}
	net.Run(10 * time.Second)
	return arrived
}

func near(got, want, share float64) bool { return math.Abs(got-want) <= share*want }

func TestOneSenderGetsWhatTheStandardsTimingLeaves(t *testing.T) {
	t.Parallel()
	// In µs: DIFS, the mean backoff, a preamble and the frame; for unicast then SIFS and the acknowledgment.
	for unicast, each := range map[bool]float64{true: 50 + 310 + 192 + 4144 + 10 + 304, false: 50 + 310 + 192 + 8288} {
		net := sharing(2, [2]int{0, 1})
		if got := saturate(net, unicast, 1)[0]; !near(got, 10e6/each, 0.01) || net.Counts.QueueDrops == 0 || len(net.Nodes[1].radio.data) > 50 {
			t.Errorf("unicast %v: %v frames, want %.0f; %+v", unicast, got, 10e6/each, net.Counts)
		}
	}
}

func TestSendersInRangeShareTheAirAndHiddenOnesCollide(t *testing.T) {
	t.Parallel()
	// Two that draw the same slot collide, which is about one frame in 17.
	net := sharing(3, [2]int{0, 1}, [2]int{0, 2}, [2]int{1, 2})
	got := saturate(net, true, 1, 2)
	if !near(got[0], 1000, 0.1) || !near(got[1], 1000, 0.1) || !near(float64(net.Counts.Collisions), 125, 0.4) {
		t.Errorf("in range: %v frames, and %d collisions", got, net.Counts.Collisions)
	}
	if got = saturate(sharing(3, [2]int{0, 1}, [2]int{0, 2}), false, 1, 2); got[0]+got[1] > 20 { // of over 2,000
		t.Errorf("hidden: %v frames", got)
	}
}

func TestAStrongFrameSurvivesAWeakOneThatBeginsLater(t *testing.T) {
	t.Parallel()
	for weaker, survives := range map[float64]bool{5: false, 15: true} {
		net, arrived := sharing(3, [2]int{0, 1}, [2]int{0, 2}), false
		net.SetLink(net.Nodes[1], Link{To: net.Nodes[0], Signal: -60})
		net.SetLink(net.Nodes[2], Link{To: net.Nodes[0], Signal: -60 - weaker})
		net.broadcast(net.Nodes[1].Interface, 1000, func(*Interface) { arrived = true })
		net.Run(2 * time.Millisecond)
		net.broadcast(net.Nodes[2].Interface, 100, func(*Interface) { t.Error("the weak frame arrived") })
		if net.Run(time.Second); arrived != survives {
			t.Errorf("with another that is %v dB weaker, arrived: %v", weaker, arrived)
		}
	}
}

func TestABusyChannelReachesTheLoadPolicy(t *testing.T) {
	t.Parallel()
	net := sharing(3, [2]int{0, 1}, [2]int{1, 2})
	bystander := net.Nodes[2]
	bystander.Settings.Mode.Policy = mode.Load
	bystander.Start()
	net.Run(time.Minute)
	before := bystander.Engine.Mode().Name
	saturate(net, true, 1)
	saturate(net, true, 1)
	if during := bystander.Engine.Mode().Name; before != mode.PM1 || during != mode.RM {
		t.Errorf("%v when quiet, and %v when busy", before, during)
	}
}

func TestEachTryCostsEnergyOnEitherAir(t *testing.T) {
	t.Parallel()
	for _, channel := range []*Channel{nil, NewChannel(2, 1, 50)} {
		net := New(2, 1)
		from, to := net.Nodes[0], net.Nodes[1]
		from.Channel, to.Channel, net.Tries = channel, channel, 7
		net.Join(from, to, 0)
		from.Engine, to.Engine = new(proto.Engine), new(proto.Engine) // on, and silent
		for _, f := range []frame{{unicast: true, to: to.Interface}, {}, {unicast: true}} {
			f.use, f.bytes, f.arrive = Data, 100, func(*Interface) {}
			from.send(f)
		}
		net.Run(200 * time.Millisecond)
		if !near(from.Joules, (8*610+440)/1e6, 1e-9) || !near(to.Joules, (372+106)/1e6, 1e-9) {
			t.Errorf("airtime %v: %g J to send, and %g J to receive", channel != nil, from.Joules, to.Joules)
		}
	}
}

func TestEventsRunInOrderOfTimeAndThenOfAddition(t *testing.T) {
	t.Parallel()
	net, ran := New(0, 1), 0
	var last event
	for i := range uint64(1000) {
		net.After(time.Duration(net.Random.IntN(50)), func() {
			if net.now < last.at || net.now == last.at && i < last.number {
				t.Fatalf("%d at %v came after %v", i, net.now, last)
			}
			last, ran = event{at: net.now, number: i}, ran+1
		})
	}
	if net.Run(50); ran != 1000 {
		t.Errorf("%d ran", ran)
	}
}
