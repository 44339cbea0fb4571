package kernel

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/kerneltest"
)

var self6, neighbor6 = addr("fd77::1"), addr("fe80::2")

func set6(t *testing.T, device, name string, value int) {
	t.Helper()
	_, err := conf6(device, name).write(value)
	must(t, err)
}

func add6(t *testing.T, address string, change func(*netlink.Addr)) {
	t.Helper()
	a := kerneltest.Address(address)
	a.Flags = unix.IFA_F_NODAD
	if change != nil {
		change(a)
	}
	must(t, netlink.AddrAdd(kerneltest.Link(t, "wlan0"), a))
	// Even with no detection to wait for, a kernel thread does the rest.
	kerneltest.Eventually(t, address+" takes packets", func() bool {
		local, _ := netlink.RouteListFiltered(unix.AF_INET6, &netlink.Route{Table: unix.RT_TABLE_LOCAL}, netlink.RT_FILTER_TABLE)
		return a.Flags == 0 || slices.ContainsFunc(local, func(r netlink.Route) bool { return r.Dst.IP.Equal(a.IP) })
	})
}

// newNode6 is fd77::1 and fe80::1 too. Its peer is fe80::2, and answers for fd77::2.
func newNode6(t *testing.T) *node {
	n := newNode(t, "/32")
	enable := func(host string) {
		set6(t, "wlan0", "addr_gen_mode", 1)
		set6(t, "wlan0", "disable_ipv6", 0)
		add6(t, "fe80::"+host+"/64", nil)
		add6(t, "fd77::"+host+"/64", nil)
	}
	enable("1")
	set6(t, "lo", "disable_ipv6", 0)
	n.peer.Do(func() { enable("2") })
	must(t, n.Neighbors.Set(Neighbor{n.link.Attrs().Index, neighbor6, n.peerMAC()}))
	return n
}

func (n *node) route6(to string) Route {
	return Route{Prefix: prefix(to), Via: neighbor6, Interface: n.link.Attrs().Index, Source: self6}
}

func TestIPv6MoveLeavesNoGapAndMergesNothing(t *testing.T) {
	n := newNode6(t)
	events, done := make(chan netlink.RouteUpdate, 64), make(chan struct{})
	defer close(done)
	must(t, netlink.RouteSubscribe(events, done))

	route, installed := n.route6("fd05::/64"), 0
	for i, move := range []func(){
		func() {},
		func() { route.Via = addr("fe80::3") },
		func() {
			route.Source = netip.Addr{}
			must(t, n.Routes.SetSource6(route.Source))
			expectRoutes(t, route)
		},
		func() { route = Route{Prefix: route.Prefix, Kind: Unreachable} },
		func() { route = n.route6("fd05::/64") },
	} {
		move()
		must(t, n.Routes.Set(route))
		must(t, n.Routes.Set(route))
		expectRoutes(t, route)
		repairs(t, 0)(n.Routes.Reconcile())
		for left := min(1+3*i, 4); left > 0; {
			event := await(t, events)
			if event.Protocol != protocol {
				continue
			}
			if left--; event.Type == unix.RTM_NEWROUTE {
				installed++
			} else {
				installed--
			}
			if installed == 0 || len(event.MultiPath) > 0 {
				t.Fatalf("%v on the way to %+v", event, route)
			}
		}
	}
	must(t, n.Close())
	expectRoutes(t)
	repairs(t, 0)(openHost(t).Neighbors.Reconcile())
}

func TestIPv6YieldsToARouteOfTheSameMetric(t *testing.T) {
	n := newNode6(t)
	ours := n.route6("::/0")
	theirs := &netlink.Route{
		Dst: kerneltest.Network("::/0"), Gw: addr("fe80::99").AsSlice(), LinkIndex: ours.Interface, Protocol: unix.RTPROT_STATIC, Priority: metric,
	}
	must(t, n.Routes.Set(ours))
	must(t, netlink.RouteAppend(theirs))
	_, err := n.Routes.Reconcile()
	failsWith(t, err, "change kernel.metric")
	ours.Via = addr("fe80::3")
	failsWith(t, n.Routes.Set(ours), "change kernel.metric")
	expectRoutes(t)
	left := listRoutes(t, unix.RTPROT_STATIC)
	equal(t, len(left), 1)
	equal(t, toAddr(left[0].Gw), addr("fe80::99"))

	must(t, netlink.RouteDel(theirs))
	repairs(t, 1)(n.Routes.Reconcile())
	expectRoutes(t, ours)
}

func TestIPv6IsCaughtMeteredSentOnAndRefused(t *testing.T) {
	n := newNode6(t)
	m := n.meter()
	must(t, m.UseIPv6())
	c, err := OpenCatcher(n.Routes)
	must(t, err)
	defer c.Close()
	repairs(t, 0)(c.Reconcile(1500, Catches{1: {prefix("fd77::/64"), self6}}))
	repairs(t, 0)(n.Routes.Reconcile())
	catch := func() Packet {
		caught := make(chan Packet, 1)
		go func() {
			p, _ := c.Read(make([]byte, 1500))
			caught <- p
		}()
		return await(t, caught)
	}

	client, server := n.here.Listen("[::]:0"), n.peer.Listen("[::]:9")
	send(t, client, "[fd77::2]:9", "data")
	held := catch()
	equal(t, held.Destination, addr("fd77::2"))
	must(t, n.Routes.Set(n.route6("fd77::2/128")))
	must(t, c.Send(held.Data))
	equal(t, receive(t, server, "data"), self6)
	await(t, m.Wake())
	equal(t, readBusy(t, m), []Traffic{{addr("fd77::2"), 1, 52}})

	conn, err := net.Dial("udp6", "[fd77::8000:0:0:9]:9")
	must(t, err)
	defer conn.Close()
	raw, err := conn.(*net.UDPConn).SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) { must(t, unix.SetsockoptInt(int(fd), unix.SOL_IPV6, unix.IPV6_RECVERR, 1)) }))
	_, err = conn.Write(make([]byte, 1400))
	must(t, err)
	must(t, c.Refuse(catch().Data))
	kerneltest.Eventually(t, "the sender hears of it", func() bool {
		_, err := conn.Write(nil)
		return errors.Is(err, unix.EHOSTUNREACH)
	})
}

func TestOnlyAStableIPv6AddressIsPicked(t *testing.T) {
	n := newNode6(t)
	set6(t, "wlan0", "dad_transmits", 1000)
	add6(t, "fd00::1/64", func(a *netlink.Addr) { a.Flags = 0 })
	add6(t, "fd00::2/64", func(a *netlink.Addr) { a.ValidLft = 1000 })
	add6(t, "fd00::3/64", func(a *netlink.Addr) { a.ValidLft, a.PreferedLft = 1000, 1000 })
	await(t, n.Dirty())
	for mesh, want := range map[netip.Prefix]netip.Prefix{
		{}: prefix("fd77::1/64"), prefix("fd00::/16"): prefix("fd00::3/64"), prefix("fd01::/16"): {},
	} {
		s, err := Interfaces([]string{"wlan0"}, mesh)
		must(t, err)
		equal(t, s.Interfaces[0].Address6, want)
		equal(t, s.Interfaces[0].LinkLocal, addr("fe80::1"))
		equal(t, s.Subnets, []netip.Prefix{prefix("10.77.0.1/32"), prefix("fd00::/64"), prefix("fd77::/64")})
	}
}

func TestIPv6ForwardingSparesRouterAdvertisements(t *testing.T) {
	newStrictNode(t)
	set6(t, "all", "forwarding", 0)
	set6(t, "eth0.5", "accept_ra", 1)
	set6(t, "wlan0", "accept_ra", 0)
	set6(t, "wlan0", "accept_redirects", 1)
	set6(t, "lo", "forwarding", 1)
	expect := func(want string) {
		t.Helper()
		var got []byte
		for _, s := range []setting{
			conf6("all", "forwarding"), conf6("lo", "forwarding"), conf6("eth0.5", "forwarding"),
			conf6("eth0.5", "accept_ra"), conf6("wlan0", "accept_ra"), conf6("wlan0", "accept_redirects"),
		} {
			text, err := os.ReadFile(sysctlRoot + string(s))
			must(t, err)
			got = append(got, text[0])
		}
		equal(t, string(got), want)
	}
	dir := t.TempDir()
	s := applySysctls(t, dir)
	expect("010101")
	s.UseIPv6()
	repairs(t, 0)(s.Apply(meshInterfaces))
	expect("111200")
	must(t, applySysctls(t, dir).Restore()) // the run after a kill -9
	expect("010101")
}

func TestAdvertisedDefaultRouteOutlastsForwarding(t *testing.T) {
	n := newNode6(t)
	set6(t, "all", "forwarding", 0)
	set6(t, "wlan0", "accept_ra", 1)
	advertise := func(lifetime byte, routes int) {
		t.Helper()
		kerneltest.Eventually(t, "the advertisement is taken", func() bool {
			n.peer.Do(func() {
				fd, err := openSender(unix.AF_INET6, unix.IPPROTO_ICMPV6)
				must(t, err)
				defer unix.Close(fd)
				must(t, errors.Join(unix.BindToDevice(fd, "wlan0"), unix.SetsockoptInt(fd, unix.SOL_IPV6, unix.IPV6_MULTICAST_HOPS, 255)))
				must(t, sendRaw(fd, []byte{0: 134, 6: lifetime, 15: 0}, addr("ff02::1")))
			})
			return len(listRoutes(t, unix.RTPROT_RA)) == routes
		})
	}
	advertise(1, 1)
	s, err := OpenSysctls(t.TempDir())
	must(t, err)
	s.UseIPv6()
	repairs(t, 0)(s.Apply(nil))
	equal(t, len(listRoutes(t, unix.RTPROT_RA)), 1)
	advertise(0, 0)
	advertise(1, 1)
	must(t, s.Restore())
	equal(t, len(listRoutes(t, unix.RTPROT_RA)), 1)
}

func ip6Packet(from string, next byte, payload ...byte) []byte {
	header := append(binary.BigEndian.AppendUint16([]byte{0x60, 0, 0, 0}, uint16(len(payload))), next, 64)
	return slices.Concat(header, addr(from).AsSlice(), addr("fd77::9").AsSlice(), payload)
}

func TestWhatIsAnsweredInIPv6(t *testing.T) {
	const a, icmp = "fd77::1", unix.IPPROTO_ICMPV6
	for name, c := range map[string]struct {
		data []byte
		want bool
	}{
		"UDP":                  {ip6Packet(a, unix.IPPROTO_UDP), true},
		"ping":                 {ip6Packet(a, icmp, 128), true},
		"first fragment":       {ip6Packet(a, unix.IPPROTO_FRAGMENT, icmp, 0, 0, 1, 0, 0, 0, 0, 128), true},
		"later fragment":       {ip6Packet(a, unix.IPPROTO_FRAGMENT, icmp, 0, 0, 8, 0, 0, 0, 0, 128), false},
		"error":                {ip6Packet(a, icmp, 1), false},
		"error behind options": {ip6Packet(a, unix.IPPROTO_DSTOPTS, icmp, 0, 0, 0, 0, 0, 0, 0, 1), false},
		"options cut short":    {ip6Packet(a, unix.IPPROTO_DSTOPTS, icmp, 9, 0, 0, 0, 0, 0, 0, 128), false},
		"from nobody":          {ip6Packet("::", unix.IPPROTO_UDP), false},
		"from a group":         {ip6Packet("ff02::1", unix.IPPROTO_UDP), false},
	} {
		if p, ok := parsePacket6(c.data); !ok || p.answerable6() != c.want {
			t.Errorf("%s: parsed %v, want answered %v", name, ok, c.want)
		}
	}
}

func FuzzPacket6(f *testing.F) {
	f.Add(ip6Packet("fd77::1", unix.IPPROTO_HOPOPTS, unix.IPPROTO_ICMPV6, 0, 0, 0, 0, 0, 0, 0, 128))
	f.Add(ip6Packet("fd77::1", unix.IPPROTO_UDP, make([]byte, 1400)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		if p, ok := parsePacket6(data); ok && p.answerable6() {
			equal(t, ip6HeaderSize+len(addressUnreachable(p)), min(minMTU6, ip6HeaderSize+icmpHeaderSize+len(data)))
		}
	})
}
