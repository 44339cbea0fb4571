package kernel

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/kerneltest"
)

// catch returns a working Catcher and what it reads. The channel closes when Read ends.
func (n *node) catch() (*Catcher, <-chan Packet) {
	c, err := OpenCatcher(n.Routes)
	must(n.t, err)
	n.t.Cleanup(func() { must(n.t, c.Close()) })
	repairs(n.t, 0)(c.Reconcile(1500, Catches{{mesh, self}}))
	repairs(n.t, 0)(n.Routes.Reconcile())
	caught := make(chan Packet, 256)
	go func() {
		defer close(caught)
		for {
			p, err := c.Read(make([]byte, 1500))
			if err != nil {
				return
			}
			caught <- p
		}
	}()
	return c, caught
}

// upstream adds 10.77.0.3, whose packets the node forwards.
func (n *node) upstream() kerneltest.Net {
	up := n.here.Peer()
	near, far := up.Wire(kerneltest.End{Name: "wlan1", Address: "10.77.0.1/32"}, "10.77.0.3/32")
	up.Do(func() {
		must(n.t, netlink.RouteAdd(&netlink.Route{Gw: self.AsSlice(), LinkIndex: far.Attrs().Index, Flags: unix.RTNH_F_ONLINK}))
	})
	kerneltest.Sysctl(n.t, "ip_forward", "1")
	must(n.t, n.Routes.Set(Route{prefix("10.77.0.3/32"), addr("10.77.0.3"), near.Attrs().Index, self, Forward}))
	return up
}

// resolve pins the neighbor, since packets that wait for ARP can be overtaken.
func (n *node) resolve(to string) {
	must(n.t, n.Neighbors.Set(n.neighbor(n.peerMAC())))
	must(n.t, n.Routes.Set(n.route(to, neighbor)))
}

// stayOnOneCPU keeps a burst in order, as veth queues packets for each CPU apart.
func stayOnOneCPU(t *testing.T) {
	var allowed, one unix.CPUSet
	must(t, unix.SchedGetaffinity(0, &allowed))
	for cpu := 0; one.Count() == 0; cpu++ {
		if allowed.IsSet(cpu) {
			one.Set(cpu)
		}
	}
	must(t, unix.SchedSetaffinity(0, &one))
}

func TestCaughtPacketsAreSentOnInOrder(t *testing.T) {
	withEitherPrefix(t, func(t *testing.T, n *node) {
		stayOnOneCPU(t)
		c, caught := n.catch()
		up := n.upstream()
		up.Do(func() { // ARP first
			listener := n.here.Listen("0.0.0.0:9")
			send(t, up.Listen("0.0.0.0:0"), "10.77.0.1:9", "hello")
			receive(t, listener, "hello")
		})
		server := n.peer.Listen("0.0.0.0:9")
		for source, client := range map[netip.Addr]*net.UDPConn{self: n.here.Listen("0.0.0.0:0"), addr("10.77.0.3"): up.Listen("0.0.0.0:0")} {
			var held [50]Packet
			for i := range held {
				send(t, client, "10.77.200.1:9", fmt.Sprint(i))
			}
			for i := range held {
				held[i] = await(t, caught)
				equal(t, [2]netip.Addr{held[i].Source, held[i].Destination}, [2]netip.Addr{source, addr("10.77.200.1")})
			}
			n.resolve("10.77.200.1/32")
			for _, p := range held {
				must(t, c.Send(p.Data))
			}
			send(t, client, "10.77.200.1:9", fmt.Sprint(len(held)))
			for i := range len(held) + 1 {
				equal(t, receive(t, server, fmt.Sprint(i)), source)
			}
			equal(t, len(caught), 0)
			must(t, n.Routes.Remove(prefix("10.77.200.1/32")))
		}
	})
}

func TestFragmentsAndTTLSurvive(t *testing.T) {
	n := newNode(t, "/16")
	c, caught := n.catch()
	server, text := n.peer.Listen("0.0.0.0:9"), strings.Repeat("long", 1000)
	send(t, n.here.Listen("0.0.0.0:0"), "10.77.200.1:9", text)
	fragments := []Packet{await(t, caught), await(t, caught), await(t, caught)}
	n.resolve("10.77.200.1/32")
	reader := ipv4.NewPacketConn(server)
	must(t, reader.SetControlMessage(ipv4.FlagTTL, true))
	for _, p := range fragments {
		p.Data[4], p.Data[5], p.Data[8] = 0, 0, 7 // the one id that the kernel would replace
		must(t, c.Send(p.Data))
	}
	buffer := make([]byte, 8192)
	size, control, _, err := reader.ReadFrom(buffer)
	must(t, err)
	equal(t, string(buffer[:size]), text)
	equal(t, control.TTL, 7)
}

func TestRefusalReachesTheSender(t *testing.T) {
	withEitherPrefix(t, func(t *testing.T, n *node) {
		c, caught := n.catch()
		for _, sender := range []kerneltest.Net{n.here, n.upstream()} {
			var fd int
			var err error
			sender.Do(func() { fd, err = unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_NONBLOCK, 0) })
			must(t, err)
			must(t, ignore(unix.Connect(fd, &unix.SockaddrInet4{Addr: [4]byte{10, 77, 3, 3}, Port: 80}), unix.EINPROGRESS))
			var code int
			kerneltest.Eventually(t, "the connection fails", func() bool {
				for len(caught) > 0 {
					must(t, c.Refuse((<-caught).Data))
				}
				code, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_ERROR)
				return code != 0 || err != nil
			})
			equal(t, unix.Errno(code), unix.EHOSTUNREACH)
			must(t, unix.Close(fd))
		}
	})
}

func TestCatcherIsRepaired(t *testing.T) {
	n := newNode(t, "/16")
	c, caught := n.catch()
	client := n.here.Listen("0.0.0.0:0")
	flush := func(netlink.Link) error { return netlink.RouteDel(&listRoutes(t, protocol)[0]) }
	for _, mishap := range []struct {
		do             func(netlink.Link) error
		device, routes int
	}{{netlink.LinkDel, 1, 0}, {netlink.LinkSetDown, 1, 0}, {flush, 0, 1}, {netlink.LinkDel, 1, 0}} {
		must(t, mishap.do(kerneltest.Link(t, "meshd0")))
		repairs(t, mishap.device)(c.Reconcile(1400, Catches{{mesh, self}}))
		repairs(t, mishap.routes)(n.Routes.Reconcile())
		equal(t, kerneltest.Link(t, "meshd0").Attrs().MTU, 1400)
		send(t, client, "10.77.3.3:9", "again")
		equal(t, await(t, caught).Destination, addr("10.77.3.3"))
	}
}

func TestCatcherFollowsTheAddressAndLeavesNothing(t *testing.T) {
	n := newNode(t, "/32")
	c, caught := n.catch()
	must(t, netlink.AddrDel(n.link, kerneltest.Address("10.77.0.1/32")))
	repairs(t, 0)(c.Reconcile(0, Catches{}))
	repairs(t, 0)(n.Routes.Reconcile())
	expectRoutes(t)

	must(t, netlink.AddrAdd(n.link, kerneltest.Address("10.77.0.8/32")))
	repairs(t, 0)(c.Reconcile(1500, Catches{{mesh, addr("10.77.0.8")}}))
	send(t, n.here.Listen("0.0.0.0:0"), "10.77.3.3:9", "data")
	equal(t, await(t, caught).Source, addr("10.77.0.8"))

	must(t, c.Close())
	equal(t, await(t, caught), Packet{})
	repairs(t, 0)(n.Routes.Reconcile())
	expectRoutes(t)
	links, err := netlink.LinkList()
	must(t, err)
	equal(t, slices.ContainsFunc(links, func(l netlink.Link) bool { return l.Attrs().Name == "meshd0" }), false)
}

func TestCatcherSaysWhatIsMissing(t *testing.T) {
	n := newNode(t, "/32")
	must(t, unix.Unshare(unix.CLONE_NEWNS))
	must(t, unix.Mount("tmpfs", "/dev/net", "tmpfs", 0, ""))
	_, err := OpenCatcher(n.Routes)
	failsWith(t, err, "no TUN driver")
}

func TestOneDeviceFollowsBothFamilies(t *testing.T) {
	n := newNode6(t)
	c, caught := n.catch()
	client, client6 := n.here.Listen("0.0.0.0:0"), n.here.Listen("[::]:0")
	for _, step := range []struct {
		mtu   int
		mesh6 string
	}{{1500, "fd77::/64"}, {1500, ""}, {1000, ""}, {1000, "fd77::/64"}, {1500, "fd77::/48"}} {
		mesh6, _ := netip.ParsePrefix(step.mesh6)
		repairs(t, 0)(c.Reconcile(step.mtu, Catches{{mesh, self}, {mesh6, self6}}))
		repairs(t, 0)(n.Routes.Reconcile())
		send(t, client, "10.77.3.3:9", "data")
		equal(t, await(t, caught).Destination, addr("10.77.3.3"))
		routes := 2
		if mesh6.IsValid() {
			routes = 4
			to := netip.AddrPortFrom(halves(mesh6)[1].Addr().Next(), 9)
			send(t, client6, to.String(), "data")
			equal(t, await(t, caught).Destination, to.Addr())
		}
		equal(t, len(listRoutes(t, protocol)), routes)
	}
}

func TestARelaysOwnRedirectIsNotCaught(t *testing.T) {
	n := newNode6(t)
	c, caught := n.catch()
	repairs(t, 0)(c.Reconcile(1500, Catches{{mesh, self}, {prefix("fd77::/64"), self6}}))
	must(t, sendRaw(c.senders.raw6, ip6Packet("fe80::1", unix.IPPROTO_ICMPV6, icmp6Redirect), addr("fd77::9")))
	must(t, sendRaw(c.senders.raw6, ip6Packet("fd77::1", unix.IPPROTO_UDP), addr("fd77::9")))
	equal(t, await(t, caught).Source, self6)
}
