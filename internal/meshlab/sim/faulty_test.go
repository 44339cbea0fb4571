package sim_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// recovery is how long a mesh may take to be whole again, once its link to a faulty node is down.
const recovery = 30 * time.Second

// faulty is a node whose links are sound, and whose adverts the test writes.
type faulty struct {
	*sim.Node
	net     *sim.Network
	host    *sim.Node // its one neighbor in the mesh
	mesh    []*sim.Node
	header  wire.Header
	version wire.Version
	seqs    map[*sim.Node]route.Seq // in each node's latest hello
}

// meshWithAFaultyNode returns a settled grid of nine, with a faulty node beside one of them.
func meshWithAFaultyNode(seed uint64, policies ...mode.Policy) *faulty {
	net := sim.New(9, seed)
	net.Jitter = 0 // or its updates would have gaps that it cannot fill
	for i, n := range net.Nodes {
		n.Settings.Mode.Policy = policies[net.Random.IntN(len(policies))]
		if i%3 > 0 {
			net.Join(n, net.Nodes[i-1], 0)
		}
		if i >= 3 && (i%3 == 0 || net.Random.IntN(2) == 0) {
			net.Join(n, net.Nodes[i-3], 0)
		}
	}
	f := &faulty{net: net, mesh: net.Nodes, host: net.Nodes[net.Random.IntN(9)], seqs: map[*sim.Node]route.Seq{}}
	f.Node = net.Add()
	net.Join(f.Node, f.host, 0)
	net.Join(f.Node, net.Add(), 0) // so that it leads somewhere, and its updates are followed
	net.Intercept = func(from, _ *sim.Node, packet proto.Packet) bool {
		header, m, _, _ := wire.Decode(packet.Data)
		if from == f.Node {
			f.header = header
		}
		if m.Hello != nil {
			f.seqs[from] = m.Hello.Seq
		}
		return false
	}
	net.Start()
	net.Run(time.Minute)
	return f
}

// say sends the adverts as updates, and as a reply too if there is only one.
func (f *faulty) say(adverts ...route.Advert) {
	const ahead = 100_000 // of the updates that its engine sends, which are then ignored
	var m wire.Message
	for run := range slices.Chunk(adverts, 50) {
		m.Updates = append(m.Updates, wire.Updates{After: f.version, Through: f.version + ahead, Adverts: run})
		f.version += ahead
	}
	if len(adverts) == 1 {
		m.Replies = []wire.Reply{{Advert: adverts[0], Lease: time.Minute}}
	}
	for _, packet := range wire.Encode(1400, func() wire.Header { return f.header }, &m) {
		f.Transmit(proto.Packet{To: route.LinkID{Address: f.host.Addr}, Packet: packet})
	}
}

// leave switches the node off, and returns once its neighbor has noticed.
func (f *faulty) leave() {
	f.Stop()
	// Its own claim of a route that it does not have can make a loop. No other may form.
	f.net.Loops = slices.DeleteFunc(f.net.Loops, func(loop sim.Loop) bool { return slices.Contains(loop.Nodes, f.Node) })
	for f.host.NextHop(f.Addr) != nil {
		f.net.Run(100 * time.Millisecond)
	}
}

// allReach checks that the mesh's nodes reach the target once the time for recovery is up, and go on doing so.
func (f *faulty) allReach(t *testing.T, target *sim.Node) {
	t.Helper()
	for _, n := range f.mesh {
		f.net.Flow(n, target.Addr, 1)
	}
	f.net.Run(recovery)
	var flows []*sim.Flow
	for _, n := range f.mesh {
		flows = append(flows, f.net.Flow(n, target.Addr, 1))
	}
	f.net.Run(time.Minute)
	for _, flow := range flows {
		flow.Stop()
	}
	f.net.Run(time.Second)
	for i, flow := range flows {
		if flow.Lost() > 0 {
			t.Errorf("%v lost %d packets for %v", f.mesh[i], flow.Lost(), target)
		}
	}
	noLoops(t, f.net)
}

func TestTheMeshOutgrowsAFalseSequenceNumber(t *testing.T) {
	const half = 1 << 31
	for name, leads := range map[string][]route.Seq{
		"almost-half":  {half - 1},
		"half":         {half},
		"half-in-two":  {half / 2, half},
		"a-third":      {half / 3 * 2},
		"past-half":    {half / 2, half + 5},
		"by-the-epoch": {1 << 17, 2 << 17, 3 << 17, 4 << 17, 5 << 17, 6 << 17, 7 << 17, 8 << 17},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			forSomeSeeds(t, func(t *testing.T, seed uint64) {
				policies := [][]mode.Policy{{mode.Proactive}, {mode.Reactive}, {mode.Proactive, mode.Reactive}}[seed%3]
				f := meshWithAFaultyNode(seed, policies...)
				victim := f.mesh[(f.host.Index+1+f.net.Random.IntN(8))%9]
				for _, n := range f.mesh {
					f.net.After(3*time.Second, f.net.Flow(n, victim.Addr, 1).Stop)
				}
				f.net.Run(2 * time.Second)
				seq := f.seqs[victim]
				for _, lead := range leads {
					f.say(route.Advert{Prefix: route.Host(victim.Addr), Seq: seq + lead, Cost: 1, Hops: 1, Zoned: true})
					f.net.After(time.Second, f.net.Flow(f.mesh[f.net.Random.IntN(9)], victim.Addr, 1).Stop)
					f.net.Run(pace.Between(f.net.Random, 0, 4*time.Second))
				}
				f.leave()
				f.allReach(t, victim)
			})
		})
	}
}

func TestANewcomerGetsTheRoomOfInventedNodes(t *testing.T) {
	for name, rounds := range map[string]int{"once": 1, "again-and-again": 4} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := meshWithAFaultyNode(1, mode.Proactive)
			addr := netip.MustParseAddr("10.77.100.0")
			var offers, withdrawals []route.Advert
			for range rounds {
				f.say(withdrawals...)
				offers, withdrawals = nil, nil
				for range route.MaxEntries {
					addr = addr.Next()
					offers = append(offers, route.Advert{Prefix: route.Host(addr), Seq: 1, Cost: route.Hop, Hops: 1, Zoned: true})
					withdrawals = append(withdrawals, route.Withdrawal(route.Host(addr)))
				}
				f.net.Run(10 * time.Second)
				f.say(offers...)
				f.net.Run(10 * time.Second)
			}
			newcomer := f.net.Add()
			f.net.Join(newcomer, f.mesh[4], 0)
			newcomer.Start()
			f.net.Run(10 * time.Second)
			if _, arrives := f.mesh[0].Path(newcomer.Addr); arrives && rounds == 1 {
				t.Fatal("the tables were not full")
			}
			f.leave()
			f.net.Run(recovery)
			for _, n := range f.mesh {
				there, arrives := n.Path(newcomer.Addr)
				back, returns := newcomer.Path(n.Addr)
				if !arrives || !returns {
					t.Errorf("the paths are %v and %v", there, back)
				}
			}
			noLoops(t, f.net)
		})
	}
}
