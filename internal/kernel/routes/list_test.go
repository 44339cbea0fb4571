package routes

import (
	"encoding/binary"
	"slices"
	"testing"
	"unsafe"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel"
	"meshd/internal/kernel/kerneltest"
	"meshd/internal/proto/route"
)

// addForeign6 adds what the library cannot: it knows no source prefix, and takes a mapped address for IPv4.
func (n *node) addForeign6(to, from string) {
	header, destination, source := nl.NewRtMsg(), prefix(to), prefix(from)
	header.Family, header.Dst_len, header.Src_len = unix.AF_INET6, uint8(destination.Bits()), uint8(source.Bits())
	request := nl.NewNetlinkRequest(unix.RTM_NEWROUTE, unix.NLM_F_CREATE)
	request.AddData(header)
	request.AddData(nl.NewRtAttr(unix.RTA_DST, destination.Addr().AsSlice()))
	request.AddData(nl.NewRtAttr(unix.RTA_SRC, source.Addr().AsSlice()))
	request.AddData(nl.NewRtAttr(unix.RTA_OIF, nl.Uint32Attr(uint32(n.Link.Attrs().Index))))
	must(n.T, n.Conn.Change(request))
}

func (n *node) defaults() []Default {
	repairs(n.T, 0)(kernel.Reconcile(n.Routes.Inspect))
	others, err := ListOthers(kernel.Options{Protocol: kerneltest.Protocol}, nil)
	must(n.T, err)
	n.Routes.SetOthers(others)
	return n.Routes.Defaults()
}

// Some distributions install such a route at boot.
func TestARouteToMappedAddressesIsNoDefault(t *testing.T) {
	n := newNode6(t)
	n.addForeign6("::ffff:0.0.0.0/96", "::/0")
	kerneltest.Equal(t, n.defaults(), nil)
}

func TestADefaultThatTheKernelSkipsIsNone(t *testing.T) {
	n := newNode(t, "/16")
	must(t, netlink.RouteAdd(n.Foreign("0.0.0.0/0", unix.RTPROT_STATIC, 0)))
	n.Peer.Do(func() { must(t, netlink.LinkSetDown(n.Far)) })
	kerneltest.Eventually(t, "the route has no link", func() bool { return kerneltest.Routes(t, unix.RTPROT_STATIC)[0].Flags&unix.RTNH_F_LINKDOWN != 0 })
	kerneltest.Equal(t, len(n.defaults()), 1)
	kerneltest.Sysctl(t, "conf/wlan0/ignore_routes_with_linkdown", "1")
	kerneltest.Equal(t, n.defaults(), nil)
}

func TestAFailedListingChangesNothing(t *testing.T) {
	n := newNode(t, "/16")
	must(t, n.Routes.Set(n.route("10.77.200.1/32", neighbor)))
	must(t, netlink.RouteDel(&kerneltest.Routes(t, kerneltest.Protocol)[0]))
	kerneltest.Await(t, n.Conn.Dirty())
	// This thread alone can open no more sockets.
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS},
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: unix.SYS_SOCKET, Jf: 1},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ERRNO | uint32(unix.ENOBUFS)},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ALLOW},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	_, _, errno := unix.Syscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(&program)))
	kerneltest.Equal(t, errno, 0)
	repaired, err := kernel.Reconcile(n.Routes.Inspect)
	kerneltest.FailsWith(t, err, "list routes")
	kerneltest.Equal(t, repaired, 0)
	_, err = ListOthers(kernel.Options{Protocol: kerneltest.Protocol}, nil)
	kerneltest.FailsWith(t, err, "list routes")
}

func TestTheKernelListsOnlyOurRoutes(t *testing.T) {
	n := newNode6(t)
	must(t, netlink.RouteAdd(n.Foreign("192.168.1.0/24", unix.RTPROT_BGP, 20)))
	must(t, n.Routes.Set(n.route("10.77.200.1/32", neighbor)))
	must(t, n.Routes.Set(n.route6("fd05::/64")))
	var got []Entry
	must(t, eachRoute(kerneltest.Protocol, func(*nl.RtMsg) bool { return true }, func(found listed) { got = append(got, found.Entry) }))
	kerneltest.Equal(t, got, []Entry{n.route("10.77.200.1/32", neighbor), n.route6("fd05::/64")})
}

func TestADefaultForSomeSourcesServesTheMeshOnlyIfItIsAmongThem(t *testing.T) {
	n := newNode6(t)
	n.addForeign6("::/0", "2001:db8::/56")
	want := Default{Family: route.IPv6, Interface: n.Link.Attrs().Index, Main: true, Selective: true}
	must(t, n.Routes.SetSource6(self6))
	kerneltest.Equal(t, n.defaults(), []Default{want})

	must(t, n.Routes.SetSource6(addr("2001:db8:0:77::1")))
	want.Selective, want.Preempts = false, true
	kerneltest.Equal(t, n.defaults(), []Default{want})
}

func TestEachHopOfAMultipathDefaultCounts(t *testing.T) {
	n := newNode(t, "/16")
	lan, _ := n.Peer.Wire(kerneltest.End{Name: "lan", Address: "192.168.5.1/24"}, "192.168.5.2/24")
	must(t, netlink.RouteAdd(&netlink.Route{Dst: kerneltest.Network("0.0.0.0/0"), MultiPath: []*netlink.NexthopInfo{
		{LinkIndex: n.Link.Attrs().Index, Gw: neighbor.AsSlice()}, {LinkIndex: lan.Attrs().Index, Gw: addr("192.168.5.2").AsSlice()},
	}}))
	want := []Default{{Interface: n.Link.Attrs().Index, Main: true, Preempts: true}, {Interface: lan.Attrs().Index, Main: true, Preempts: true}}
	kerneltest.Equal(t, n.defaults(), want)
	must(t, netlink.LinkSetDown(lan))
	kerneltest.Equal(t, n.defaults(), want[:1])
}

func FuzzParseRoute(f *testing.F) {
	gateway := nl.NewRtAttr(unix.RTA_GATEWAY, neighbor.AsSlice()).Serialize()
	hop := slices.Concat(binary.NativeEndian.AppendUint16(nil, 16), make([]byte, 6), gateway)
	header := []byte{0: unix.AF_INET, 7: unix.RTN_UNICAST, 11: 0}
	f.Add(slices.Concat(header, gateway))
	f.Add(slices.Concat(header, nl.NewRtAttr(unix.RTA_MULTIPATH, slices.Concat(hop, hop)).Serialize()))
	f.Fuzz(func(t *testing.T, message []byte) {
		if found, ok := parseRoute(message); ok && (!found.Prefix.IsValid() || len(found.hops) == 0) {
			t.Errorf("got %+v", found)
		}
	})
}
