package sim_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/wire"
)

// meanPeriod is over all nodes and the given time, in seconds.
func meanPeriod(net *sim.Network, duration time.Duration) float64 {
	var sum time.Duration
	for range duration / time.Second {
		net.Run(time.Second)
		for _, node := range net.Nodes {
			sum += node.Engine.Beat(node.Uptime()).Period
		}
	}
	return float64(sum) / float64(duration) / float64(len(net.Nodes))
}

// settledPeriod has all nodes move at one speed, as in the SARP paper's experiment.
func settledPeriod(nodes int, side, speed float64, gps func(node int) bool) float64 {
	net := sim.New(nodes, 1)
	for i, w := range net.Roam(side) {
		w.Speed, w.GPS = speed, gps(i)
		w.Settings.Mode.Radius = 1 // updates have no bearing on the period, and take most of the time
	}
	net.Start()
	net.Run(3 * time.Minute)
	return meanPeriod(net, time.Minute)
}

func BenchmarkSARP(b *testing.B) {
	for _, gps := range []bool{true, false} {
		for _, speed := range []float64{0, 2, 3, 6} {
			b.Run(fmt.Sprintf("gps=%v/speed=%v", gps, speed), func(b *testing.B) {
				for b.Loop() {
					b.ReportMetric(settledPeriod(100, 1000, speed, func(int) bool { return gps }), "period-s")
				}
			})
		}
	}
}

func TestThePeriodFollowsSpeedWhereHalfHaveGPS(t *testing.T) {
	t.Parallel()
	half := func(node int) bool { return node%2 == 0 }
	if still, fast := settledPeriod(16, 600, 0, half), settledPeriod(16, 600, 10, half); still < 17 || fast > 5 {
		t.Errorf("%.1f s at rest, and %.1f s at 10 m/s", still, fast)
	}
}

func TestPositionsGoOnTheAirOnlyWhenTheyChange(t *testing.T) {
	t.Parallel()
	net := sim.New(3, 1)
	walkers := net.Roam(100)
	walkers[0].GPS, walkers[1].GPS, walkers[1].Speed, walkers[2].Speed = true, true, 5, 5
	told := make([]int, len(walkers))
	net.Intercept = func(from, to *sim.Node, packet proto.Packet) bool {
		if _, m, _, _ := wire.Decode(packet.Data); m.Hello != nil && m.Hello.Position != (motion.Point{}) && to.Index == (from.Index+1)%3 {
			told[from.Index]++
		}
		return false
	}
	net.Start()
	net.Run(5 * time.Minute)
	if told[0] > 1 || told[1] < 20 || told[2] != 0 {
		t.Errorf("a parked node, a moving one and one without GPS gave %v positions", told)
	}
}

// outcome is that of short flows between random pairs.
type outcome struct {
	bytes, delivery float64 // a node and second; percent
	firstPacket     time.Duration
}

// halfMoving has every other node move at 10 m/s. Each 2 s a flow begins, of 50 packets in 10 s.
func halfMoving(policy mode.Policy, nodes int, side float64, duration time.Duration) (*sim.Network, outcome) {
	net := sim.New(nodes, 1)
	for i, w := range net.Roam(side) {
		w.Speed, w.GPS, w.Settings.Mode.Policy = float64(i%2)*10, true, policy
	}
	net.Start()
	net.Run(time.Minute)
	var flows []*sim.Flow
	end := net.Now() + duration - 12*time.Second
	net.Every(2*time.Second, func() bool {
		pair := net.Random.Perm(nodes)
		flows = append(flows, net.Flow(net.Nodes[pair[0]], net.Nodes[pair[1]].Addr, 5))
		net.After(10*time.Second, flows[len(flows)-1].Stop)
		return net.Now() < end
	})
	var o outcome
	for _, sent := range sentDuring(net, duration) {
		for _, volume := range sent {
			o.bytes += float64(volume.Bytes) / float64(nodes) / duration.Seconds()
		}
	}
	var delays []time.Duration
	for _, f := range flows {
		o.delivery += 100 * (1 - float64(f.Lost())/float64(len(f.SentAt))) / float64(len(flows))
		if i := slices.IndexFunc(f.ArrivedAt, func(at time.Duration) bool { return at != 0 }); i >= 0 {
			delays = append(delays, f.ArrivedAt[i]-f.SentAt[0])
		}
	}
	slices.Sort(delays)
	o.firstPacket = delays[len(delays)/2]
	return net, o
}

func BenchmarkHalfMoving(b *testing.B) {
	for _, policy := range []mode.Policy{mode.Proactive, mode.Area, mode.Reactive} {
		b.Run(string(policy), func(b *testing.B) {
			for b.Loop() {
				net, o := halfMoving(policy, 60, 1100, 2*time.Minute)
				b.ReportMetric(o.bytes, "B/s")
				b.ReportMetric(o.delivery, "%delivered")
				b.ReportMetric(float64(o.firstPacket.Milliseconds()), "first-ms")
				b.ReportMetric(float64(len(net.Loops)), "loops")
			}
		})
	}
}

func TestAreasAmongMovingNodesDeliver(t *testing.T) {
	t.Parallel()
	net, o := halfMoving(mode.Area, 24, 600, time.Minute)
	if noLoops(t, net); o.delivery < 95 {
		t.Errorf("%+v", o)
	}
}
