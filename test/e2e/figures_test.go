package e2e

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

// These benchmarks give figures for docs/performance.md. Each plays its story once, so run them with -benchtime 1x, as
// test/figures.sh does.

// finish adds the figure that they all have.
func (m mesh) finish(b *testing.B) {
	b.ReportMetric(float64(m.Expired()), "looped")
	b.ReportMetric(0, "ns/op")
}

// squareOf36 is a grid of six by six.
func squareOf36(b *testing.B) (mesh, []*lab.Node) {
	const side = 6
	m, n := alone(b, side*side, 16)
	var links []lab.Link
	for i := range n {
		if i%side > 0 {
			links = append(links, lab.Chain(n[i-1], n[i])...)
		}
		if i >= side {
			links = append(links, lab.Chain(n[i-side], n[i])...)
		}
	}
	m.air.Set(links...)
	return m, n
}

// deliveredPercent stops the flows.
func deliveredPercent(flows []*lab.Flow) float64 {
	sent, received := 0, 0
	for _, flow := range flows {
		stats := flow.Stop()
		sent, received = sent+stats.Sent, received+stats.Received
	}
	return 100 * float64(received) / float64(sent)
}

// BenchmarkMishap times how soon traffic crosses a line of five again, both ways, once a mishap is over.
func BenchmarkMishap(b *testing.B) {
	powerCut := func(_ *testing.B, n *lab.Node) { n.PowerOff(); n.PowerOn() }
	for _, mishap := range []struct {
		name   string
		node   int
		befall func(*testing.B, *lab.Node)
	}{
		{"routes-flushed", 2, func(b *testing.B, n *lab.Node) {
			routes, err := n.Netlink.RouteList(nil, netlink.FAMILY_V4)
			must(b, err)
			for _, route := range routes {
				route.Flags = 0
				must(b, n.Netlink.RouteDel(&route))
			}
		}},
		{"interface-bounced", 2, func(_ *testing.B, n *lab.Node) { n.Interfaces[0].Bounce() }},
		{"interface-recreated", 2, func(_ *testing.B, n *lab.Node) { n.Interfaces[0].Unplug(); n.Interfaces[0].Plug() }},
		{"power-cut-at-an-end", 4, powerCut},
		{"power-cut-at-a-relay", 2, powerCut},
	} {
		b.Run(mishap.name, func(b *testing.B) {
			m, n := alone(b, 5, 32)
			m.air.Connect(n...)
			m.Start()
			converged(b, n...)
			out, back := n[0].Flow(n[4], 100), n[4].Flow(n[0], 100)
			out.WaitSent(500)
			mishap.befall(b, n[mishap.node])
			b.ReportMetric((labtest.Delivering(b, out) + labtest.Delivering(b, back)).Seconds(), "s-until-back")
			m.finish(b)
		})
	}
}

// BenchmarkDrivePast has a node drive at 5 m/s along six relays, 150 m apart, away from the one that it sends to. Links and signals are
// those of meshlab bench's mobile scenario.
func BenchmarkDrivePast(b *testing.B) {
	const spacing, offRoad, speed, tick = 150, 30, 5, 200 * time.Millisecond
	m, n := alone(b, 7, 32)
	car, relays, noise := n[0], n[1:], rand.New(rand.NewPCG(1, 0))
	m.air.Connect(relays...)
	place := func(x float64) {
		var links []lab.Link
		heard := map[*lab.Node]float64{}
		for i, relay := range relays {
			meters := math.Hypot(x-float64(i*spacing), offRoad)
			link := lab.Link{From: car, To: relay, Loss: min(max((meters-200)/80, 0), 1)}
			links = append(links, link, link.Reverse())
			atRelay := map[*lab.Node]float64{}
			if dBm := -90 + 40*math.Log10(250/meters); link.Loss < 1 {
				heard[relay], atRelay[car] = dBm+2*noise.NormFloat64(), dBm+2*noise.NormFloat64()
			}
			relay.SetSignals(atRelay)
		}
		car.SetSignals(heard)
		m.air.Set(links...)
	}
	start := float64((len(relays) - 1) * spacing)
	place(start)
	m.Start()
	converged(b, n...)
	flow := car.Flow(relays[len(relays)-1], 50)
	for x, ticks := start, time.Tick(tick); x > 0; x -= speed * tick.Seconds() {
		place(x)
		<-ticks
	}
	stats := flow.Stop()
	b.ReportMetric(float64(stats.Sent), "sent")
	b.ReportMetric(float64(stats.Lost), "lost")
	m.finish(b)
}

// BenchmarkChangingBatteries begins 20 flows in a grid, one every 3 s. Each time, four batteries jump to a new level.
func BenchmarkChangingBatteries(b *testing.B) {
	m, n := squareOf36(b)
	random := rand.New(rand.NewPCG(1, 0))
	jump := func(nodes int) {
		for _, i := range random.Perm(len(n))[:nodes] {
			n[i].SetBattery(5 + random.IntN(96))
		}
	}
	jump(len(n))
	m.Start()
	time.Sleep(20 * time.Second)
	var flows []*lab.Flow
	for range 20 {
		ends := random.Perm(len(n))
		flows = append(flows, n[ends[0]].Flow(n[ends[1]], 10))
		jump(4)
		time.Sleep(3 * time.Second)
	}
	b.ReportMetric(deliveredPercent(flows), "%delivered")
	var firsts []time.Duration
	for _, flow := range flows {
		stats := flow.Stats()
		must(b, unless(stats.Received > 0, fmt.Sprint("a packet of the ", flow), stats))
		firsts = append(firsts, stats.FirstDelay)
	}
	slices.Sort(firsts)
	b.ReportMetric(1000*firsts[len(firsts)/2].Seconds(), "median-ms-to-first-packet")
	m.finish(b)
}

func startGateway(n *lab.Node, server lab.Host, mbit uint64) {
	uplink := natUplink(n, server)
	uplink.Shape(mbit * 1_000_000)
	n.Start(uplink.Settings(fmt.Sprint("gateway.capacity_mbit = ", mbit))...)
}

// BenchmarkLargerUplink is TCP from a node that has an uplink of 2 Mbit/s two hops away, and one of 20 four hops away.
func BenchmarkLargerUplink(b *testing.B) {
	m, n := alone(b, 6, 16)
	m.air.Connect(n[:5]...)
	m.air.Connect(n[1], n[5])
	server := m.NewServer()
	startGateway(n[5], server, 2)
	startGateway(n[4], server, 20)
	for _, node := range n[:4] {
		node.Start()
	}
	time.Sleep(20 * time.Second)
	transfer := n[0].TransferToAddr(server.Node, server.Addrs[0])
	time.Sleep(20 * time.Second)
	stats := transfer.Stop()
	b.ReportMetric(8e-6*float64(stats.Bytes)/stats.Elapsed.Seconds(), "Mbit/s")
	m.finish(b)
}

// BenchmarkSharedUplinks has four nodes offer 3.6 Mbit/s of UDP to two uplinks of 2 Mbit/s, one and two hops away.
// It gives the delivery of the first minute, in which they must spread out, and of the 20 s after that.
func BenchmarkSharedUplinks(b *testing.B) {
	const perSecond = 203 // 0.9 Mbit/s on the uplink
	m, n := alone(b, 7, 16)
	clients, near, relay, far := n[:4], n[4], n[5], n[6]
	server := m.NewServer()
	startGateway(near, server, 2)
	startGateway(far, server, 2)
	relay.Start()
	for _, client := range clients {
		m.air.Connect(near, client, relay, far)
		client.Start()
	}
	time.Sleep(15 * time.Second)
	var flows []*lab.Flow
	for _, client := range clients {
		flows = append(flows, client.FlowToAddr(server.Node, server.Addrs[0], perSecond))
	}
	const spread, end = 60 * perSecond, 80 * perSecond
	early, late := 0, 0
	for _, flow := range flows {
		flow.WaitSent(end + perSecond - flow.Stats().Sent)
		early, late = early+flow.Received(0, spread), late+flow.Received(spread, end)
	}
	b.ReportMetric(100*float64(early)/float64(len(flows)*spread), "%delivered-first-minute")
	b.ReportMetric(100*float64(late)/float64(len(flows)*(end-spread)), "%delivered-then")
	m.finish(b)
}

// BenchmarkGroupInAGrid sends 400 datagrams to six members of a grid. Flooding would take one frame from each node for each.
func BenchmarkGroupInAGrid(b *testing.B) {
	const packets, perSecond, listeners = 400, 20, 6
	for _, kind := range []string{"mesh", "tree"} {
		for seed := range uint64(2) {
			b.Run(fmt.Sprint(kind, "/seed", seed+1), func(b *testing.B) {
				m, n := squareOf36(b)
				m.Start(carrying(kind)...)
				converged(b, n...)
				chosen := rand.New(rand.NewPCG(seed+1, 0)).Perm(len(n))
				var members []*lab.Member
				for _, i := range chosen[1 : 1+listeners] {
					members = append(members, n[i].Join(team, nil))
				}
				frames, s := m.air.Count(framesPort), n[chosen[0]].Stream(team, perSecond)
				hear(b, s, members...)
				s.WaitSent(5 * perSecond)
				first, before := s.Sent(), frames()
				s.WaitSent(packets)
				b.ReportMetric(float64(frames()-before)/float64((s.Sent()-first)*len(n)), "frames/flooding's")
				s.WaitSent(perSecond) // for stragglers
				received, duplicates := 0, 0
				for _, member := range members {
					r := member.Of(s, first, first+packets)
					received, duplicates = received+r.Received, duplicates+r.Duplicates
				}
				b.ReportMetric(100*float64(received)/(packets*listeners), "%delivered")
				b.ReportMetric(float64(duplicates), "duplicates")
				m.finish(b)
			})
		}
	}
}
