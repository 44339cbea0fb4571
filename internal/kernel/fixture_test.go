package kernel

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/kerneltest"
	"meshd/internal/meshlab/lab/sandbox"
)

func TestMain(m *testing.M) { sandbox.Main(m) }

const protocol, metric = 77, 7700

var usual = Options{protocol, unix.RT_TABLE_MAIN, metric}

var (
	must, repairs, send = kerneltest.Must, kerneltest.Repairs, kerneltest.Send
	addr, prefix        = netip.MustParseAddr, netip.MustParsePrefix

	mesh           = prefix("10.77.0.0/16")
	self, neighbor = addr("10.77.0.1"), addr("10.77.0.2")
)

// node is 10.77.0.1 on wlan0. Its peer is 10.77.0.2, and also answers for
// 10.77.200.0/24, which stands for the nodes behind it.
type node struct {
	*Host
	t          *testing.T
	here, peer kerneltest.Net
	length     string // of wlan0's prefix
	link, far  netlink.Link
}

func newNode(t *testing.T, length string) *node {
	n := &node{t: t, here: kerneltest.Enter(t), length: length}
	n.peer = n.here.Peer()
	n.peer.Do(func() { must(t, netlink.AddrAdd(kerneltest.Link(t, "lo"), kerneltest.Address("10.77.200.1/24"))) })
	n.wire()
	n.Host = openHost(t)
	return n
}

func (n *node) wire() {
	n.link, n.far = n.peer.Wire(kerneltest.End{Name: "wlan0", Address: self.String() + n.length}, "10.77.0.2/16")
}

func (n *node) bounce() {
	must(n.t, netlink.LinkSetDown(n.link))
	must(n.t, netlink.LinkSetUp(n.link))
	kerneltest.Running(n.t, "wlan0")
	n.peer.Do(func() { kerneltest.Running(n.t, "wlan0") })
}

func (n *node) route(to string, via netip.Addr) Route {
	return Route{Prefix: prefix(to), Via: via, Interface: n.link.Attrs().Index, Source: self}
}

func openHost(t *testing.T) *Host {
	host, err := Open(usual)
	must(t, err)
	t.Cleanup(func() { _ = host.Close() })
	return host
}

func withEitherPrefix(t *testing.T, test func(*testing.T, *node)) {
	t.Parallel()
	for name, length := range map[string]string{"host address": "/32", "whole prefix": "/16"} {
		t.Run(name, func(t *testing.T) { test(t, newNode(t, length)) })
	}
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{}), cmpopts.EquateEmpty()); diff != "" {
		t.Fatalf("-want +got:\n%s", diff)
	}
}

func failsWith(t *testing.T, err error, cause string) {
	t.Helper()
	if text := fmt.Sprint(err); !strings.Contains(text, cause) || strings.Contains(text, "\n") {
		t.Fatalf("got error %q, want one line with %q", text, cause)
	}
}

func receive(t *testing.T, conn *net.UDPConn, text string) (from netip.Addr) {
	t.Helper()
	buffer := make([]byte, 8192)
	n, source, err := conn.ReadFromUDPAddrPort(buffer)
	must(t, err)
	equal(t, string(buffer[:n]), text)
	return source.Addr()
}

func await[T any](t *testing.T, c <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-c:
	case <-time.After(kerneltest.Patience):
		t.Fatal("nothing came")
	}
	return value
}

func silent(t *testing.T, signal <-chan struct{}) {
	t.Helper()
	select {
	case <-signal:
		t.Fatal("signaled for no reason")
	case <-time.After(100 * time.Millisecond):
	}
}

// dropCapability affects only the test's thread.
func dropCapability(t *testing.T, capability uint) {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	must(t, unix.Capget(&header, &sets[0]))
	sets[0].Effective &^= 1 << capability
	must(t, unix.Capset(&header, &sets[0]))
}
