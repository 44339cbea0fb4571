package neighbors

import (
	"errors"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel"
	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/kerneltest"
)

var otherMAC, staticMAC = [6]byte{2, 0, 0, 0, 0, 1}, [6]byte{2, 0, 0, 0, 0, 2}

func expectPermanent(t *testing.T, want ...Entry) {
	t.Helper()
	entries, err := netlink.NeighList(0, unix.AF_INET)
	must(t, err)
	var got []Entry
	for _, e := range entries {
		if e.State == netlink.NUD_PERMANENT {
			got = append(got, Entry{e.LinkIndex, inet.FromIP(e.IP), [6]byte(e.HardwareAddr)})
		}
	}
	kerneltest.Equal(t, got, want)
}

func TestPinReleasesPacketsWaitingForARP(t *testing.T) {
	n := newNode(t, "/16")
	n.Peer.Do(func() { kerneltest.Sysctl(t, "conf/wlan0/arp_ignore", "8") })
	client, server := n.Here.Listen("0.0.0.0:0"), n.Peer.Listen("0.0.0.0:9")
	kerneltest.Sysctl(t, "neigh/wlan0/mcast_solicit", "100") // or a slow test outlasts ARP
	send(t, client, "10.77.0.2:9", "waiting")
	must(t, n.Neighbors.Set(n.neighbor(n.PeerMAC())))
	kerneltest.Receive(t, server, "waiting")

	must(t, n.Neighbors.Set(n.neighbor(otherMAC)))
	expectPermanent(t, n.neighbor(otherMAC))
	repairs(t, 0)(kernel.Reconcile(n.Neighbors.Inspect))
	must(t, n.Neighbors.Remove(n.Link.Attrs().Index, neighbor))
	expectPermanent(t)
}

func TestPinsComeBack(t *testing.T) {
	for name, mishap := range map[string]func(*node){
		"flush":  func(n *node) { must(n.T, netlink.NeighDel(n.static(neighbor))) },
		"bounce": (*node).Bounce,
	} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, "/32")
			must(t, n.Neighbors.Set(n.neighbor(otherMAC)))
			mishap(n)
			kerneltest.Await(t, n.Conn.Dirty())
			repairs(t, 1)(kernel.Reconcile(n.Neighbors.Inspect))
			expectPermanent(t, n.neighbor(otherMAC))
			must(t, n.Neighbors.Close())
			expectPermanent(t)
		})
	}
}

func TestAnIPv6PinIsKeptAndRemoved(t *testing.T) {
	n := wrap(kerneltest.NewNode6(t))
	must(t, n.Neighbors.Set(Entry{n.Link.Attrs().Index, addr("fe80::3"), otherMAC}))
	pinned := func() bool {
		entries, err := netlink.NeighList(0, unix.AF_INET6)
		must(t, err)
		return slices.ContainsFunc(entries, func(e netlink.Neigh) bool {
			return inet.FromIP(e.IP) == addr("fe80::3") && e.State == netlink.NUD_PERMANENT
		})
	}
	repairs(t, 0)(kernel.Reconcile(n.Neighbors.Inspect))
	kerneltest.Equal(t, pinned(), true)
	must(t, n.Neighbors.Close())
	kerneltest.Equal(t, pinned(), false)
}

func TestPinOnADeletedInterface(t *testing.T) {
	n := newNode(t, "/32")
	must(t, n.Neighbors.Set(n.neighbor(otherMAC)))
	must(t, netlink.LinkDel(n.Link))
	_, err := kernel.Reconcile(n.Neighbors.Inspect)
	kerneltest.FailsWith(t, err, "pin neighbor 10.77.0.2")
	must(t, n.Neighbors.Remove(n.Link.Attrs().Index, neighbor))
	repairs(t, 0)(kernel.Reconcile(n.Neighbors.Inspect))
}

func TestLeftoverPinsAreSwept(t *testing.T) {
	n := newNode(t, "/32")
	must(t, n.Neighbors.Set(n.neighbor(otherMAC)))
	must(t, netlink.NeighSet(n.static(addr("10.77.0.3"))))
	repairs(t, 1)(kernel.Reconcile(New(kerneltest.Open(t)).Inspect))
	expectPermanent(t, Entry{n.Link.Attrs().Index, addr("10.77.0.3"), staticMAC})
}

func TestChangesDuringAnInspectionAreNoRepair(t *testing.T) {
	n := newNode(t, "/32")
	must(t, n.Neighbors.Set(n.neighbor(otherMAC)))
	repair := n.Neighbors.Inspect()()
	added := Entry{n.Link.Attrs().Index, addr("10.77.0.3"), otherMAC}
	must(t, errors.Join(n.Neighbors.Remove(n.Link.Attrs().Index, neighbor), n.Neighbors.Set(added)))
	repaired, err := repair()
	kerneltest.Equal(t, repaired, 0)
	kerneltest.Equal(t, errors.Is(err, kernel.ErrUnsettled), true)
	expectPermanent(t, added)
	repairs(t, 0)(n.Neighbors.Inspect()()())
}

func TestOperatorsEntryWins(t *testing.T) {
	for name, pinnedFirst := range map[string]bool{"older than ours": false, "written over ours": true} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, "/32")
			if pinnedFirst {
				must(t, n.Neighbors.Set(n.neighbor(otherMAC)))
			}
			must(t, netlink.NeighSet(n.static(neighbor)))
			must(t, n.Neighbors.Set(n.neighbor(n.PeerMAC())))
			repairs(t, 0)(kernel.Reconcile(n.Neighbors.Inspect))
			must(t, n.Neighbors.Remove(n.Link.Attrs().Index, neighbor))
			must(t, n.Neighbors.Close())
			expectPermanent(t, n.neighbor(staticMAC))
		})
	}
}

func TestBadPins(t *testing.T) {
	n := newNode(t, "/32")
	for _, bad := range []Entry{n.neighbor([6]byte{}), n.neighbor([6]byte{1, 0, 0x5e}), {Interface: 2, MAC: otherMAC}} {
		kerneltest.FailsWith(t, n.Neighbors.Set(bad), "an address and a unicast MAC")
	}
	repairs(t, 0)(kernel.Reconcile(n.Neighbors.Inspect))
}

func TestARequestsHeaderHasNothingButItsFields(t *testing.T) {
	request := newRequest(unix.RTM_GETNEIGH, 0, entryKey{0x01010101, addr("fe80::1")}, ndMsg{})
	kerneltest.Equal(t, request.Serialize()[unix.SizeofNlMsghdr:][:unix.SizeofNdMsg], []byte{unix.AF_INET6, 0, 0, 0, 1, 1, 1, 1, 0, 0, 0, 0})
}

func FuzzParseNeighbor(f *testing.F) {
	header := netlink.Ndmsg{Index: 2, State: netlink.NUD_PERMANENT, Flags: netlink.NTF_EXT_LEARNED}
	f.Add(slices.Concat(header.Serialize(),
		nl.NewRtAttr(netlink.NDA_DST, neighbor.AsSlice()).Serialize(),
		nl.NewRtAttr(netlink.NDA_LLADDR, otherMAC[:]).Serialize(),
		nl.NewRtAttr(netlink.NDA_PROTOCOL, []byte{kerneltest.Protocol}).Serialize()))
	f.Fuzz(func(t *testing.T, message []byte) {
		if entry := parseNeighbor(message, kerneltest.Protocol); entry.ours && (entry.foreign || parseNeighbor(message, kerneltest.Protocol+1).ours) {
			t.Errorf("%+v has two owners", entry)
		}
	})
}
