//go:build deploy

package border_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

// other is a routing daemon that the old network runs.
type other struct {
	heading  string
	start    func(*testing.T, *lab.Node, string) (stop func())
	router   string // the configuration of a node that offers its LAN and runs no meshd
	families int
}

var others = []other{
	{"babeld", babeld, "interface eth1\nredistribute ip 192.168.0.0/16 allow\nredistribute ip fd00::/16 allow", 2},
	{"BIRD 2 with OSPF", bird, `protocol device {}
		protocol kernel { ipv4 { export all; }; }
		protocol ospf { ipv4 { import all; }; area 0 { interface "eth1" {}; interface "lan" { stub; }; }; }`, 1},
}

// The borders announce this and do not have it, so each keeps a guard route.
const guarded = "172.31.0.0/16"

func TestBorders(t *testing.T) {
	t.Parallel()
	for _, daemon := range others {
		for count := 1; count <= 2; count++ {
			t.Run(fmt.Sprint(daemon.heading, "/", count), func(t *testing.T) { testBorders(t, daemon, count) })
		}
	}
}

// The mesh is a chain from the first border, through a site and a relay, to the second. The borders share a cable with a router.
func testBorders(t *testing.T, daemon other, count int) {
	t.Parallel()
	l := labtest.New(t, 5)
	n := l.Nodes
	site, relay, router, borders := n[1], n[2], n[4], []*lab.Node{n[0], n[3]}[:count]
	l.NewAir("wlan0", 16, n[:4]...).Connect(n[:4]...)
	l.NewAir("eth1", 24, n[0], n[3], router).Connect(n[0], n[3], router, n[0])
	for _, node := range n {
		for _, i := range node.Interfaces {
			if i.EnableIPv6(); i.Name == "eth1" {
				i.Readdress(netip.AddrFrom4([4]byte{172, 20, 0, byte(node.Index + 1)}))
			}
		}
	}
	forward(n...)
	ours, theirs := site.AddLAN(), router.AddLAN()
	talk := func() {
		t.Helper()
		for f := range daemon.families {
			for _, flow := range []*lab.Flow{ours.FlowToAddr(theirs.Node, theirs.Addrs[f], 20), theirs.FlowToAddr(ours.Node, ours.Addrs[f], 20)} {
				labtest.Delivering(t, flow)
				flow.Stop()
			}
		}
	}
	setLAN := func(n *lab.Node, set func(netlink.Link) error) {
		link, err := n.Netlink.LinkByName("lan")
		must(t, err)
		must(t, set(link))
	}

	site.Start(`redistribute.interfaces = ["lan"]`)
	relay.Start()
	daemon.start(t, router, daemon.router)
	var stops []func()
	for _, border := range borders {
		stops = append(stops, daemon.start(t, border, documented(t, daemon.heading, "conf")))
	}
	// The second border starts meshd when the other daemon already has the mesh's routes, and so announces their echoes.
	for _, border := range borders {
		if border != borders[0] {
			labtest.Eventually(t, func() error {
				if !leads(border, ours.Prefixes[0].String()) {
					return fmt.Errorf("%v has no echo", border)
				}
				return nil
			})
		}
		border.Start(`interfaces = ["wlan0"]`, fmt.Sprintf("announce = [%q]", guarded), documented(t, daemon.heading, "toml"))
		talk()
	}
	for _, border := range borders {
		shows(t, border, true, `192\.168\.2\.0/24 +10\.77\.0\.2  `, "routes")
		shows(t, border, false, "problem", "status")
	}
	shows(t, relay, true, `192\.168\.5\.0/24 +\S+ \(external\)`, "routes")
	noLeaks(t, router)
	settled := l.Expired()
	talk()
	if l.Expired() != settled {
		t.Error("packets loop")
	}

	if count == 2 {
		must(t, borders[0].Stop())
		stops[0]()
		talk()
		daemon.start(t, borders[0], documented(t, daemon.heading, "conf"))
		borders[0].Start(`interfaces = ["wlan0"]`, documented(t, daemon.heading, "toml"))
		shows(t, borders[0], true, `192\.168\.2\.0/24 +10\.77\.0\.2  `, "routes")
		talk()
	}

	// An echo would keep a network that has gone alive, on one side or the other.
	setLAN(site, site.Netlink.LinkSetDown)
	setLAN(router, router.Netlink.LinkSetDown)
	for range 2 {
		for f := range daemon.families {
			allLose(t, ours.Prefixes[f].String(), n...)
			allLose(t, theirs.Prefixes[f].String(), n...)
		}
		time.Sleep(3 * time.Second)
	}
	if leads(relay, ours.Prefixes[0].String()) || leads(router, ours.Prefixes[0].String()) {
		t.Error("the site's LAN has come back")
	}
}

// noLeaks looks for catch and guard routes.
func noLeaks(t *testing.T, router *lab.Node) {
	for _, r := range router.Routes() {
		if strings.HasPrefix(r.To.String(), "10.77.") && !r.To.IsSingleIP() || r.To.String() == guarded {
			t.Errorf("%v has leaked into the old network", r.To)
		}
	}
}
