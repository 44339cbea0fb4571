package lab_test

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

// line makes a chain of nodes that forward along static routes.
func line(t *testing.T, size, bits int) (*lab.Lab, *lab.Air) {
	t.Parallel()
	l := labtest.New(t, size)
	air := l.NewAir("wlan0", bits, l.Nodes...)
	air.Connect(l.Nodes...)
	for _, n := range l.Nodes {
		n.SetSysctl("net/ipv4/ip_forward", "1")
		n.SetSysctl("net/ipv4/conf/wlan0/accept_redirects", "0")
		for _, to := range l.Nodes {
			if step := min(1, max(-1, to.Index-n.Index)); step != 0 {
				n.Interfaces[0].AddRoute(to, l.Nodes[n.Index+step])
			}
		}
	}
	return l, air
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// pinARP lets a node reach a neighbor that cannot answer.
func pinARP(t *testing.T, from, to *lab.Node) {
	link, err := from.Netlink.LinkByName("wlan0")
	must(t, err)
	must(t, from.Netlink.NeighSet(&netlink.Neigh{
		LinkIndex: link.Attrs().Index, State: netlink.NUD_PERMANENT, IP: to.Addr().AsSlice(), HardwareAddr: to.Interfaces[0].MAC,
	}))
}

func TestTrafficCrossesHopsUntilCut(t *testing.T) {
	l, air := line(t, 4, 32)
	first, last := l.Nodes[0], l.Nodes[3]
	if path, err := first.Path(last); err != nil || !slices.Equal(path, l.Nodes) {
		t.Errorf("path %v, %v", path, err)
	}
	flow := first.Flow(last, 200)
	labtest.Delivering(t, flow)
	air.Cut(l.Nodes[1], l.Nodes[2])
	if _, err := flow.WaitDelivering(300 * time.Millisecond); err == nil {
		t.Error("traffic crossed a cut")
	}
	flow.WaitSent(20)
	air.Connect(l.Nodes[1], l.Nodes[2])
	labtest.Delivering(t, flow)
	if s := flow.Stop(); !s.FirstArrived || s.Lost < 19 || s.LongestGap < 200*time.Millisecond || l.Expired() != 0 {
		t.Errorf("%+v, with %d expired", s, l.Expired())
	}
}

func TestLinkDelivery(t *testing.T) {
	for name, c := range map[string]struct {
		link               lab.Link
		multicast, unicast float64
	}{
		"clear":      {lab.Link{}, 1, 1},
		"lossy":      {lab.Link{Loss: 0.7}, 0.3, 1 - 0.7*0.7*0.7*0.7},
		"cut":        {lab.Link{Loss: 1}, 0, 0},
		"no unicast": {lab.Link{DropUnicast: true}, 1, 0},
	} {
		t.Run(name, func(t *testing.T) {
			l, air := line(t, 2, 16)
			a, b := l.Nodes[0], l.Nodes[1]
			pinARP(t, a, b)
			pinARP(t, b, a)
			c.link.From, c.link.To = a, b
			air.Set(c.link)
			allHosts := netip.MustParseAddr("224.0.0.1")
			link, err := a.Netlink.LinkByName("wlan0")
			must(t, err)
			must(t, a.Netlink.RouteAdd(&netlink.Route{Dst: netlink.NewIPNet(allHosts.AsSlice()), LinkIndex: link.Attrs().Index}))

			flows := []*lab.Flow{a.FlowToAddr(b, allHosts, 1000), a.Flow(b, 1000), b.Flow(a, 1000)}
			flows[0].WaitSent(1000)
			for i, want := range []float64{c.multicast, c.unicast, 1} {
				s := flows[i].Stop()
				sigma := math.Sqrt(want * (1 - want) / float64(s.Sent))
				if got := float64(s.Received) / float64(s.Sent); math.Abs(got-want) > 6*sigma {
					t.Errorf("%s delivered %.3f, want %.3f", []string{"multicast", "unicast", "the way back"}[i], got, want)
				}
			}
		})
	}
}

func TestChangingLinksLosesNothing(t *testing.T) {
	l, air := line(t, 2, 32)
	flow := l.Nodes[0].Flow(l.Nodes[1], 5000)
	labtest.Delivering(t, flow)
	// Neither setting loses unicast, but they are different map entries.
	for i := range 100 {
		air.SetLoss(l.Nodes[0], l.Nodes[1], float64(i%2)/100)
		flow.WaitSent(1)
	}
	if s := flow.Stop(); s.Lost != 0 {
		t.Errorf("%+v", s)
	}
}

func TestThousandsOfLinksChangeAtOnce(t *testing.T) {
	l, air := line(t, 45, 32)
	var links []lab.Link
	for _, from := range l.Nodes {
		for _, to := range l.Nodes {
			links = append(links, lab.Link{From: from, To: to, Loss: float64(to.Index) / 1000})
		}
	}
	air.Set(links...)
	air.Set(links...)
	first, last := l.Nodes[0], l.Nodes[44]
	first.Interfaces[0].AddRoute(last, last)
	labtest.Delivering(t, first.Flow(last, 100))
}

func TestControlCountLeavesOutFlows(t *testing.T) {
	l, air := line(t, 2, 32)
	a, b := l.Nodes[0], l.Nodes[1]
	pinARP(t, a, b)
	pinARP(t, b, a)
	labtest.Delivering(t, a.Flow(b, 100))
	_, err := a.ListenUDP(0).WriteToUDPAddrPort(make([]byte, 100), netip.AddrPortFrom(b.Addr(), 61077))
	must(t, err)
	labtest.Eventually(t, func() error {
		if got := air.Control(); got != (lab.Traffic{Packets: 1, Bytes: 20 + 8 + 100}) {
			return fmt.Errorf("counted %+v", got)
		}
		return nil
	})
}

func TestLoopIsSeen(t *testing.T) {
	l, _ := line(t, 4, 32)
	first, last := l.Nodes[0], l.Nodes[3]
	l.Nodes[2].Interfaces[0].AddRoute(last, l.Nodes[1])
	if _, err := first.Path(last); !errors.Is(err, lab.ErrLoop) {
		t.Errorf("path: %v", err)
	}
	flow := first.Flow(last, 100)
	flow.WaitSent(10)
	if s := flow.Stop(); s.Received != 0 || l.Expired() != s.Sent {
		t.Errorf("%+v, with %d expired", s, l.Expired())
	}
}

func TestRelayJoinsTwoAirs(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, 3)
	a, relay, b := l.Nodes[0], l.Nodes[1], l.Nodes[2]
	l.NewAir("wlan0", 32, a, relay).Connect(a, relay)
	l.NewAir("wlan1", 32, relay, b).Connect(relay, b)
	relay.SetSysctl("net/ipv4/ip_forward", "1")
	a.Interfaces[0].AddRoute(b, relay)
	relay.Interfaces[1].AddRoute(b, b)
	labtest.Delivering(t, a.Flow(b, 100))
	want := []lab.Route{{To: netip.MustParsePrefix("10.77.0.3/32"), Via: b.Addr(), Interface: "wlan1", Protocol: 4}}
	if got := relay.Routes(); !slices.Equal(got, want) {
		t.Errorf("routes %v, want %v", got, want)
	}
}

func TestInterfaceMishaps(t *testing.T) {
	for name, mishap := range map[string]func(*lab.Interface){
		"bounce":    (*lab.Interface).Bounce,
		"replug":    func(i *lab.Interface) { i.Unplug(); i.Plug() },
		"readdress": func(i *lab.Interface) { i.Readdress(netip.MustParseAddr("10.77.9.9")) },
	} {
		t.Run(name, func(t *testing.T) {
			l, _ := line(t, 2, 16)
			a, b := l.Nodes[0], l.Nodes[1]
			mishap(b.Interfaces[0])
			if path, err := b.Path(a); err == nil {
				t.Errorf("path %v outlived it", path)
			}
			listener := b.ListenTCP(":80")
			defer listener.Close()
			conn, err := a.Dial(t.Context(), "tcp", net.JoinHostPort(b.Addr().String(), "80"))
			must(t, err)
			conn.Close()
		})
	}
}
