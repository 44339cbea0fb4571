package bench

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/sim/mobility"
)

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func TestLossAndSignalByDistance(t *testing.T) {
	for meters, want := range map[float64][2]float64{0: {0, -30}, 25: {0, -50}, 200: {0, -86.1}, 220: {0.25, -87.8}, 250: {0.625, -90}, 2500: {1, -130}} {
		if loss, signal := lossAt(meters), signalAt(meters); loss != want[0] || math.Abs(signal-want[1]) > 0.05 {
			t.Errorf("at %v m: loss %v and %v dBm, want %v", meters, loss, signal, want)
		}
	}
}

func TestOnlyLinksThatChangeAreSet(t *testing.T) {
	before := links{{0, 1}: 0.11, {1, 0}: 0, {1, 2}: 0.5, {2, 1}: 0.9}.rounded()
	after := links{{0, 1}: 0.09, {1, 2}: 0.54, {2, 1}: 0.98, {2, 3}: 0}.rounded()
	if got := before.changesTo(after); !maps.Equal(got, links{{1, 0}: 1, {1, 2}: 0.55, {2, 1}: 1, {2, 3}: 0}) {
		t.Errorf("changes %v", got)
	}
}

func TestAGridDoesNotWrap(t *testing.T) {
	l := gridLinks(3)
	if len(l) != 24 || l.loss(pair{2, 3}) != 1 || l.loss(pair{7, 4}) != 0 {
		t.Errorf("links %v", l)
	}
	if cut := l.without(pair{4, 7}); len(cut) != 22 || len(l) != 24 || cut.loss(pair{7, 4}) != 1 {
		t.Errorf("after a cut: %v", cut)
	}
}

func TestAPathIsSoundOnlyIfEachLinkIsBothWays(t *testing.T) {
	islands := links{{0, 1}: 0.25, {1, 0}: 0, {1, 2}: 0, {2, 1}: 0, {2, 3}: 0, {3, 2}: 0.26, {2, 4}: 0}.soundIslands(5)
	for node, want := range []bool{true, true, true, false, false} {
		if got := islands.Of(node) == islands.Of(0); got != want {
			t.Errorf("a sound path to node %d: %v", node, got)
		}
	}
}

func TestASeedGivesOneWorld(t *testing.T) {
	a, twin, other := newWorld(12, soakTerrain, seeded(1)), newWorld(12, soakTerrain, seeded(1)), newWorld(12, soakTerrain, seeded(2))
	first := a.step()
	twin.step()
	if maps.Equal(first, other.step()) {
		t.Error("two seeds gave the same links")
	}
	for a.now < 5*time.Minute {
		before := slices.Clone(a.positions)
		if !maps.Equal(a.step(), twin.step()) {
			t.Fatalf("the twins differ at %v", a.now)
		}
		for i, p := range a.positions {
			if speed := p.Meters(before[i]) / tick.Seconds(); speed > soakTerrain.topSpeed+1e-6 {
				t.Fatalf("node %d moves at %v m/s", i, speed)
			}
		}
	}
	if maps.Equal(first, a.step()) {
		t.Error("nothing moved")
	}
}

func TestFlawsAndPowerShowInTheLinks(t *testing.T) {
	w := newWorld(3, terrain{aspect: 1, topSpeed: 1}, seeded(1))
	w.walk = mobility.Rows(3, 120)
	w.flaws = links{{0, 2}: 0.5, {1, 0}: 0.25}
	if got := w.step(); !maps.Equal(got, links{{0, 1}: 0, {1, 0}: 0.25, {1, 2}: 0, {2, 1}: 0, {0, 2}: 0.75, {2, 0}: 0.5}) {
		t.Errorf("links %v", got)
	}
	w.off[1] = true
	if got := w.step(); !maps.Equal(got, links{{0, 2}: 0.75, {2, 0}: 0.5}) {
		t.Errorf("with the middle node off: %v", got)
	}
}

func TestFaultsSpareHalfTheNodesAndGivePowerBack(t *testing.T) {
	for seed := range uint64(200) {
		random := seeded(seed)
		nodes, duration := minNodes+random.IntN(20), time.Second<<random.IntN(12)
		faults := soakFaults(seeded(seed), nodes, duration)
		if !slices.Equal(faults, soakFaults(seeded(seed), nodes, duration)) {
			t.Fatalf("seed %d gave two lists", seed)
		}
		off, kinds, last := map[int]bool{}, map[faultKind]bool{}, time.Duration(0)
		for _, f := range faults {
			if f.at < last || f.at >= duration || f.node >= nodes {
				t.Fatalf("seed %d: %+v is out of order or range", seed, f)
			}
			if f.kind == powerOff || f.kind == powerOn {
				if neverRestarted(f.node, nodes) || off[f.node] == (f.kind == powerOff) {
					t.Fatalf("seed %d: %+v, with these off: %v", seed, f, off)
				}
				off[f.node] = f.kind == powerOff
			}
			last, kinds[f.kind] = f.at, true
		}
		if len(kinds) != 4 || slices.Contains(slices.Collect(maps.Values(off)), true) {
			t.Fatalf("seed %d: kinds %v, and left off %v", seed, kinds, off)
		}
	}
}

func TestNoNodeSendsToItself(t *testing.T) {
	seen := map[pair]bool{}
	for _, p := range randomPairs(seeded(1), 3, 100) {
		seen[p] = true
	}
	if len(seen) != 6 || seen[pair{0, 0}] || seen[pair{1, 1}] || seen[pair{2, 2}] {
		t.Errorf("pairs %v", seen)
	}
}
