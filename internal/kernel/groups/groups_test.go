package groups

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel"
	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/nft"
	"meshd/internal/kernel/kerneltest"
	"meshd/internal/kernel/links"
	"meshd/internal/kernel/routes"
)

var team = addr("239.1.2.3")

// udpFor is a datagram for the team's port 9, with no checksum.
func udpFor(source netip.Addr, payload []byte) []byte {
	packet := slices.Concat([]byte{0x45, 8: 1, 9: unix.IPPROTO_UDP, 11: 0}, source.AsSlice(), team.AsSlice(), []byte{1: 9, 3: 9, 7: 0}, payload)
	binary.BigEndian.PutUint16(packet[inet.OffsetLength:], uint16(len(packet)))
	binary.BigEndian.PutUint16(packet[inet.HeaderSize4+4:], uint16(len(packet)-inet.HeaderSize4))
	return packet
}

func openOn(n *kerneltest.Node, atEgress bool, maxRate int) *Host {
	g, err := Open(routes.New(n.Conn), []netip.Prefix{prefix("239.1.0.0/16"), prefix("239.2.0.0/16")}, addr("239.1.0.254"))
	must(n.T, err)
	n.T.Cleanup(func() { n.Here.Do(func() { must(n.T, g.Close()) }) })
	g.rules.atEgress = atEgress
	survey, err := links.Lookup([]string{"missing0", "wlan0"}, netip.Prefix{})
	must(n.T, err)
	for range 2 {
		must(n.T, g.Configure(survey.Interfaces, nil, maxRate))
		repairs(n.T, 0)(kernel.Reconcile(g.Inspect))
	}
	return g
}

func awaitJoined(t *testing.T, g *Host, want ...netip.Addr) {
	t.Helper()
	kerneltest.Eventually(t, "a change is announced", func() bool {
		select {
		case <-g.Changed():
			joined, err := g.Joined()
			must(t, err)
			return slices.Equal(joined, want)
		default:
			return false
		}
	})
}

func TestGroupTrafficStaysOffTheAirByEitherHook(t *testing.T) {
	for name, atEgress := range map[string]bool{"output": false, "egress": true} {
		t.Run(name, func(t *testing.T) {
			n := kerneltest.NewNode(t, "/32")
			g, sender, member := openOn(n, atEgress, 100), n.Here.Listen("0.0.0.0:0"), n.Here.Listen("0.0.0.0:9")
			for _, group := range []string{"239.1.2.3", "239.1.0.254"} {
				must(t, ipv4.NewPacketConn(member).JoinGroup(&net.Interface{Index: n.Link.Attrs().Index}, &net.UDPAddr{IP: net.ParseIP(group)}))
			}
			awaitJoined(t, g, team)
			hears := func(from netip.Addr, text string) {
				t.Helper()
				buffer := make([]byte, 9000)
				size, source, err := member.ReadFromUDPAddrPort(buffer)
				if err != nil || source.Addr() != from || string(buffer[:size]) != text {
					t.Fatalf("heard %d bytes from %v with error %v, want %d from %v", size, source, err, len(text), from)
				}
			}
			large := strings.Repeat("group", 1000)
			for _, to := range []string{"239.1.2.3:9", "239.2.0.0:10"} {
				send(t, sender, to, large)
				packet, err := g.Read()
				if p, _ := inet.Parse4(packet); err != nil || p.Source != self || !bytes.HasSuffix(packet, []byte(large)) {
					t.Fatalf("read %d bytes from %v with error %v", len(packet), p.Source, err)
				}
			}
			hears(self, large)

			send(t, n.Peer.Listen("10.77.0.2:0"), "239.1.2.3:9", "not by way of meshd")
			for _, source := range []string{"0.0.0.0", "127.0.0.1", "239.1.2.3", "255.255.255.255"} {
				if err := g.Deliver(udpFor(addr(source), nil)); !errors.Is(err, ErrUnfit) {
					t.Errorf("from %s: %v", source, err)
				}
			}
			must(t, g.Deliver(udpFor(addr("10.77.9.9"), []byte(large))))
			hears(addr("10.77.9.9"), large)

			must(t, member.Close())
			must(t, g.Deliver(udpFor(neighbor, []byte(large))))
			awaitJoined(t, g)
			link, err := netlink.LinkByName("wlan0")
			if must(t, err); link.Attrs().Statistics.TxBytes > 1000 {
				t.Errorf("%d bytes went on the air, which is more than IGMP", link.Attrs().Statistics.TxBytes)
			}
		})
	}
}

func TestEveryGroupPacketIsReadOrCounted(t *testing.T) {
	n := kerneltest.NewNode(t, "/32")
	g, sender := openOn(n, false, 3000), n.Here.Listen("0.0.0.0:0")
	const sent = 20_000
	for range sent {
		send(t, sender, "239.1.2.3:9", strings.Repeat("x", 1400))
	}
	read := uint64(0)
	for ; ; read++ {
		packet, err := g.Read()
		must(t, err)
		if bytes.HasSuffix(packet, []byte("end")) {
			break
		}
		if read == 10 { // by now there is room for it, and its group has a rate of its own
			send(t, sender, "239.1.2.4:9", "end")
		}
	}
	if lost := g.Losses(); read+lost.OverRate+lost.Overflow != sent || lost.OverRate == 0 || lost.Overflow == 0 {
		t.Errorf("of %d packets %d were read, and lost were %+v", sent, read, lost)
	}
}

func TestTheRulesetIsRepaired(t *testing.T) {
	n := kerneltest.NewNode(t, "/32")
	g := openOn(n, false, 100)
	kerneltest.Silent(t, g.Dirty())
	var other nftables.Conn
	other.FlushRuleset()
	must(t, other.Flush())
	kerneltest.Await(t, g.Dirty())
	repairs(t, 1)(kernel.Reconcile(g.Inspect))
	repairs(t, 0)(kernel.Reconcile(g.Inspect))
	send(t, n.Here.Listen("0.0.0.0:0"), "239.1.2.3:9", "again")
	packet, err := g.Read()
	must(t, err)
	kerneltest.Equal(t, bytes.HasSuffix(packet, []byte("again")), true)
}

func TestCarve(t *testing.T) {
	ranges := []netip.Prefix{prefix("239.1.2.0/24"), prefix("239.1.0.0/16"), prefix("224.0.0.0/22"), prefix("239.0.0.0/30")}
	want := []netip.Prefix{prefix("224.0.1.0/24"), prefix("224.0.2.0/23"), prefix("239.0.0.0/31"), prefix("239.0.0.3/32"), prefix("239.1.0.0/16")}
	if got := carve(ranges, linkLocalGroups, prefix("239.0.0.2/32")); !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func FuzzGroupPacket(f *testing.F) {
	f.Add(udpFor(self, make([]byte, 300)), uint8(100))
	f.Fuzz(func(t *testing.T, data []byte, mtu uint8) {
		p, ok := inet.Parse4(data)
		if !ok {
			return
		}
		finishChecksum(p)
		var body []byte
		for piece := range fragments(p, 68+int(mtu)) {
			q, ok := inet.Parse4(piece)
			if !ok || len(piece) > 68+int(mtu) || (q.Fragment()-p.Fragment())&inet.FragmentOffset != uint16(len(body)/8) {
				t.Fatalf("after %d bytes comes %x", len(body), piece)
			}
			body = append(body, piece[q.HeaderSize():]...)
		}
		if !bytes.Equal(body, data[p.HeaderSize():]) {
			t.Errorf("the pieces make %x", body)
		}
	})
}

func TestTheLargestRulesetFitsTheSocket(t *testing.T) {
	kerneltest.Enter(t)
	var names []string
	for i := range 16 {
		names = append(names, fmt.Sprint("wlan", i))
		must(t, netlink.LinkAdd(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: names[i]}, PeerName: fmt.Sprint("air", i)}))
	}
	survey, err := links.Lookup(names, netip.Prefix{})
	must(t, err)
	largest := ruleState{atEgress: true, dataLog: 1, reportLog: 2}
	for i := range 64 {
		largest.ranges = append(largest.ranges, prefix(fmt.Sprintf("239.%d.0.0/16", 2*i)))
	}
	largest.tables, err = nft.Watch(TableName)
	must(t, err)
	defer largest.tables.Close()
	must(t, largest.configure(survey.Interfaces, nil, 100))
}
