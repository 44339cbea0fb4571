package e2e

import (
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/net/ipv4"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

var group = netip.MustParseAddrPort("224.0.0.254:61077")

// puppet stands in for a node's meshd, and says what the test tells it to.
type puppet struct {
	t      *testing.T
	conn   *net.UDPConn
	number uint16
}

func newPuppet(t *testing.T, n *lab.Node) *puppet {
	p := &puppet{t: t, conn: n.ListenUDP(int(group.Port()))}
	link, err := n.Netlink.LinkByName("wlan0")
	must(t, err)
	radio, conn := &net.Interface{Index: link.Attrs().Index}, ipv4.NewPacketConn(p.conn)
	must(t, conn.JoinGroup(radio, net.UDPAddrFromAddrPort(group)))
	must(t, conn.SetMulticastInterface(radio))
	must(t, conn.SetMulticastLoopback(false))
	return p
}

func (p *puppet) encode(m wire.Message) []byte {
	return wire.Encode(1400, func() wire.Header { return wire.Header{Boot: 1, Number: p.number} }, &m)[0].Data
}

func (p *puppet) send(data []byte, to netip.AddrPort) {
	_, err := p.conn.WriteToUDPAddrPort(data, to)
	must(p.t, err)
}

// advertise answers the next packet that it hears as a sound neighbor would, whose table holds the adverts.
func (p *puppet) advertise(adverts []route.Advert) {
	buffer := make([]byte, 1500)
	must(p.t, p.conn.SetReadDeadline(time.Now().Add(labtest.Patience)))
	size, from, err := p.conn.ReadFromUDPAddrPort(buffer)
	must(p.t, err)
	header, heard, _, err := wire.Decode(buffer[:size])
	must(p.t, err)
	if heard.Probe != nil {
		p.send(p.encode(wire.Message{Ack: &wire.Ack{Number: heard.Probe.Number, Received: heard.Probe.Number}}), from)
	}
	p.number++
	p.send(p.encode(wire.Message{
		Hello:   &wire.Hello{Interval: 30 * time.Second, Seq: 1, Heads: [wire.Streams]wire.Version{1}, Originates: true, PassesOn: true, Willing: true},
		Links:   []wire.Links{{Links: []wire.Link{{Node: from.Addr(), BootTag: uint8(header.Boot), Heard: 255, Cost: route.Hop}, {Node: netip.MustParseAddr("10.77.3.3"), Heard: 255, Cost: route.Hop}}}},
		Updates: []wire.Updates{{Through: 1, Adverts: adverts}},
	}), group)
}

func TestNonsenseAdvertsAreRefused(t *testing.T) {
	_, n := chain(t, 3, 16)
	p := newPuppet(t, n[0])
	n[1].Start()
	n[2].Start()
	const sound = "10.77.3.3/32" // proves that the puppet is believed
	nonsense := []string{"10.77.3.1/24", "127.0.0.1/32", "224.0.0.5/32", "255.255.255.255/32", "0.0.0.0/32", "192.0.2.1/32"}
	var adverts []route.Advert
	for _, prefix := range append([]string{sound, "10.77.0.2/32"}, nonsense...) {
		adverts = append(adverts, route.Advert{Prefix: netip.MustParsePrefix(prefix), Seq: 1, Cost: route.Hop, Hops: 1, Zoned: true})
	}
	labtest.Eventually(t, func() error {
		p.advertise(adverts)
		return unless(hasRoute(n[2], sound), "the sound route passed on", ours(n[2]))
	})
	reaches(t, n[1], float64(len(nonsense)), "meshd_drops_total", `reason="bad_route"`)
	shows(t, n[1], "routes", "only its neighbors and the sound route", func(routes []report.Route) bool {
		var prefixes []string
		for _, r := range routes {
			prefixes = append(prefixes, r.Prefix.String())
		}
		return slices.Equal(prefixes, []string{"10.77.0.1/32", "10.77.0.3/32", sound})
	})
	passedOn := metric(t, n[2], "meshd_drops_total", `reason="bad_route"`)
	must(t, unless(passedOn == 0, "no nonsense passed on", passedOn))
}

func TestUnreadablePacketsAreCountedAndChangeNothing(t *testing.T) {
	_, n := chain(t, 2, 16)
	p := newPuppet(t, n[0])
	n[1].Start()
	content(t, n[1])

	hello := p.encode(wire.Message{Hello: &wire.Hello{Interval: time.Second, Seq: 1}})
	malformed := [][]byte{{}, hello[:3], hello[:len(hello)-1], []byte("some other protocol"), append(slices.Clone(hello), make([]byte, 3000)...)}
	for _, packet := range malformed {
		p.send(packet, group)
	}
	const versionAt = 1
	hello[versionAt]++
	p.send(hello, group)

	reaches(t, n[1], 1, "meshd_drops_total", `reason="unknown_version"`)
	reaches(t, n[1], float64(len(malformed)), "meshd_drops_total", `reason="malformed"`)
	shows(t, n[1], "neighbors", "none", func(links []report.Neighbor) bool { return len(links) == 0 })
}
