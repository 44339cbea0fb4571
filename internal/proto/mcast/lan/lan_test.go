package lan

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"meshd/internal/proto/mcast/igmp"
)

var (
	subnet = netip.MustParsePrefix("192.168.1.0/24")
	team   = netip.MustParseAddr("239.1.2.3")
	join   = []byte{0x16, 0, 0, 0, 239, 1, 2, 3}
	phone  = station(100)
	remote = meshAddress(200)
)

func station(n int) Station {
	return Station{netip.AddrFrom4([4]byte{192, 168, 1, byte(n)}), [6]byte{2, 5: byte(n)}}
}

func meshAddress(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, 77, 0, byte(n)}) }

type member struct {
	*LAN // nil while it does not run
	Node
	frozen bool
}

// wire is a LAN with nodes at .1 and up, and a phone that has joined the team.
type wire struct {
	t     *testing.T
	now   time.Duration
	nodes []*member
	cut   bool
}

func newWire(t *testing.T, nodes int) *wire {
	w := &wire{t: t}
	for i := range nodes {
		w.nodes = append(w.nodes, &member{Node: Node{meshAddress(i + 1), true}})
	}
	return w
}

func (w *wire) start(i int) {
	n := w.nodes[i]
	n.LAN, n.frozen = New(w.now, station(i+1), 1), false
	n.Subnets = []netip.Prefix{subnet}
	n.ReceiveControl(w.now, phone, igmp.Protocol, join)
}

func (w *wire) send(from int, packets ...Packet) {
	for _, p := range packets {
		for i, n := range w.nodes {
			if i != from && n.LAN != nil && !n.frozen && !w.cut {
				n.ReceiveControl(w.now, station(from+1), p.Protocol, p.Data)
			}
		}
	}
}

func (w *wire) forwarders() (found []int) {
	for i, n := range w.nodes {
		if n.LAN != nil && n.Wants(w.now, remote, team) {
			found = append(found, i)
		}
	}
	return found
}

// run wants at most one forwarder at every moment, unless the wire is cut.
func (w *wire) run(d time.Duration) {
	w.t.Helper()
	for end := w.now + d; w.now < end; w.now += 50 * time.Millisecond {
		for i, n := range w.nodes {
			if n.LAN != nil && !n.frozen {
				n.ReceiveControl(w.now, phone, igmp.Protocol, join)
				packets, _ := n.Advance(w.now, n.Node)
				if n.Next(w.now) <= w.now {
					w.t.Fatalf("node %d would spin at %v", i, w.now)
				}
				w.send(i, packets...)
			}
		}
		if found := w.forwarders(); len(found) > 1 && !w.cut {
			w.t.Fatalf("%v all forward at %v", found, w.now)
		}
	}
}

func (w *wire) elects(want int, within time.Duration) {
	w.t.Helper()
	w.run(within)
	if found := w.forwarders(); len(found) != 1 || found[0] != want {
		w.t.Fatalf("%v forward at %v, want %d", found, w.now, want)
	}
}

func TestAForwarderStaysWhileItWorks(t *testing.T) {
	w := newWire(t, 3)
	w.start(1)
	w.start(2)
	w.elects(1, 3*time.Second)
	w.start(0)
	w.elects(1, 10*time.Second)
	w.nodes[1].Connected = false
	w.elects(0, time.Second)
	w.send(0, w.nodes[0].Goodbye())
	w.nodes[0].LAN = nil
	w.elects(2, time.Second)
	w.nodes[2].LAN = nil
	w.elects(1, 4*time.Second)
}

func TestANodeThatWakesStillKnowsItsPeers(t *testing.T) {
	w := newWire(t, 2)
	w.start(0)
	w.start(1)
	w.elects(0, 3*time.Second)
	sleeper := w.nodes[0]
	sleeper.frozen = true
	w.elects(1, time.Minute)
	sleeper.Advance(w.now, sleeper.Node)
	if !sleeper.Heard(w.nodes[1].Address, phone.Address) {
		t.Error("its sockets would get the phone's waiting packets from the LAN and from the mesh")
	}
}

func TestOneForwarderIsLeftWhenLANsAreJoined(t *testing.T) {
	w := newWire(t, 2)
	w.cut = true
	w.start(0)
	w.start(1)
	w.run(5 * time.Second)
	w.cut, w.now = false, w.now+helloInterval
	w.elects(0, time.Second)
}

func TestThereAreNeverTwoForwarders(t *testing.T) {
	for seed := range uint64(50) {
		w, random := newWire(t, 4), rand.New(rand.NewPCG(seed, 0))
		for range 40 {
			i := random.IntN(len(w.nodes))
			switch n := w.nodes[i]; random.IntN(5) {
			case 0, 1:
				w.start(i)
			case 2:
				if n.LAN != nil && random.IntN(2) == 0 {
					w.send(i, n.Goodbye())
				}
				n.LAN = nil
			case 3:
				n.Connected = !n.Connected
			case 4:
				n.frozen = true
				w.run(5 * time.Second)
				n.frozen = false
			}
			w.run(time.Duration(random.Int64N(int64(3 * time.Second))))
		}
		w.start(0)
		if w.run(6 * time.Second); len(w.forwarders()) != 1 {
			t.Fatalf("seed %d ends with no forwarder", seed)
		}
	}
}

func TestEachPacketHasOneWay(t *testing.T) {
	w := newWire(t, 3)
	w.nodes[2].Address = w.nodes[1].Address // a second interface of one node
	for i := range w.nodes {
		w.start(i)
	}
	w.elects(0, 3*time.Second)
	forwarder, standby, twin := w.nodes[0], w.nodes[1], w.nodes[2]
	takes := func(n *member, from Station) [2]bool {
		sockets, mesh := n.Take(w.now, from)
		return [2]bool{sockets, mesh}
	}
	for what, holds := range map[string]bool{
		"the forwarder takes a host's packet":   takes(forwarder, phone) == [2]bool{true, true},
		"a standby takes it for its sockets":    takes(standby, phone) == [2]bool{true, false},
		"and so not from the mesh":              standby.Heard(forwarder.Address, phone.Address),
		"but from a far LAN with this subnet":   !standby.Heard(remote, phone.Address),
		"and from the forwarder's own sockets":  !standby.Heard(forwarder.Address, station(1).Address),
		"a node's packet is not taken":          takes(forwarder, Station{phone.Address, station(2).MAC}) == [2]bool{},
		"nor one from outside the subnet":       takes(forwarder, Station{remote, phone.MAC}) == [2]bool{},
		"a standby sends its own packets":       standby.WantsOwn(team) && !forwarder.Wants(w.now, standby.Address, team),
		"a group with no member stays off":      !standby.WantsOwn(team.Next()) && !forwarder.Wants(w.now, remote, team.Next()),
		"only the forwarder joins":              len(forwarder.Joined()) == 1 && len(standby.Joined()) == 0,
		"a second interface on the LAN is idle": takes(twin, phone) == [2]bool{} && !twin.WantsOwn(team),
	} {
		if !holds {
			t.Errorf("not so: %s", what)
		}
	}
}

// Two meshes that took each other's packets would pass them around forever, if they shared two LANs with one subnet.
func TestAnotherMeshHasItsOwnForwarderAndIsNoHost(t *testing.T) {
	w := newWire(t, 2)
	w.nodes[1].Address = w.nodes[0].Address
	for i, n := range w.nodes {
		n.LAN = New(0, station(i+1), uint16(i))
		n.Subnets = []netip.Prefix{subnet}
	}
	for ; w.now < 10*time.Second; w.now += minHelloGap {
		for i, n := range w.nodes {
			packets, _ := n.Advance(w.now, n.Node)
			w.send(i, packets...)
		}
	}
	for i, n := range w.nodes {
		if _, mesh := n.Take(w.now, phone); !mesh || n.Status().Forwarder != station(i+1).Address {
			t.Errorf("node %d does not forward for its mesh", i)
		}
		if sockets, mesh := n.Take(w.now, Station{phone.Address, station(2 - i).MAC}); sockets || mesh {
			t.Errorf("node %d takes what the other mesh has put on the LAN", i)
		}
	}
}

func FuzzHello(f *testing.F) {
	f.Add(hello{remote, 1, forwarding | connected}.encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		l := New(0, station(1), 1)
		for n := range 2 * maxPeers {
			l.ReceiveControl(0, station(n), HelloProtocol, data)
		}
		if len(l.election.peers) > maxPeers {
			t.Fatalf("%d peers", len(l.election.peers))
		}
		for now := time.Duration(0); now < 2*holdTime; now = l.Next(now) {
			l.Advance(now, Node{meshAddress(1), true})
		}
		if !l.Status().Forwarding {
			t.Fatal("a silent peer still holds the LAN")
		}
	})
}
