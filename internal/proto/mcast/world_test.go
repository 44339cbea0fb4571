package mcast_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto"
	"meshd/internal/proto/mcast"
	"meshd/internal/proto/wire"
)

var voice = netip.MustParseAddr("239.1.2.3")

func groupNumber(i int) netip.Addr { return netip.AddrFrom4([4]byte{239, 1, byte(i >> 8), byte(i)}) }

// world is a simulated network that carries groups. Its nodes go by their indexes.
type world struct {
	*sim.Network
	t testing.TB
}

// bothKinds runs a test for the mesh and for the tree.
func bothKinds(t *testing.T, test func(*testing.T, mcast.Forwarding)) {
	t.Helper()
	t.Parallel()
	for _, kind := range []mcast.Forwarding{mcast.Mesh, mcast.Tree} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			test(t, kind)
		})
	}
}

func newWorld(t testing.TB, kind mcast.Forwarding, nodes int, seed uint64) *world {
	w := &world{sim.New(nodes, seed), t}
	for _, n := range w.Nodes {
		n.Settings.Groups.Ranges = []netip.Prefix{netip.MustParsePrefix("239.1.0.0/16"), netip.MustParsePrefix("224.0.0.0/16")}
		n.Settings.Groups.Forwarding = kind
	}
	return w
}

func grid(t testing.TB, kind mcast.Forwarding, width, height int, loss float64, seed uint64) *world {
	w := newWorld(t, kind, width*height, seed)
	for i, n := range w.Nodes {
		if i%width > 0 {
			w.Join(n, w.Nodes[i-1], loss)
		}
		if i >= width {
			w.Join(n, w.Nodes[i-width], loss)
		}
	}
	return w
}

func line(t testing.TB, kind mcast.Forwarding, nodes int) *world {
	return grid(t, kind, nodes, 1, 0, 1)
}

// path links each node to the next.
func (w *world) path(loss float64, nodes ...int) *world {
	for i := 1; i < len(nodes); i++ {
		w.Join(w.Nodes[nodes[i-1]], w.Nodes[nodes[i]], loss)
	}
	return w
}

func (w *world) start() *world {
	w.Start()
	w.Run(15 * time.Second)
	return w
}

// join makes members, one after the other, so that the first leads a tree.
func (w *world) join(nodes ...int) *world {
	for _, i := range nodes {
		w.Nodes[i].JoinGroup(voice)
		w.Run(2 * time.Second)
	}
	return w
}

func (w *world) flow(from int) *sim.GroupFlow { return w.GroupFlow(w.Nodes[from], voice, 20) }

// finish runs the flows for a time, and lets their last packets arrive.
func (w *world) finish(duration time.Duration, flows ...*sim.GroupFlow) {
	w.t.Helper()
	w.Run(duration)
	for _, f := range flows {
		f.Stop()
	}
	w.Run(4 * time.Second)
	for _, f := range flows {
		if f.Duplicates+f.Strays > 0 {
			w.t.Errorf("%d duplicates and %d strays", f.Duplicates, f.Strays)
		}
	}
}

// deliversAll is finish, for flows that may lose nothing.
func (w *world) deliversAll(duration time.Duration, flows ...*sim.GroupFlow) {
	w.t.Helper()
	w.finish(duration, flows...)
	for i, f := range flows {
		if f.Expected == 0 || f.Delivered != f.Expected {
			w.t.Errorf("flow %d delivered %d of %d", i, f.Delivered, f.Expected)
		}
	}
}

// isolate cuts the node off, and tells nobody.
func (w *world) isolate(n *sim.Node) {
	for _, other := range w.Nodes {
		w.Join(n, other, 1)
	}
}

func (w *world) status(i int) mcast.Status {
	for _, status := range w.Nodes[i].Engine.Groups(w.Nodes[i].Uptime()).Groups {
		if status.Group == voice {
			return status
		}
	}
	return mcast.Status{}
}

func (w *world) counts(i int) mcast.Counts { return w.Nodes[i].Engine.GroupCounts() }

func (w *world) indexes(addrs ...netip.Addr) (nodes []int) {
	for i, n := range w.Nodes {
		if slices.Contains(addrs, n.Addr) {
			nodes = append(nodes, i)
		}
	}
	return nodes
}

func (w *world) forwarders() (nodes []int) {
	for i, n := range w.Nodes {
		if n.Engine != nil && w.status(i).Forwarder {
			nodes = append(nodes, i)
		}
	}
	return nodes
}

func (w *world) leaders() (nodes []int) {
	for i, n := range w.Nodes {
		if n.Engine != nil && w.status(i).Leader == n.Addr {
			nodes = append(nodes, i)
		}
	}
	return nodes
}

func (w *world) expect(what string, got []int, want ...int) {
	w.t.Helper()
	if !slices.Equal(got, want) {
		w.t.Errorf("%s at %v: %v, want %v", what, w.Now(), got, want)
	}
}

// airtime counts frames: of group data, of group control, and of all control.
type airtime struct{ data, steering, control int }

// spent is what the nodes send while time passes.
func (w *world) spent(duration time.Duration) (a airtime) {
	add := func(sign int) {
		for _, n := range w.Nodes {
			a.data += sign * n.GroupFrames().Packets
			a.steering += sign * n.Sent[wire.KindGroup].Packets
			for _, sent := range n.Sent {
				a.control += sign * sent.Packets
			}
		}
	}
	add(-1)
	w.Run(duration)
	add(1)
	return a
}

// longestSilence is the longest that the node went without the flow's packets, from a moment until now.
func (w *world) longestSilence(f *sim.GroupFlow, node int, since time.Duration) (longest time.Duration) {
	for _, at := range append(f.Arrivals(w.Nodes[node]), w.Now()) {
		if at > since {
			longest, since = max(longest, at-since), at
		}
	}
	return longest
}

// intercept shows each control packet's group records as it is about to arrive, and loses it on true.
func (w *world) intercept(lose func(to *sim.Node, m wire.Group) bool) {
	w.Intercept = func(_, to *sim.Node, packet proto.Packet) bool {
		_, m, _, _ := wire.Decode(packet.Data)
		return lose(to, m.Group)
	}
}
