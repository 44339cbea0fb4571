package kernel

import (
	"net"
	"net/netip"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/kerneltest"
)

var otherMAC, staticMAC = [6]byte{2, 0, 0, 0, 0, 1}, [6]byte{2, 0, 0, 0, 0, 2}

func (n *node) peerMAC() [6]byte { return [6]byte(n.far.Attrs().HardwareAddr) }

func (n *node) neighbor(mac [6]byte) Neighbor { return Neighbor{n.link.Attrs().Index, neighbor, mac} }

// static is an entry as an operator would add it.
func (n *node) static(address netip.Addr) *netlink.Neigh {
	return &netlink.Neigh{
		LinkIndex: n.link.Attrs().Index, IP: address.AsSlice(), HardwareAddr: net.HardwareAddr(staticMAC[:]), State: netlink.NUD_PERMANENT,
	}
}

func expectPermanent(t *testing.T, want ...Neighbor) {
	t.Helper()
	entries, err := netlink.NeighList(0, unix.AF_INET)
	must(t, err)
	var got []Neighbor
	for _, e := range entries {
		if e.State == netlink.NUD_PERMANENT {
			got = append(got, Neighbor{e.LinkIndex, toAddr(e.IP), [6]byte(e.HardwareAddr)})
		}
	}
	equal(t, got, want)
}

func TestPinReleasesPacketsWaitingForARP(t *testing.T) {
	n := newNode(t, "/16")
	n.peer.Do(func() { kerneltest.Sysctl(t, "conf/wlan0/arp_ignore", "8") })
	client, server := n.here.Listen("0.0.0.0:0"), n.peer.Listen("0.0.0.0:9")
	kerneltest.Sysctl(t, "neigh/wlan0/mcast_solicit", "100") // or a slow test outlasts ARP
	send(t, client, "10.77.0.2:9", "waiting")
	must(t, n.Neighbors.Set(n.neighbor(n.peerMAC())))
	receive(t, server, "waiting")

	must(t, n.Neighbors.Set(n.neighbor(otherMAC)))
	expectPermanent(t, n.neighbor(otherMAC))
	repairs(t, 0)(n.Neighbors.Reconcile())
	must(t, n.Neighbors.Remove(n.link.Attrs().Index, neighbor))
	expectPermanent(t)
}

func TestPinsComeBack(t *testing.T) {
	for name, mishap := range map[string]func(*node){
		"flush":  func(n *node) { must(n.t, netlink.NeighDel(n.static(neighbor))) },
		"bounce": (*node).bounce,
	} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, "/32")
			must(t, n.Neighbors.Set(n.neighbor(otherMAC)))
			mishap(n)
			await(t, n.Dirty())
			repairs(t, 1)(n.Neighbors.Reconcile())
			expectPermanent(t, n.neighbor(otherMAC))
			must(t, n.Close())
			expectPermanent(t)
		})
	}
}

func TestPinOnADeletedInterface(t *testing.T) {
	n := newNode(t, "/32")
	must(t, n.Neighbors.Set(n.neighbor(otherMAC)))
	must(t, netlink.LinkDel(n.link))
	_, err := n.Neighbors.Reconcile()
	failsWith(t, err, "pin neighbor 10.77.0.2")
	must(t, n.Neighbors.Remove(n.link.Attrs().Index, neighbor))
	repairs(t, 0)(n.Neighbors.Reconcile())
}

func TestLeftoverPinsAreSwept(t *testing.T) {
	n := newNode(t, "/32")
	must(t, n.Neighbors.Set(n.neighbor(otherMAC)))
	must(t, netlink.NeighSet(n.static(addr("10.77.0.3"))))
	repairs(t, 1)(openHost(t).Neighbors.Reconcile())
	expectPermanent(t, Neighbor{n.link.Attrs().Index, addr("10.77.0.3"), staticMAC})
}

func TestOperatorsEntryWins(t *testing.T) {
	for name, pinnedFirst := range map[string]bool{"older than ours": false, "written over ours": true} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, "/32")
			if pinnedFirst {
				must(t, n.Neighbors.Set(n.neighbor(otherMAC)))
			}
			must(t, netlink.NeighSet(n.static(neighbor)))
			must(t, n.Neighbors.Set(n.neighbor(n.peerMAC())))
			repairs(t, 0)(n.Neighbors.Reconcile())
			must(t, n.Neighbors.Remove(n.link.Attrs().Index, neighbor))
			must(t, n.Close())
			expectPermanent(t, n.neighbor(staticMAC))
		})
	}
}

func TestBadPins(t *testing.T) {
	n := newNode(t, "/32")
	for _, bad := range []Neighbor{n.neighbor([6]byte{}), n.neighbor([6]byte{1, 0, 0x5e}), {Interface: 2, MAC: otherMAC}} {
		failsWith(t, n.Neighbors.Set(bad), "an address and a unicast MAC")
	}
	repairs(t, 0)(n.Neighbors.Reconcile())
}

func FuzzParseNeighbor(f *testing.F) {
	header := netlink.Ndmsg{Index: 2, State: netlink.NUD_PERMANENT, Flags: netlink.NTF_EXT_LEARNED}
	f.Add(slices.Concat(header.Serialize(),
		nl.NewRtAttr(netlink.NDA_DST, neighbor.AsSlice()).Serialize(),
		nl.NewRtAttr(netlink.NDA_LLADDR, otherMAC[:]).Serialize(),
		nl.NewRtAttr(netlink.NDA_PROTOCOL, []byte{protocol}).Serialize()))
	f.Fuzz(func(t *testing.T, message []byte) {
		if entry := parseNeighbor(message, protocol); entry.ours && (entry.foreign || parseNeighbor(message, protocol+1).ours) {
			t.Errorf("%+v has two owners", entry)
		}
	})
}
