package e2e

import (
	"errors"
	"flag"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

// end is a node, and the address that it has on a link.
type end struct {
	node    *lab.Node
	address string
}

// own gives the node its usual address, with no subnet.
func own(n *lab.Node) end { return end{n, n.Addr().String() + "/32"} }

func deviceOf(t *testing.T, n *lab.Node, name string) netlink.Link {
	link, err := n.Netlink.LinkByName(name)
	must(t, err)
	return link
}

func (e end) raise(t *testing.T, name string) {
	e.node.AddAddress(name, netip.MustParsePrefix(e.address))
	must(t, e.node.Netlink.LinkSetUp(deviceOf(t, e.node, name)))
}

// patch runs a cable between two nodes, which has the same name at both ends.
func patch(t *testing.T, name string, a, b end) {
	pair := netlink.NewVeth(netlink.NewLinkAttrs())
	pair.Name, pair.PeerName, pair.PeerNamespace = name, name, netlink.NsFd(b.node.Namespace)
	must(t, a.node.Netlink.LinkAdd(pair))
	a.raise(t, name)
	b.raise(t, name)
}

func unpatch(t *testing.T, n *lab.Node, name string) {
	must(t, n.Netlink.LinkDel(deviceOf(t, n, name)))
}

func routesOver(t *testing.T, from, to *lab.Node, device string) {
	t.Helper()
	labtest.Eventually(t, func() error { return unless(from.Exit(to.Addr()) == device, "a route over "+device, from.Routes()) })
}

func hasLink(t *testing.T, n *lab.Node, device, what string, well func(report.Neighbor) bool) {
	t.Helper()
	shows(t, n, "neighbors", what, func(links []report.Neighbor) bool {
		return slices.ContainsFunc(links, func(l report.Neighbor) bool { return l.Interface == device && well(l) })
	})
}

func costs(t *testing.T, n *lab.Node, device string, total int, parts report.CostParts) {
	t.Helper()
	hasLink(t, n, device, fmt.Sprintf("a cost of %d from %+v", total, parts), func(l report.Neighbor) bool {
		return l.Cost != nil && *l.Cost == total && *l.CostParts == parts
	})
}

func hasKinds(t *testing.T, n *lab.Node, want string) {
	t.Helper()
	shows(t, n, "status", want, func(s report.Status) bool {
		var kinds []string
		for _, i := range s.Interfaces {
			kinds = append(kinds, i.Name+" "+i.Kind)
		}
		return strings.Join(kinds, ", ") == want
	})
}

func TestAReloadSteersTrafficByKindCostAndRate(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, 2)
	a, b := l.Nodes[0], l.Nodes[1]
	patch(t, "eth0", own(a), own(b))
	patch(t, "eth1", own(a), own(b))
	const both, slowSecond = `interfaces = ["eth*"]`, `interface.eth1.cost = 30`
	l.Start(both, slowSecond, `interface.eth0.rate_mbit = 1000`)
	costs(t, a, "eth0", 5, report.CostParts{Airtime: 5})
	costs(t, a, "eth1", 30, report.CostParts{Configured: 30})
	hasKinds(t, a, "eth0 wired, eth1 wired")
	routesOver(t, a, b, "eth0")
	flow := a.Flow(b, 50)
	labtest.Delivering(t, flow)

	must(t, a.Reload(both, slowSecond, `interface.eth0.rate_mbit = 1`))
	costs(t, a, "eth0", 251, report.CostParts{Airtime: 251})
	routesOver(t, a, b, "eth1")

	must(t, a.Reload(both, `interface."eth*".cost = 31`, `interface.eth0 = { kind = "tunnel", cost = 8 }`, `neighbor."10.77.0.2".extra_cost = 2`))
	costs(t, a, "eth1", 33, report.CostParts{Configured: 31, Extra: 2})
	hasKinds(t, a, "eth0 tunnel, eth1 wired")
	routesOver(t, a, b, "eth0")
	text, err := a.Ask("neighbors")
	must(t, err)
	matches(t, text, `eth1 .* 33 .* configured 31 \+ extra 2\n`)
	lossless(t, flow)
}

func TestOneNeighborIsMadeDearerOrRefused(t *testing.T) {
	m, n := apart(t, 3, 16)
	m.air.Connect(n[0], n[1], n[2], n[0])
	m.Start()
	takes(t, n[0], n[2])

	must(t, n[0].Reload(`neighbor."10.77.0.3".extra_cost = 500`))
	takes(t, n[0], n[1], n[2])
	takes(t, n[2], n[0])

	must(t, n[0].Reload(`neighbor."10.77.0.3".refuse = true`))
	seesLink(t, n[0], n[2], report.Refused)
	takes(t, n[2], n[1], n[0])
	takes(t, n[0], n[1], n[2])
	delivers(t, n[0], n[2])

	must(t, n[0].Reload())
	takes(t, n[0], n[2])
	takes(t, n[2], n[0])
}

func TestInterfacesComeAndGoWithNoLossOnTheOthers(t *testing.T) {
	m, n := apart(t, 3, 16)
	m.air.Connect(n[0], n[1])
	const withPattern, groups = `interfaces = ["wg*", "wlan0"]`, `multicast.groups = ["239.1.0.0/16"]`
	hub, far := n[1], n[2]
	n[0].Start(groups)
	hub.Start(groups)
	far.Start(withPattern, groups, reactive)
	delivers(t, n[0], hub)
	flows := []*lab.Flow{n[0].Flow(hub, 100), hub.Flow(n[0], 100)}

	must(t, hub.Reload(withPattern, groups, `interface.gw0.cost = 9`))
	complains(t, hub, "waiting for interface (wg*): nothing matches")
	complains(t, hub, "settings for no mesh interface (gw0)")
	must(t, hub.Reload(withPattern, groups))
	for _, name := range []string{"wg1", "wg0", "wg1"} {
		patch(t, name, end{hub, "10.77.9.1/30"}, end{far, "10.77.9.2/30"})
		routesOver(t, hub, far, name)
		content(t, hub)
		unpatch(t, hub, name)
		hasKinds(t, hub, "wlan0 wired")
	}

	patch(t, "wg2", end{hub, "10.77.9.1/30"}, end{far, "10.77.9.2/30"})
	delivers(t, n[0], far)
	metered := hub.Flow(far, 50)
	shows(t, hub, "routes", "traffic counted on the new interface", func(routes []report.Route) bool {
		return slices.ContainsFunc(routes, func(r report.Route) bool { return r.Interface == "wg2" && r.PacketsPerSecond > 0 })
	})
	metered.Stop()

	must(t, hub.Reload(groups))
	hasLink(t, far, "wg2", "word that the link has ended", func(l report.Neighbor) bool { return l.State == "one-way" })
	loses(t, hub, "10.77.0.3/32")
	labtest.Eventually(t, func() error {
		value := hub.Sysctl("net/ipv4/conf/wg2/accept_local")
		return unless(value == "0", "the sysctl put back", value)
	})
	must(t, hub.Reload(withPattern, groups))
	delivers(t, n[0], far)
	content(t, hub)
	for _, flow := range flows {
		lossless(t, flow)
	}
}

var hubSpokes = flag.Int("spokes", 5, "how many daemons share the hub's 100 tunnels; a divisor of 100, from 4")

// Most spokes are known by an address in a subnet whose other end is beyond the 20 addresses that the hub answers for.
func TestAHubWithAHundredTunnels(t *testing.T) {
	const tunnels = 100
	l := labtest.New(t, 1+*hubSpokes)
	hub, spokes, each := l.Nodes[0], l.Nodes[1:], tunnels / *hubSpokes
	settings := []string{`interfaces = ["wg*"]`, `mesh_prefix = ""`, `interface."wg*".kind = "tunnel"`, `metrics.listen = ""`}
	farEnd := func(tunnel int) netip.Addr { return netip.AddrFrom4([4]byte{10, 9, byte(tunnel), 2}) }
	hub.Start(append(settings, `multicast.groups = ["239.1.0.0/16"]`)...)
	for i := range tunnels {
		patch(t, fmt.Sprint("wg", i), end{hub, farEnd(i).Prev().String() + "/30"}, end{spokes[i/each], farEnd(i).String() + "/30"})
	}
	for _, spoke := range spokes {
		spoke.Start(settings...)
	}
	shows(t, hub, "status", "100 links and no problem", func(s report.Status) bool { return s.Neighbors == tunnels && len(s.Problems) == 0 })
	for _, spoke := range spokes {
		labtest.Eventually(t, func() error {
			routes := ours(spoke)
			for i, other := range spokes {
				to := netip.PrefixFrom(farEnd(i*each), 32)
				if other != spoke && !slices.ContainsFunc(routes, func(r lab.Route) bool { return r.To == to }) {
					return fmt.Errorf("%v has no route to %v", spoke, to)
				}
			}
			return nil
		})
	}
	flow := spokes[len(spokes)-1].FlowToAddr(spokes[1], farEnd(each), 100)
	for i := range each {
		unpatch(t, hub, fmt.Sprint("wg", 2*each+i))
	}
	loses(t, spokes[0], farEnd(2*each).String()+"/32")
	flow.WaitSent(50)
	lossless(t, flow)
}

func TestTheIdentityAndTheRangeAreTheSameWithALateRadio(t *testing.T) {
	m, n := apart(t, 4, 16)
	m.air.Connect(n[0], n[1], n[2])
	n[0].Interfaces[0].Unplug()
	n[3].Interfaces[0].Unplug()
	patch(t, "eth0", end{n[0], "10.9.0.1/30"}, end{n[3], "10.9.0.2/30"})
	const noRange = `mesh_prefix = ""`
	knownAs := func(want string) {
		t.Helper()
		shows(t, n[0], "status", want, func(s report.Status) bool { return s.Address.String() == want })
	}
	n[0].Start(noRange, `interfaces = ["wlan0", "eth0"]`)
	n[1].Start(noRange, reactive)
	n[2].Start(noRange, reactive)
	n[3].Start(noRange, `interfaces = ["eth0"]`)
	knownAs("10.9.0.1")

	n[0].Interfaces[0].Plug()
	knownAs("10.77.0.1")
	delivers(t, n[0], n[2])
	hasLink(t, n[3], "eth0", "the new identity", func(l report.Neighbor) bool { return l.Node == n[0].Addr() && l.State == "up" })
}

// The spokes' VXLAN carries broadcasts, for ARP, but no multicast.
func TestPeersAreGreetedOverVXLANWithNoMulticast(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, 3)
	n, hub := l.Nodes, l.Nodes[1]
	addVXLAN := func(node *lab.Node, remotes ...string) {
		must(t, node.Netlink.LinkAdd(&netlink.Vxlan{LinkAttrs: netlink.LinkAttrs{Name: "vx0", MTU: 1450}, VxlanId: 7, Port: 4789, Learning: true}))
		end{node, node.Addr().String() + "/16"}.raise(t, "vx0")
		for _, remote := range remotes {
			must(t, node.Netlink.NeighAppend(&netlink.Neigh{
				LinkIndex: deviceOf(t, node, "vx0").Attrs().Index, Family: unix.AF_BRIDGE, State: netlink.NUD_PERMANENT, Flags: netlink.NTF_SELF,
				IP: net.ParseIP(remote), HardwareAddr: net.HardwareAddr{0xff, 0xff, 0xff, 0xff, 0xff, 0xff},
			}))
		}
	}
	patch(t, "left", end{n[0], "192.168.0.2/30"}, end{hub, "192.168.0.1/30"})
	patch(t, "right", end{n[2], "192.168.2.2/30"}, end{hub, "192.168.2.1/30"})
	addVXLAN(n[0], "192.168.0.1")
	addVXLAN(n[2], "192.168.2.1")
	addVXLAN(hub, "192.168.0.2", "192.168.2.2")
	keyFile := filepath.Join(t.TempDir(), "key")
	key, err := hub.Run("keygen")
	must(t, errors.Join(err, os.WriteFile(keyFile, []byte(key), 0o600)))
	common := []string{`interfaces = ["vx0"]`, fmt.Sprintf("auth.key_files = [%q]", keyFile)}
	spoke := append(slices.Clone(common), `interface.vx0.peers = ["10.77.0.2"]`)
	hub.Start(common...)
	n[0].Start(spoke...)
	n[2].Start(append(common, reactive)...)
	hasKinds(t, hub, "vx0 tunnel")
	delivers(t, n[0], hub)
	shows(t, n[2], "neighbors", "nobody, with no peers", func(links []report.Neighbor) bool { return len(links) == 0 })

	must(t, n[2].Reload(append(spoke, reactive)...))
	delivers(t, n[0], n[2])
	hub.Kill()
	hub.Start(common...)
	seesLink(t, hub, n[0], "up")
	delivers(t, n[0], n[2])
}
