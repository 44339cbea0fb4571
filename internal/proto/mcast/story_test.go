package mcast_test

import (
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto/mcast"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/wire"
)

func TestOnlyTheNodesBetweenForwardAndTheFirstPacketsWait(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		w := newWorld(t, kind, 7, 1).path(0, 0, 1, 2, 3, 4).path(0, 1, 5, 6).start().join(3)
		f := w.flow(0)
		w.Run(5 * time.Second)
		w.expect("forwarders", w.forwarders(), 1, 2)
		w.deliversAll(0, f)
		if wait := f.Arrivals(w.Nodes[3])[0] - f.SentAt[0]; wait > time.Second/2 {
			t.Errorf("the first packet took %v", wait)
		}
		if c := w.counts(1); c.Forwarded != uint64(len(f.SentAt)) || c.Suppressed != c.Forwarded || c.Delivered != 0 {
			t.Errorf("a forwarder of %d packets counted %+v", len(f.SentAt), c)
		}
	})
}

func TestSeveralSendersWhoAreMembersHearEachOther(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		w := grid(t, kind, 4, 3, 0, 1).start().join(0, 3, 8, 11)
		w.deliversAll(10*time.Second, w.flow(0), w.flow(3), w.flow(11), w.flow(5))
	})
}

func TestAMemberJoinsMidStreamAndItsBranchGoesWhenItLeaves(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		w := line(t, kind, 6).start().join(1)
		f := w.flow(0)
		w.Run(40 * time.Second)
		w.expect("forwarders", w.forwarders())
		joinedAt := w.Now()
		w.join(5)
		if w.longestSilence(f, 5, joinedAt) > 200*time.Millisecond {
			t.Errorf("the new member waited %v", w.longestSilence(f, 5, joinedAt))
		}
		w.expect("forwarders", w.forwarders(), 1, 2, 3, 4)
		w.Nodes[5].LeaveGroup(voice)
		w.Run(3500 * time.Millisecond)
		w.expect("forwarders", w.forwarders())
		w.finish(0, f)
	})
}

func TestAGroupWithNoMemberSendsNoDataUntilOneJoins(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		w := line(t, kind, 4).start()
		f := w.flow(0)
		if spent := w.spent(2 * time.Minute); spent.data > 0 || spent.steering > 10*len(w.Nodes) || w.counts(0).Dropped[mcast.NoMember] == 0 {
			t.Errorf("spent %+v and counted %+v", spent, w.counts(0))
		}
		joinedAt := w.Now()
		w.join(3)
		if w.longestSilence(f, 3, joinedAt) > 1500*time.Millisecond {
			t.Errorf("the first member waited %v", w.longestSilence(f, 3, joinedAt))
		}
	})
}

func TestAGroupWhoseSenderHasStoppedCostsAlmostNothing(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		w := grid(t, kind, 4, 4, 0, 1).start().join(0, 7, 13)
		w.deliversAll(5*time.Second, w.flow(15))
		w.Run(2 * time.Minute)
		const minutes = 5
		if spent := w.spent(minutes * time.Minute); spent.steering > 7*minutes*len(w.Nodes)/2 {
			t.Errorf("spent %+v", spent)
		}
		w.deliversAll(5*time.Second, w.flow(3))
	})
}

func TestAStreamCrossesAgainSoonAfterAPartitionHeals(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		w := line(t, kind, 6).start().join(1, 5)
		f := w.flow(0)
		w.Run(5 * time.Second)
		w.path(1, 2, 3).Run(90 * time.Second)
		if kind == mcast.Tree {
			w.expect("leaders", w.leaders(), 1, 5)
		}
		w.path(0, 2, 3)
		for w.Nodes[3].NextHop(w.Nodes[2].Addr) == nil || w.Nodes[2].NextHop(w.Nodes[3].Addr) == nil {
			w.Run(100 * time.Millisecond)
		}
		w.Run(time.Second)
		if kind == mcast.Tree {
			w.expect("leaders", w.leaders(), 1)
		}
		f.Stop()
		w.deliversAll(3*time.Second, w.flow(0))
	})
}

func TestABranchLeavesAFadingLinkBeforeItBreaks(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		w := newWorld(t, kind, 6, 1).path(0, 0, 1, 2).path(0, 0, 3, 4, 5, 2).start().join(0, 2)
		f, signal := w.flow(0), -60.0
		w.Run(5 * time.Second)
		w.expect("forwarders", w.forwarders(), 1)
		for a, b := w.Nodes[1], w.Nodes[2]; signal > w.Nodes[0].Settings.Links.Floor; signal -= 0.3 {
			w.SetLink(a, sim.Link{To: b, Signal: signal})
			w.SetLink(b, sim.Link{To: a, Signal: signal})
			w.Run(100 * time.Millisecond)
		}
		w.path(1, 1, 2).deliversAll(5*time.Second, f)
	})
}

func TestBranchesAvoidALowBattery(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		w := newWorld(t, kind, 4, 1).path(0, 0, 1, 3, 2, 0)
		w.Nodes[1].SetBattery(10)
		f := w.start().join(3).flow(0)
		w.Run(10 * time.Second)
		w.expect("forwarders", w.forwarders(), 2)
		w.deliversAll(0, f)
	})
}

func TestMembershipsAreKnownInTheZoneAndMembersBeyondItAreFound(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		w := line(t, kind, 7)
		for _, n := range w.Nodes {
			n.Settings.Mode.Radius = 2
		}
		w.start().join(1, 2)
		w.expect("members", w.indexes(w.status(0).Members...), 1, 2)
		f := w.flow(0)
		w.Run(20 * time.Second)
		w.join(3, 6).Nodes[2].LeaveGroup(voice)
		w.Run(time.Second)
		w.expect("members", w.indexes(w.status(0).Members...), 1)
		f.Stop()
		w.deliversAll(time.Minute, w.flow(0))
	})
}

func TestMembershipsReachANewcomerAndEndWithARestart(t *testing.T) {
	t.Parallel()
	w := line(t, mcast.Mesh, 4).start().join(3)
	w.Run(10 * time.Second)
	w.Nodes[0].Start()
	w.Run(5 * time.Second)
	w.expect("members", w.indexes(w.status(0).Members...), 3)
	w.Nodes[3].Stop()
	w.Nodes[3].LeaveGroup(voice)
	w.Nodes[3].Start()
	w.Run(5 * time.Second)
	w.expect("members", w.indexes(w.status(0).Members...))
}

func TestANodeOnALowBatteryKeepsNoZoneAndStillReceives(t *testing.T) {
	t.Parallel()
	w := line(t, mcast.Mesh, 4)
	w.Nodes[3].SetBattery(30)
	w.start().join(1, 3)
	if name := w.Nodes[3].Engine.Mode().Name; name != mode.RM {
		t.Fatalf("mode %v", name)
	}
	w.expect("members that the sender knows", w.indexes(w.status(0).Members...), 1)
	w.expect("members that the weak node knows", w.indexes(w.status(3).Members...), 3)
	w.deliversAll(20*time.Second, w.flow(0))
}

func TestZonesAndRelaysEachSaveControlPackets(t *testing.T) {
	t.Parallel()
	steering := func(zones, relays bool) int {
		const side = 6
		w := newWorld(t, mcast.Mesh, side*side, 1)
		for i, a := range w.Nodes {
			a.Settings.Groups.Zones, a.Settings.Groups.Relays = zones, relays
			for j, b := range w.Nodes[:i] {
				if dx, dy := i%side-j%side, i/side-j/side; dx*dx+dy*dy <= 8 {
					w.Join(a, b, 0)
				}
			}
		}
		f := w.GroupFlow(w.start().join(21).Nodes[0], voice, 2)
		w.Run(5 * time.Second)
		defer w.deliversAll(0, f)
		return w.spent(36 * time.Second).steering
	}
	plain, zoned, relayed := steering(false, false), steering(true, false), steering(false, true)
	if zoned > plain*3/4 || relayed > plain*3/4 {
		t.Errorf("%d packets with neither, %d with zones, %d with relays", plain, zoned, relayed)
	}
}

func TestTheFirstMemberLeadsAndAnotherTakesOverWhenItLeaves(t *testing.T) {
	t.Parallel()
	w := line(t, mcast.Tree, 5).start().join(4, 0, 2)
	w.expect("leaders", w.leaders(), 4)
	w.expect("upstream", w.indexes(w.status(2).Upstream...), 3)
	w.expect("downstream", w.indexes(w.status(2).Downstream...), 1)
	w.Nodes[4].LeaveGroup(voice)
	w.Run(2 * time.Second)
	if leaders := w.leaders(); len(leaders) != 1 || leaders[0] == 4 {
		t.Errorf("leaders %v", leaders)
	}
	w.expect("forwarders", w.forwarders(), 1)
}

func TestMembersWhoJoinAtOnceAgreeOnOneLeader(t *testing.T) {
	t.Parallel()
	w := grid(t, mcast.Tree, 4, 4, 0, 1)
	for _, n := range w.Nodes {
		n.JoinGroup(voice)
	}
	if leaders := w.start().leaders(); len(leaders) != 1 {
		t.Errorf("leaders %v", leaders)
	}
}

func TestALeaderThatDiesIsReplaced(t *testing.T) {
	t.Parallel()
	w := grid(t, mcast.Tree, 3, 3, 0, 1).start().join(4, 2, 6)
	f := w.flow(0)
	w.Run(5 * time.Second)
	w.Nodes[4].Stop()
	diedAt := w.Now()
	w.Run(5 * time.Second)
	if silence := max(w.longestSilence(f, 2, diedAt), w.longestSilence(f, 6, diedAt)); silence > 3*time.Second {
		t.Errorf("silent for %v", silence)
	}
}

func TestANewStreamWaitsForTheSuccessorOfALeaderThatDiedUnnoticed(t *testing.T) {
	t.Parallel()
	w := line(t, mcast.Tree, 4).start().join(3, 2)
	w.Run(3 * time.Minute)
	w.Nodes[3].Stop()
	w.deliversAll(5*time.Second, w.flow(0))
}

func TestANewMemberAsksTheNearestInItsZoneWithoutAFlood(t *testing.T) {
	t.Parallel()
	w := line(t, mcast.Tree, 6).start().join(0, 3)
	w.Run(time.Minute)
	var seeks []wire.Seek
	deaf := true
	w.intercept(func(to *sim.Node, m wire.Group) bool {
		seeks = append(seeks, m.Seeks...)
		return deaf && to.Index == 5 && len(m.Queries) > 0
	})
	w.Run(4 * time.Minute) // until node 5 has forgotten the tree
	deaf = false
	w.join(5)
	w.expect("leaders", w.leaders(), 0)
	if len(seeks) != 5 || seeks[0].Toward != w.Nodes[3].Addr || slices.ContainsFunc(seeks, func(s wire.Seek) bool { return s.Scope != wire.ScopeZone }) {
		t.Errorf("seeks: %+v", seeks)
	}
}

func TestNeighborsOfAnotherKindAreReportedAndRoutedAround(t *testing.T) {
	t.Parallel()
	w := newWorld(t, mcast.Mesh, 6, 1).path(0, 0, 1, 2, 4, 3, 0).path(0, 0, 5, 2)
	w.Nodes[1].Settings.Groups.Forwarding, w.Nodes[5].Settings.Groups.Ranges = mcast.Tree, nil
	w.start().join(2).deliversAll(10*time.Second, w.flow(0))
	got := w.Nodes[0].Engine.Groups(w.Nodes[0].Uptime()).Mismatches
	if want := []mcast.Mismatch{{Node: w.Nodes[1].Addr, Forwarding: mcast.Tree}}; !slices.Equal(got, want) {
		t.Errorf("mismatches %v, want %v", got, want)
	}
	if off := w.Nodes[5]; off.Sent[wire.KindGroup].Packets+off.GroupFrames().Packets > 0 {
		t.Error("a node that carries no groups took part")
	}
}
