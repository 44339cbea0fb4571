package transport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/kerneltest"
	"meshd/internal/meshlab/lab/sandbox"
)

func TestMain(m *testing.M) { sandbox.Main(m) }

const port = 61077

var (
	must, repairs = kerneltest.Must, kerneltest.Repairs
	group         = netip.MustParseAddr("224.0.0.254")
)

type side struct {
	*Conn
	t       *testing.T
	net     kerneltest.Net
	address netip.Addr
	indexes []int
}

// newPair returns two nodes joined by some links. The test is in a's namespace.
func newPair(t *testing.T, length string, links int) (a, b *side) {
	a = &side{t: t, net: kerneltest.Enter(t), address: netip.MustParseAddr("10.77.0.1")}
	b = &side{t: t, net: a.net.Peer(), address: netip.MustParseAddr("10.77.0.2")}
	for i := range links {
		wire(a, b, kerneltest.End{Name: fmt.Sprint("wlan", i), Address: "10.77.0.1" + length}, "10.77.0.2"+length)
	}
	for _, s := range []*side{a, b} {
		s.net.Do(func() {
			var err error
			s.Conn, err = Listen(group, port)
			must(t, err)
		})
		t.Cleanup(func() { _ = s.Close() })
		must(t, s.udp.SetReadDeadline(time.Now().Add(kerneltest.Patience)))
		s.join(0)
	}
	return a, b
}

func wire(a, b *side, end kerneltest.End, peerAddress string) {
	near, far := b.net.Wire(end, peerAddress)
	a.indexes, b.indexes = append(a.indexes, near.Attrs().Index), append(b.indexes, far.Attrs().Index)
}

func (s *side) join(repaired int) {
	s.t.Helper()
	s.net.Do(func() { repairs(s.t, repaired)(s.SetInterfaces(s.indexes)) })
}

// reaches checks that the next datagrams that peer reads are a multicast and a unicast of ours.
func (s *side) reaches(peer *side, link int) {
	s.t.Helper()
	for _, to := range []netip.Addr{group, peer.address} {
		text, buffer := "for "+to.String(), make([]byte, 100)
		must(s.t, s.Send(s.indexes[link], s.address, to, []byte(text)))
		got, err := peer.Read(buffer)
		must(s.t, err)
		want := Datagram{Size: len(text), Interface: peer.indexes[link], Source: s.address, Destination: to}
		if got != want || string(buffer[:got.Size]) != text {
			s.t.Fatalf("got %+v with %q, want %+v with %q", got, buffer[:got.Size], want, text)
		}
	}
}

func TestNeighborsTalkWhateverTheRoutes(t *testing.T) {
	for _, length := range []string{"/32", "/16"} {
		t.Run(length[1:], func(t *testing.T) {
			a, b := newPair(t, length, 2)
			a.reaches(b, 0)
			b.reaches(a, 0)
			absent := net.IPv4(10, 77, 0, 99)
			for name, route := range map[string]netlink.Route{
				"through another node": {Gw: absent, LinkIndex: a.indexes[0], Flags: unix.RTNH_F_ONLINK},
				"on another link":      {LinkIndex: a.indexes[1], Scope: netlink.SCOPE_LINK},
				"blackhole":            {Type: unix.RTN_BLACKHOLE},
				"unreachable":          {Type: unix.RTN_UNREACHABLE},
			} {
				t.Log(name)
				for _, to := range []string{"10.77.0.2/32", "224.0.0.0/4"} {
					route.Dst = kerneltest.Network(to)
					must(t, netlink.RouteReplace(&route))
				}
				a.reaches(b, 0)
				b.reaches(a, 0)
			}
		})
	}
}

func TestPacketsAreMarkedAndStayOnTheLink(t *testing.T) {
	a, b := newPair(t, "/32", 1)
	b.net.Do(func() {
		conn, err := net.ListenPacket("ip4:udp", "0.0.0.0")
		must(t, err)
		defer conn.Close()
		must(t, conn.SetDeadline(time.Now().Add(kerneltest.Patience)))
		sniffer, err := ipv4.NewRawConn(conn)
		must(t, err)
		a.reaches(b, 0)
		for range 2 {
			header, _, _, err := sniffer.ReadFrom(make([]byte, 100))
			must(t, err)
			if header.TOS != 48<<2 || header.TTL != 1 {
				t.Errorf("got %v, want CS6 and TTL 1", header)
			}
		}
	})
}

func TestMoreInterfacesThanOneSocketCanJoin(t *testing.T) {
	a, b := newPair(t, "/32", 25)
	a.join(0)
	for link := range a.indexes {
		b.reaches(a, link)
	}
}

func TestRejoin(t *testing.T) {
	a, b := newPair(t, "/32", 1)
	link := kerneltest.Link(t, "wlan0")
	must(t, netlink.LinkSetDown(link))
	if err := a.Send(a.indexes[0], a.address, group, nil); !errors.Is(err, unix.ENETUNREACH) {
		t.Errorf("sending on a link that is down gave %v", err)
	}
	must(t, netlink.LinkSetUp(link))
	kerneltest.Running(t, "wlan0")
	b.net.Do(func() { kerneltest.Running(t, "wlan0") })
	a.join(0)
	b.reaches(a, 0)

	// Only under its old index is a new interface a repair.
	for repaired, index := range []int{50, 50} {
		must(t, netlink.LinkDel(kerneltest.Link(t, "wlan0")))
		a.indexes, b.indexes = nil, nil
		wire(a, b, kerneltest.End{Name: "wlan0", Address: "10.77.0.1/32", Index: index}, "10.77.0.2/32")
		a.join(repaired)
		a.join(0)
		b.reaches(a, 0)
	}

	if _, err := a.SetInterfaces([]int{999, 50}); !errors.Is(err, unix.ENODEV) {
		t.Errorf("joining on a missing interface gave %v", err)
	}
	b.reaches(a, 0)
}

func TestOnlyOurTrafficIsRead(t *testing.T) {
	a, b := newPair(t, "/16", 2)
	a.indexes = a.indexes[:1]
	a.join(0)
	must(t, b.Send(b.indexes[1], b.address, group, []byte("on another interface")))
	must(t, b.Send(b.indexes[1], b.address, a.address, []byte("on another interface")))
	stranger := b.net.Listen("10.77.0.2:0")
	for _, to := range []string{"224.0.0.1", "10.77.255.255", "255.255.255.255"} {
		kerneltest.Send(t, stranger, fmt.Sprint(to, ":", port), "for everybody")
	}
	a.reaches(b, 0) // which must not come back to a
	b.reaches(a, 0)
}

func TestTruncation(t *testing.T) {
	a, b := newPair(t, "/32", 1)
	for _, size := range []int{0, 100, 101, 1472} {
		must(t, a.Send(a.indexes[0], a.address, group, make([]byte, size)))
		got, err := b.Read(make([]byte, 100))
		must(t, err)
		if got.Size != min(size, 100) || got.Truncated != (size > 100) {
			t.Errorf("%d bytes came as %+v", size, got)
		}
	}
}

// Unicast to a node that has gone waits for ARP, and counts against the socket meanwhile.
func TestSilentNeighborsDoNotBlockTheRest(t *testing.T) {
	a, b := newPair(t, "/32", 1)
	for i := range 500 {
		must(t, a.Send(a.indexes[0], a.address, netip.AddrFrom4([4]byte{10, 77, 1, byte(i % 5)}), make([]byte, 1400)))
	}
	a.reaches(b, 0)
}

func TestErrorsNameTheirCause(t *testing.T) {
	a, _ := newPair(t, "/32", 1)
	_, busy := Listen(group, port)
	_, unicast := Listen(a.address, port+1)
	for cause, err := range map[string]error{
		"perhaps another meshd":           busy,
		"need an IPv4 multicast address":  unicast,
		"need IPv4 addresses":             a.Send(a.indexes[0], netip.Addr{}, group, nil),
		"to 224.0.0.254 on interface 999": a.Send(999, a.address, group, nil),
	} {
		if !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestCloseEndsRead(t *testing.T) {
	a, _ := newPair(t, "/32", 1)
	ended := make(chan error)
	go func() {
		_, err := a.Read(nil)
		ended <- err
	}()
	must(t, a.Close())
	if err := <-ended; !errors.Is(err, net.ErrClosed) {
		t.Errorf("Read ended with %v", err)
	}
}
