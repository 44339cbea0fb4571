package tun

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel"
	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/outcome"
	"meshd/internal/kernel/internal/sock"
	"meshd/internal/kernel/kerneltest"
	"meshd/internal/kernel/meter"
	"meshd/internal/kernel/routes"
)

// catch returns a working Catcher and what it reads. The channel closes when Read ends.
func (n *node) catch() (*Catcher, <-chan Packet) {
	c, err := Open(n.Routes)
	must(n.T, err)
	n.T.Cleanup(func() { must(n.T, c.Close()) })
	repairs(n.T, 0)(c.Reconcile(1500, Catches{{mesh, self}}))
	repairs(n.T, 0)(kernel.Reconcile(n.Routes.Inspect))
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
	kerneltest.WithEitherPrefix(t, func(t *testing.T, plain *kerneltest.Node) {
		n := wrap(plain)
		stayOnOneCPU(t)
		c, caught := n.catch()
		up := n.Upstream()
		up.Do(func() { // ARP first
			listener := n.Here.Listen("0.0.0.0:9")
			send(t, up.Listen("0.0.0.0:0"), "10.77.0.1:9", "hello")
			kerneltest.Receive(t, listener, "hello")
		})
		server := n.Peer.Listen("0.0.0.0:9")
		for source, client := range map[netip.Addr]*net.UDPConn{self: n.Here.Listen("0.0.0.0:0"), addr("10.77.0.3"): up.Listen("0.0.0.0:0")} {
			var held [50]Packet
			for i := range held {
				send(t, client, "10.77.200.1:9", fmt.Sprint(i))
			}
			for i := range held {
				held[i] = kerneltest.Await(t, caught)
				kerneltest.Equal(t, [2]netip.Addr{held[i].Source, held[i].Destination}, [2]netip.Addr{source, addr("10.77.200.1")})
			}
			found := n.Resolve("10.77.200.1/32")
			for _, p := range held {
				must(t, c.Send(p.Data))
			}
			send(t, client, "10.77.200.1:9", fmt.Sprint(len(held)))
			for i := range len(held) + 1 {
				kerneltest.Equal(t, kerneltest.Receive(t, server, fmt.Sprint(i)), source)
			}
			kerneltest.Equal(t, len(caught), 0)
			must(t, netlink.RouteDel(found))
		}
	})
}

func TestFragmentsAndTTLSurvive(t *testing.T) {
	n := newNode(t, "/16")
	c, caught := n.catch()
	server, text := n.Peer.Listen("0.0.0.0:9"), strings.Repeat("long", 1000)
	send(t, n.Here.Listen("0.0.0.0:0"), "10.77.200.1:9", text)
	fragments := []Packet{kerneltest.Await(t, caught), kerneltest.Await(t, caught), kerneltest.Await(t, caught)}
	n.Resolve("10.77.200.1/32")
	reader := ipv4.NewPacketConn(server)
	must(t, reader.SetControlMessage(ipv4.FlagTTL, true))
	for _, p := range fragments {
		p.Data[4], p.Data[5], p.Data[8] = 0, 0, 7 // the one id that the kernel would replace
		must(t, c.Send(p.Data))
	}
	buffer := make([]byte, 8192)
	size, control, _, err := reader.ReadFrom(buffer)
	must(t, err)
	kerneltest.Equal(t, string(buffer[:size]), text)
	kerneltest.Equal(t, control.TTL, 7)
}

func TestRefusalReachesTheSender(t *testing.T) {
	kerneltest.WithEitherPrefix(t, func(t *testing.T, plain *kerneltest.Node) {
		n := wrap(plain)
		c, caught := n.catch()
		for _, sender := range []kerneltest.Net{n.Here, n.Upstream()} {
			var fd int
			var err error
			sender.Do(func() { fd, err = unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_NONBLOCK, 0) })
			must(t, err)
			must(t, outcome.Ignore(unix.Connect(fd, &unix.SockaddrInet4{Addr: [4]byte{10, 77, 3, 3}, Port: 80}), unix.EINPROGRESS))
			var code int
			kerneltest.Eventually(t, "the connection fails", func() bool {
				for len(caught) > 0 {
					must(t, c.Refuse((<-caught).Data))
				}
				code, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_ERROR)
				return code != 0 || err != nil
			})
			kerneltest.Equal(t, unix.Errno(code), unix.EHOSTUNREACH)
			must(t, unix.Close(fd))
		}
	})
}

func TestCatcherIsRepaired(t *testing.T) {
	n := newNode(t, "/16")
	c, caught := n.catch()
	client := n.Here.Listen("0.0.0.0:0")
	flush := func(netlink.Link) error { return netlink.RouteDel(&kerneltest.Routes(t, kerneltest.Protocol)[0]) }
	for _, mishap := range []struct {
		do             func(netlink.Link) error
		device, routes int
	}{{netlink.LinkDel, 1, 0}, {netlink.LinkSetDown, 1, 0}, {flush, 0, 1}, {netlink.LinkDel, 1, 0}} {
		must(t, mishap.do(kerneltest.Link(t, "meshd0")))
		repairs(t, mishap.device)(c.Reconcile(1400, Catches{{mesh, self}}))
		repairs(t, mishap.routes)(kernel.Reconcile(n.Routes.Inspect))
		kerneltest.Equal(t, kerneltest.Link(t, "meshd0").Attrs().MTU, 1400)
		send(t, client, "10.77.3.3:9", "again")
		kerneltest.Equal(t, kerneltest.Await(t, caught).Destination, addr("10.77.3.3"))
	}
}

func TestCatcherFollowsTheAddressAndLeavesNothing(t *testing.T) {
	n := newNode(t, "/32")
	c, caught := n.catch()
	must(t, netlink.AddrDel(n.Link, kerneltest.Address("10.77.0.1/32")))
	repairs(t, 0)(c.Reconcile(0, Catches{}))
	repairs(t, 0)(kernel.Reconcile(n.Routes.Inspect))
	kerneltest.Equal(t, kerneltest.Routes(t, kerneltest.Protocol), nil)

	must(t, netlink.AddrAdd(n.Link, kerneltest.Address("10.77.0.8/32")))
	repairs(t, 0)(c.Reconcile(1500, Catches{{mesh, addr("10.77.0.8")}}))
	send(t, n.Here.Listen("0.0.0.0:0"), "10.77.3.3:9", "data")
	kerneltest.Equal(t, kerneltest.Await(t, caught).Source, addr("10.77.0.8"))

	must(t, c.Close())
	kerneltest.Equal(t, kerneltest.Await(t, caught), Packet{})
	repairs(t, 0)(kernel.Reconcile(n.Routes.Inspect))
	kerneltest.Equal(t, kerneltest.Routes(t, kerneltest.Protocol), nil)
	links, err := netlink.LinkList()
	must(t, err)
	kerneltest.Equal(t, slices.ContainsFunc(links, func(l netlink.Link) bool { return l.Attrs().Name == "meshd0" }), false)
}

func TestCatcherSaysWhatIsMissing(t *testing.T) {
	n := newNode(t, "/32")
	must(t, unix.Unshare(unix.CLONE_NEWNS))
	must(t, unix.Mount("tmpfs", "/dev/net", "tmpfs", 0, ""))
	_, err := Open(n.Routes)
	kerneltest.FailsWith(t, err, "no TUN driver")
}

func TestOneDeviceFollowsBothFamilies(t *testing.T) {
	n := newNode6(t)
	c, caught := n.catch()
	client, client6 := n.Here.Listen("0.0.0.0:0"), n.Here.Listen("[::]:0")
	for _, step := range []struct {
		mtu   int
		mesh6 string
	}{{1500, "fd77::/64"}, {1500, ""}, {1000, ""}, {1000, "fd77::/64"}, {1500, "fd77::/48"}} {
		mesh6, _ := netip.ParsePrefix(step.mesh6)
		repairs(t, 0)(c.Reconcile(step.mtu, Catches{{mesh, self}, {mesh6, self6}}))
		repairs(t, 0)(kernel.Reconcile(n.Routes.Inspect))
		send(t, client, "10.77.3.3:9", "data")
		kerneltest.Equal(t, kerneltest.Await(t, caught).Destination, addr("10.77.3.3"))
		want := 2
		if mesh6.IsValid() {
			want = 4
			to := netip.AddrPortFrom(inet.Halves(mesh6)[1].Addr().Next(), 9)
			send(t, client6, to.String(), "data")
			kerneltest.Equal(t, kerneltest.Await(t, caught).Destination, to.Addr())
		}
		kerneltest.Equal(t, len(kerneltest.Routes(t, kerneltest.Protocol)), want)
	}
}

func TestARelaysOwnRedirectIsNotCaught(t *testing.T) {
	n := newNode6(t)
	c, caught := n.catch()
	repairs(t, 0)(c.Reconcile(1500, Catches{{mesh, self}, {prefix("fd77::/64"), self6}}))
	must(t, sock.SendRaw(c.senders.raw6, ip6Packet("fe80::1", unix.IPPROTO_ICMPV6, inet.ICMP6Redirect), addr("fd77::9")))
	must(t, sock.SendRaw(c.senders.raw6, ip6Packet("fd77::1", unix.IPPROTO_UDP), addr("fd77::9")))
	kerneltest.Equal(t, kerneltest.Await(t, caught).Source, self6)
}
func TestIPv6IsCaughtMeteredSentOnAndRefused(t *testing.T) {
	n := newNode6(t)
	m, err := meter.Open([]string{"wlan0"}, 61077)
	must(t, err)
	defer m.Close()
	must(t, m.UseIPv6())
	c, err := Open(n.Routes)
	must(t, err)
	defer c.Close()
	repairs(t, 0)(c.Reconcile(1500, Catches{1: {prefix("fd77::/64"), self6}}))
	repairs(t, 0)(kernel.Reconcile(n.Routes.Inspect))
	catch := func() Packet {
		caught := make(chan Packet, 1)
		go func() {
			p, _ := c.Read(make([]byte, 1500))
			caught <- p
		}()
		return kerneltest.Await(t, caught)
	}

	client, server := n.Here.Listen("[::]:0"), n.Peer.Listen("[::]:9")
	send(t, client, "[fd77::2]:9", "data")
	held := catch()
	kerneltest.Equal(t, held.Destination, addr("fd77::2"))
	must(t, n.Routes.Set(routes.Entry{Prefix: prefix("fd77::2/128"), Via: neighbor6, Interface: n.Link.Attrs().Index, Source: self6}))
	must(t, c.Send(held.Data))
	kerneltest.Equal(t, kerneltest.Receive(t, server, "data"), self6)
	kerneltest.Await(t, m.Wake())
	traffic, err := m.Read()
	must(t, err)
	kerneltest.Equal(t, traffic, []meter.Traffic{{Destination: addr("fd77::2"), Packets: 1, Bytes: 52}})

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
