//go:build radio

package radio_test

// These tests run no daemon: a failure here is in the guest, the medium or a sensor.

import (
	"fmt"
	"math"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/energy"
	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/sensor/radio"
	"meshd/test/radio/hwsim"
	"meshd/test/radio/vm"
)

func TestStaticRoutesCrossTwoHops(t *testing.T) {
	inEachMode(t, func(t *testing.T, mode hwsim.Mode) {
		l, medium := newCell(t, mode, 3)
		a, relay, b := l.Nodes[0], l.Nodes[1], l.Nodes[2]
		medium.Connect(a, relay, -50)
		medium.Connect(relay, b, -60)
		labtest.Delivering(t, a.Flow(relay, 5))
		labtest.Delivering(t, relay.Flow(b, 5))
		flow := a.Flow(b, 50)
		if _, err := flow.WaitDelivering(3 * time.Second); err == nil {
			t.Fatal("traffic crossed two hops with no route")
		}

		relay.SetSysctl("net/ipv4/ip_forward", "1")
		relay.SetSysctl("net/ipv4/conf/all/send_redirects", "0")
		relay.SetSysctl("net/ipv4/conf/"+device+"/send_redirects", "0")
		a.Interfaces[0].AddRoute(b, relay)
		labtest.Delivering(t, flow)
		requireLossless(t, a, b)

		relay.Interfaces[0].Bounce()
		labtest.Delivering(t, flow)
		b.Interfaces[0].Unplug()
		b.Interfaces[0].Plug()
		labtest.Delivering(t, flow)

		medium.Cut(relay, b)
		if _, err := flow.WaitDelivering(time.Second); err == nil {
			t.Error("traffic crossed a cut")
		}
	})
}

func requireLossless(t *testing.T, from, to *lab.Node) {
	t.Helper()
	flow := from.Flow(to, 50)
	flow.WaitSent(100)
	if s := flow.Stop(); s.Lost > 0 || s.Duplicates > 0 {
		t.Errorf("from %v to %v over lossless links: %+v", from, to, s)
	}
}

func TestUnicastIsRetriedAndMulticastIsNot(t *testing.T) {
	const loss = 0.7
	l, medium := newCell(t, hwsim.IBSS, 2)
	a, b := l.Nodes[0], l.Nodes[1]
	medium.Connect(a, b, -60)
	labtest.Delivering(t, a.Flow(b, 1))
	allHosts := netip.MustParseAddr("224.0.0.1")
	link, err := a.Netlink.LinkByName(device)
	must(t, err)
	must(t, a.Netlink.RouteAdd(&netlink.Route{Dst: netlink.NewIPNet(allHosts.AsSlice()), LinkIndex: link.Attrs().Index}))
	medium.Set(hwsim.Link{From: a, To: b, DBm: -60, Loss: loss})

	lost := math.Pow(loss, hwsim.UnicastTries)
	unicast, multicast := a.Flow(b, 250), a.FlowToAddr(b, allHosts, 250)
	unicast.WaitSent(1000)
	near := func(what string, count, of int, want float64) {
		if got := float64(count) / float64(of); math.Abs(got-want) > 6*math.Sqrt(want*(1-want)/float64(of)) {
			t.Errorf("%s: %d of %d, want %.3f", what, count, of, want)
		}
	}
	m, u := multicast.Stop(), unicast.Stop()
	station, err := kernelStation(a, b)
	must(t, err)
	near("multicast lost", m.Lost, m.Sent, loss)
	near("unicast lost", u.Lost, u.Sent, lost)
	near("failures counted by the kernel", station.TransmitFailed, u.Sent, lost)
	if station.TransmitRetries < u.Sent {
		t.Errorf("the kernel counted %d retries for %d packets, want about two each", station.TransmitRetries, u.Sent)
	}
}

func TestRadioReadsTheMedium(t *testing.T) {
	inEachMode(t, func(t *testing.T, mode hwsim.Mode) {
		l, medium := newCell(t, mode, 3)
		a, b, c := l.Nodes[0], l.Nodes[1], l.Nodes[2]
		medium.Connect(a, b, -48)
		medium.Set(hwsim.Link{From: c, To: a, DBm: -71}, hwsim.Link{From: a, To: c, DBm: -80})
		known := func(dBm float64) radio.Signal { return radio.Signal{DBm: dBm, Known: true} }
		awaitReading(t, a, b, known(-48))
		awaitReading(t, a, c, known(-71))
		awaitReading(t, c, a, known(-80))

		medium.Connect(a, b, -63)
		awaitReading(t, a, b, known(-63))

		medium.Cut(a, b)
		awaitReading(t, a, b, radio.Signal{})
		requireStaleSignal(t, a, b, -63)
	})
}

func urgent(peer *lab.Node) []radio.Peer {
	return []radio.Peer{{MAC: [6]byte(peer.Interfaces[0].MAC), Urgent: true}}
}

func awaitReading(t *testing.T, at, peer *lab.Node, want radio.Signal) {
	t.Helper()
	reader := radio.New(device, "")
	defer reader.Close()
	labtest.Eventually(t, func() error {
		return at.Do(func() error {
			stations, _ := reader.Stations(time.Now(), urgent(peer))
			for _, s := range stations {
				if s.MAC == [6]byte(peer.Interfaces[0].MAC) && s.Signal == want {
					return nil
				}
			}
			return fmt.Errorf("%v reads %+v, want %+v for %v", at, stations, want, peer)
		})
	})
}

func TestEnergyReadsTheKernelsBattery(t *testing.T) {
	for _, percent := range []int{100, 57, 4} {
		vm.SetBattery(t, percent)
		want := energy.Reading{Source: energy.Battery, Ratio: float64(percent) / 100}
		labtest.Eventually(t, func() error {
			if got, err := energy.Read("/sys/class/power_supply", ""); got != want {
				return fmt.Errorf("read %+v, %w; want %+v", got, err, want)
			}
			return nil
		})
	}
}

// Without these meshd only warns, and the other tests would pass on less than the whole daemon.
func TestGuestHasTunAndNftables(t *testing.T) {
	tun, err := os.Open("/dev/net/tun")
	must(t, err)
	must(t, tun.Close())

	firewall := nftables.Conn{NetNS: int(labtest.New(t, 1).Nodes[0].Namespace)}
	table := firewall.AddTable(&nftables.Table{Family: nftables.TableFamilyIPv4, Name: "test"})
	firewall.AddRule(&nftables.Rule{Table: table, Chain: firewall.AddChain(&nftables.Chain{Table: table, Name: "test"}), Exprs: []expr.Any{
		&expr.Limit{Rate: 1, Unit: expr.LimitTimeSecond},
		&expr.Counter{},
		&expr.Log{Key: 1 << unix.NFTA_LOG_GROUP, Group: 1},
	}})
	must(t, firewall.Flush())
}
