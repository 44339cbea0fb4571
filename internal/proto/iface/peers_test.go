package iface_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/airtime"
	"meshd/internal/proto/iface"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/wire"
)

func (n *node) change(now time.Duration, change func(*iface.Config)) {
	config := n.Interfaces[0].Config
	change(&config)
	n.Configure(now, []iface.Config{config}, false)
}

// talk lets two nodes talk until the end, and counts the copies that they send.
func talk(a, b *node, now, end time.Duration, multicast bool) (copies int) {
	for ; now < end; now += 10 * time.Millisecond {
		for _, pair := range [][2]*node{{a, b}, {b, a}} {
			for _, packet := range pair[0].step(now, now%time.Second == 0) {
				if _, m, _, _ := wire.Decode(packet.Data); m.Copy != nil {
					copies++
				}
				if multicast || packet.To.Address.IsValid() {
					pair[1].hear(now, 0, pair[0], packet)
				}
			}
		}
	}
	return copies
}

func TestCopiesBringUpALinkAndEndWithTheSetting(t *testing.T) {
	for _, multicast := range []bool{false, true} {
		spoke, hub := start("10.9.0.2"), start("10.9.0.1")
		spoke.change(0, func(c *iface.Config) { c.Peers = []netip.Addr{hub.Interfaces[0].Address, c.Address} })
		talk(spoke, hub, 0, time.Second, multicast)
		for _, n := range []*node{spoke, hub} {
			if len(n.Neighbors) != 1 || n.Neighbors[0].State != neighbor.Up || n.Neighbors[0].In() != linkest.Perfect {
				t.Fatalf("multicast %v: %v has %+v", multicast, n.Interfaces[0].Address, n.Neighbors)
			}
		}
		spoke.change(time.Second, func(c *iface.Config) { c.Peers = nil })
		talk(spoke, hub, time.Second, 4*time.Minute, multicast)
		copies := talk(spoke, hub, 4*time.Minute, 5*time.Minute, multicast)
		if up := slices.ContainsFunc(spoke.Neighbors, (*neighbor.Neighbor).Usable); copies > 0 || up != multicast {
			t.Errorf("multicast %v: %d copies, and up is %v", multicast, copies, up)
		}
	}
}

func TestAPacketThatComesBothWaysIsTakenOnce(t *testing.T) {
	spoke, hub := start("10.9.0.2"), start("10.9.0.1")
	spoke.change(0, func(c *iface.Config) { c.Peers = []netip.Addr{hub.Interfaces[0].Address} })
	talk(spoke, hub, 0, time.Second, true)
	packets, taken := spoke.step(time.Second, true), 0
	for _, packet := range packets {
		header, m, _, _ := wire.Decode(packet.Data)
		if hub.Hear(time.Second, hub.Neighbors[0].LinkID, !packet.To.Address.IsValid(), header, &m) != nil {
			taken++
		}
	}
	if len(packets) != 2 || taken != 1 {
		t.Errorf("took %d of %d", taken, len(packets))
	}
}

func TestCopiesToManyPeersFitATunnelsBudgetButNotARadios(t *testing.T) {
	for kind, want := range map[linkest.Kind]bool{linkest.Tunnel: true, linkest.Wireless: false} {
		hub := start("10.9.0.1")
		hub.change(0, func(c *iface.Config) {
			for c.Kind = kind; len(c.Peers) < 200; {
				c.Peers = append(c.Peers, netip.AddrFrom4([4]byte{10, 9, 1, byte(len(c.Peers))}))
			}
		})
		now := time.Minute
		for ; now < time.Minute+5*time.Second; now += 100 * time.Millisecond {
			hub.step(now, true)
		}
		if got := hub.MulticastAt(airtime.Background) <= now; got != want {
			t.Errorf("%v: within the budget is %v", kind, got)
		}
	}
}

func TestAnUnmeasuredLinkIsAsGoodAsItsKindCanBe(t *testing.T) {
	a, b := start("10.9.0.2"), start("10.9.0.1")
	talk(a, b, 0, time.Second, true)
	for kind, want := range map[linkest.Kind]linkest.Cost{linkest.Ethernet: 5, linkest.Wired: 5, linkest.Wireless: 10, linkest.Tunnel: 10} {
		a.change(time.Second, func(c *iface.Config) { c.Kind = kind })
		if n := a.Neighbors[0]; linkest.Cost(n.Cost) != want || n.Price().Cost() != want {
			t.Errorf("%v costs %d, want %d", kind, n.Cost, want)
		}
	}
}

func TestARemovedInterfaceIsLeftAndTakenUpAgainAtOnce(t *testing.T) {
	a, b := start("10.9.0.2"), start("10.9.0.1")
	talk(a, b, 0, 2*time.Second, true)
	config := a.Interfaces[0].Config
	a.Configure(2*time.Second, []iface.Config{{Removed: true}}, false)
	for _, packet := range a.flush(2 * time.Second) {
		header, m, _, _ := wire.Decode(packet.Data)
		b.Hear(2*time.Second, b.Neighbors[0].LinkID, true, header, &m)
	}
	if state := b.Neighbors[0].State; state != neighbor.OneWay {
		t.Fatalf("the link is %v", state)
	}
	a.Configure(2100*time.Millisecond, []iface.Config{config}, false)
	talk(a, b, 2100*time.Millisecond, 2900*time.Millisecond, true) // in which no period begins
	if !a.Neighbors[0].Usable() || !b.Neighbors[0].Usable() {
		t.Errorf("the link is %v and %v", a.Neighbors[0].State, b.Neighbors[0].State)
	}
}
