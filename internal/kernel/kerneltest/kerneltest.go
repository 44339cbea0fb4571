// Package kerneltest gives a test a network namespace of its own, and veth
// pairs to others, so that it can call code that talks to the kernel directly.
// Its TestMain must be sandbox.Main.
package kerneltest

import (
	"errors"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"

	"meshd/internal/meshlab/lab/sandbox"
)

// Patience is a deadline that the kernel meets even on a crowded machine.
const Patience = 30 * time.Second

// Net is a network namespace. Its methods are for the goroutine that called Enter.
type Net struct {
	t      *testing.T
	handle netns.NsHandle
}

// Enter makes the test parallel and moves its goroutine into a new namespace.
// Goroutines that it starts are outside, but may use the sockets that it opens.
func Enter(t *testing.T) Net {
	if sandbox.Outside() {
		t.Fatal("TestMain must call sandbox.Main")
	}
	t.Parallel()
	// Never unlocked, so the thread ends with the test, whatever was done to it.
	runtime.LockOSThread()
	return create(t)
}

func create(t *testing.T) Net {
	handle, err := netns.New()
	Must(t, err)
	t.Cleanup(func() { _ = handle.Close() })
	// A new namespace inherits these from the machine.
	for _, name := range []string{"ip_forward", "conf/all/rp_filter", "conf/default/rp_filter"} {
		Sysctl(t, name, "0")
	}
	if err := os.WriteFile("/proc/sys/net/ipv6/conf/default/disable_ipv6", []byte("1"), 0); !errors.Is(err, fs.ErrNotExist) {
		Must(t, err)
	}
	Must(t, netlink.LinkSetUp(Link(t, "lo")))
	return Net{t, handle}
}

// Peer makes another namespace, and stays in n.
func (n Net) Peer() (peer Net) {
	n.Do(func() { peer = create(n.t) })
	return peer
}

// Do calls f inside the namespace.
func (n Net) Do(f func()) {
	home, err := netns.Get()
	Must(n.t, err)
	defer func() { Must(n.t, errors.Join(netns.Set(home), home.Close())) }()
	Must(n.t, netns.Set(n.handle))
	f()
}

// End describes one end of a veth pair.
type End struct {
	Name    string
	Address string // such as 10.77.0.1/16
	Index   int    // 0: the next free one
}

// Wire joins the current namespace to n, and returns once packets can cross.
// Both ends have the same name.
func (n Net) Wire(end End, peerAddress string) (near, far netlink.Link) {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.Index = end.Name, end.Index
	veth := netlink.NewVeth(attrs)
	veth.PeerName, veth.PeerNamespace = end.Name, netlink.NsFd(n.handle)
	Must(n.t, netlink.LinkAdd(veth))
	raise := func(address string) {
		link := Link(n.t, end.Name)
		Must(n.t, netlink.AddrAdd(link, Address(address)))
		Must(n.t, netlink.LinkSetUp(link))
	}
	raise(end.Address)
	n.Do(func() {
		raise(peerAddress)
		far = Running(n.t, end.Name)
	})
	return Running(n.t, end.Name), far
}

// Running waits for the kernel to act on an interface's carrier.
func Running(t *testing.T, name string) netlink.Link {
	t.Helper()
	Eventually(t, name+" runs", func() bool { return Link(t, name).Attrs().OperState == netlink.OperUp })
	return Link(t, name)
}

// Link looks an interface up.
func Link(t *testing.T, name string) netlink.Link {
	t.Helper()
	link, err := netlink.LinkByName(name)
	Must(t, err)
	return link
}

// Address parses an address with its prefix length.
func Address(text string) *netlink.Addr { return &netlink.Addr{IPNet: Network(text)} }

// Network parses a prefix, and keeps its host bits.
func Network(text string) *net.IPNet {
	prefix := netip.MustParsePrefix(text)
	return &net.IPNet{IP: prefix.Addr().AsSlice(), Mask: net.CIDRMask(prefix.Bits(), prefix.Addr().BitLen())}
}

// Sysctl writes a setting under net/ipv4.
func Sysctl(t *testing.T, name, value string) {
	t.Helper()
	Must(t, os.WriteFile("/proc/sys/net/ipv4/"+name, []byte(value), 0))
}

// Listen opens a UDP socket in the namespace. It fails after Patience, and ends with the test.
func (n Net) Listen(address string) (conn *net.UDPConn) {
	local, network := netip.MustParseAddrPort(address), "udp4"
	if local.Addr().Is6() {
		network = "udp6"
	}
	n.Do(func() {
		var err error
		conn, err = net.ListenUDP(network, net.UDPAddrFromAddrPort(local))
		Must(n.t, err)
	})
	n.t.Cleanup(func() { _ = conn.Close() })
	Must(n.t, conn.SetDeadline(time.Now().Add(Patience)))
	return conn
}

// Send sends one datagram.
func Send(t *testing.T, conn *net.UDPConn, to, text string) {
	t.Helper()
	_, err := conn.WriteToUDPAddrPort([]byte(text), netip.MustParseAddrPort(to))
	Must(t, err)
}

// Eventually fails the test unless the condition holds within Patience.
func Eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !condition(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Repairs returns a check for the results of a routine that reconciles.
func Repairs(t *testing.T, want int) func(int, error) {
	return func(got int, err error) {
		t.Helper()
		if got != want || err != nil {
			t.Fatalf("repaired %d with error %v, want %d", got, err, want)
		}
	}
}

// Must ends the test on an error.
func Must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
