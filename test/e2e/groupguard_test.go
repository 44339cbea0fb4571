package e2e

import (
	"math"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

func TestAStrangerHasNoGroupPacketRelayed(t *testing.T) {
	inEachKind(t, func(t *testing.T, kind string) {
		m, n := chain(t, 6, 32)
		source, relay, sink, keyless, bare, mimic := n[0], n[1], n[2], n[3], n[4], n[5]
		m.air.Connect(keyless, relay, bare, source)
		settings := carrying(kind, keys(keygen(t, source)))
		for _, node := range n[:3] {
			node.Start(settings...)
		}
		keyless.Start(carrying(kind)...)
		converged(t, n[:3]...)
		carries(t, n[:4]...)
		recorder := bare.Join(netip.AddrPortFrom(group.Addr(), framesPort.Port()), bare.Interfaces[0])
		members, s := []*lab.Member{relay.Join(team, nil), sink.Join(team, nil)}, source.Stream(team, 20)
		keyless.Join(team, nil)
		keyless.Stream(team, 20)
		hearAll(t, s, 10, members...)

		// Datagrams as they are, with each TTL that meshd gives a meaning to.
		for _, ttl := range []int{0, 1} {
			say(t, bare.Socket(netip.AddrPortFrom(bare.Addr(), 0), lab.IntOption(unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, ttl)), team, "raw")
		}
		// Recordings, played to a relay that has forgotten them, from the address that they were sealed for.
		recorded := recorder.Heard()
		relay.Kill()
		relay.Start(settings...)
		settles(t, s, members...)
		mimic.Interfaces[0].Readdress(source.Addr())
		m.air.Connect(mimic, relay)
		mouth, replays := mimic.Socket(netip.AddrPortFrom(source.Addr(), framesPort.Port())), 0.0
		for _, frame := range recorded {
			if frame.From == source.Addr() {
				say(t, mouth, framesPort, frame.Payload)
				replays++
			}
		}
		reaches(t, relay, max(10, replays), "meshd_auth_failures_total", `reason="replay"`)
		settles(t, s, members...)
		for _, member := range members {
			must(t, unless(len(member.Heard()) <= member.Of(s, 0, math.MaxInt).Received, "nothing but the stream", member.Node))
			showsTeam(t, member.Node, "no sign of the stranger", func(g report.Group) bool { return len(g.Sources) == 1 && len(g.Members) <= 2 })
		}
	})
}

// This test has the machine to itself, since it keeps a core busy.
func TestASenderFarOverTheRateLosesOnlyItsOwnPackets(t *testing.T) {
	for _, kind := range []string{"mesh", "tree"} {
		t.Run(kind, func(t *testing.T) {
			const rate = 400
			l := labtest.New(t, 3)
			m, n := mesh{l, l.NewAir("wlan0", 32, l.Nodes...)}, l.Nodes
			m.air.Connect(n...)
			m.carry(t, kind, "multicast.max_packets_per_second = 400")
			noisy := netip.MustParseAddrPort("239.1.9.9:5000")
			member, victim := n[2].Join(team, nil), n[2].Join(noisy, nil)
			modest, flow := n[0].Stream(team, 20), n[0].Flow(n[2], 50)
			hear(t, modest, member)

			began := time.Now()
			hog := n[0].Stream(noisy, 50*rate)
			hear(t, hog, victim)
			hearAll(t, modest, 40, member)
			hog.Stop()
			lossless(t, flow)
			got, most := len(victim.Heard()), int(rate*(time.Since(began).Seconds()+1))
			t.Logf("%d of %d packets passed in %v", got, hog.Sent(), time.Since(began))
			must(t, unless(got <= most, "no more than the rate", got))
			reaches(t, n[0], float64(hog.Sent()/2), "meshd_group_drops_total", `reason="over_rate"`)
			breaks := metric(t, n[0], "meshd_unannounced_breaks_total")
			must(t, unless(breaks == 0, "no link given up", breaks))
		})
	}
}
