package mcast_test

import (
	"flag"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto/mcast"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/pace"
)

var seeds = flag.Uint64("seeds", 20, "random networks for each kind of forwarding")

// chaos puts a random network of mixed modes through a minute of trouble, and returns the flows that ran meanwhile.
func chaos(t *testing.T, kind mcast.Forwarding, seed uint64) (w *world, flows []*sim.GroupFlow) {
	w = newWorld(t, kind, 5+int(seed%12), seed)
	random := w.Random
	w.Jitter, w.Duplication = []time.Duration{time.Millisecond, 20 * time.Millisecond, 150 * time.Millisecond}[random.IntN(3)], 0.05
	loss := func() float64 { return []float64{0, 0, 0, 0.1, 0.3, 0.6}[random.IntN(6)] }
	for i, n := range w.Nodes {
		n.Settings.Mode.Policy = []mode.Policy{mode.Power, mode.Load, mode.Area, mode.Proactive, mode.Reactive}[random.IntN(5)]
		n.Settings.Mode.Radius, n.MTU = uint8(1+random.IntN(4)), []int{1500, 1500, 576}[random.IntN(3)]
		n.Settings.Groups.Zones, n.Settings.Groups.Relays = random.IntN(4) > 0, random.IntN(4) > 0
		for range min(i, 1+random.IntN(2)) {
			w.path(loss(), i, max(i-1-random.IntN(4), 0))
		}
	}
	w.Start()
	for w.Now() < time.Minute {
		w.Run(pace.Between(random, 0, time.Second))
		pair := random.Perm(len(w.Nodes))
		a, b, group := w.Nodes[pair[0]], w.Nodes[pair[1]], groupNumber(random.IntN(2))
		switch random.IntN(14) {
		case 0, 1, 2:
			w.Join(a, b, 1)
		case 3:
			w.Join(a, b, loss())
		case 4:
			a.Start()
		case 5:
			a.Stop()
			w.After(pace.Between(random, 0, 10*time.Second), a.Start)
		case 6:
			a.SetBattery(random.IntN(101))
		case 7, 8, 9:
			a.JoinGroup(group)
		case 10, 11:
			a.LeaveGroup(group)
		default:
			f := w.GroupFlow(a, group, 5)
			flows = append(flows, f)
			w.After(pace.Between(random, 0, 30*time.Second), f.Stop)
		}
	}
	w.finish(0, flows...)
	return w, flows
}

// expired makes each link perfect, and joins the pieces.
func (w *world) expired() {
	w.Jitter = time.Millisecond
	for i, a := range w.Nodes {
		for j, b := range w.Nodes[:i] {
			if a.Link(b).Loss < 1 || j == i/2 {
				w.Join(a, b, 0)
			}
		}
	}
}

func TestChaosCausesNoDuplicatesAndCalmDeliversAll(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		count := *seeds
		if testing.Short() { // for emulated CPUs
			count = 2
		}
		for seed := range count {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				t.Parallel()
				w, flows := chaos(t, kind, seed)
				w.nothingCirculates(flows)
				w.expired()
				w.Run(time.Minute)
				order := w.Random.Perm(len(w.Nodes))
				for group := range 2 {
					w.Nodes[order[2]].JoinGroup(groupNumber(group))
				}
				w.Run(2 * time.Second)
				w.deliversAll(20*time.Second, w.GroupFlow(w.Nodes[order[0]], groupNumber(0), 5), w.GroupFlow(w.Nodes[order[1]], groupNumber(1), 5))
				if spent := w.spent(10 * time.Second); spent.steering > 10*len(w.Nodes)*5 {
					t.Errorf("a still network sent %d control packets for groups", spent.steering)
				}
				if kind == mcast.Tree {
					w.oneTree(groupNumber(0))
				}
			})
		}
	})
}

func (w *world) nothingCirculates(stopped []*sim.GroupFlow) {
	if spent := w.spent(10 * time.Second); spent.data > 0 {
		w.t.Errorf("%d frames circulate after the senders have stopped", spent.data)
	}
	sent := 0
	for _, f := range stopped {
		sent += len(f.SentAt)
	}
	for i := range w.Nodes {
		if c := w.counts(i); c.Sent+c.Forwarded > uint64(sent) {
			w.t.Errorf("node %d sent %d of %d packets", i, c.Sent+c.Forwarded, sent)
		}
	}
}

// oneTree checks that each member's chain of parents ends at the same leader.
func (w *world) oneTree(group netip.Addr) {
	statuses := map[netip.Addr]mcast.Status{}
	for _, n := range w.Nodes {
		for _, status := range n.Engine.Groups(n.Uptime()).Groups {
			if status.Group == group {
				statuses[n.Addr] = status
			}
		}
	}
	var leaders []netip.Addr
	for at, status := range statuses {
		if !status.Member {
			continue
		}
		for hops := 0; hops < len(w.Nodes) && len(statuses[at].Upstream) == 1; hops++ {
			at = statuses[at].Upstream[0]
		}
		leaders = append(leaders, at)
		if statuses[at].Leader != at {
			w.t.Errorf("a branch ends at %v: %+v", at, statuses[at])
		}
	}
	if len(slices.Compact(leaders)) != 1 {
		w.t.Errorf("leaders %v", leaders)
	}
}

func TestTheSameSeedGivesTheSameRun(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		run := func() (sent []sim.Volume) {
			w, _ := chaos(t, kind, 7)
			for _, n := range w.Nodes {
				sent = append(append(sent, n.Sent[:]...), n.GroupFrames())
			}
			return sent
		}
		if !reflect.DeepEqual(run(), run()) {
			t.Error("two runs differ")
		}
	})
}
