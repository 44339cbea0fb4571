package bench

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"
)

type faultKind int

const (
	powerOff faultKind = iota
	powerOn
	reload
	recharge
)

// A fault is something that the soak does to a node.
type fault struct {
	at      time.Duration
	kind    faultKind
	node    int
	percent int // of the battery
}

// The soak's cast. The first half of the nodes, the gateway among them, are never restarted.
const gatewayNode, groupSource = 0, 1

func lanNode(nodes int) int { return nodes - 1 }

func neverRestarted(node, nodes int) bool { return node < nodes/2 }

func onBattery(node int) bool { return node%3 == 1 }

// charges lie on both sides of each level at which meshd changes its mode or its cost.
var charges = []int{10, 30, 45, 70, 90, 100}

// soakFaults lists, in order, what happens over a duration. A short soak gets its faults closer together.
func soakFaults(random *rand.Rand, nodes int, duration time.Duration) (faults []fault) {
	every := func(period time.Duration, add func(at, room time.Duration)) {
		period = min(period, duration/3)
		for start := time.Duration(0); start+period <= duration; start += period {
			add(start+upTo(random, period/2), period/2)
		}
	}
	every(30*time.Second, func(at, room time.Duration) {
		node := nodes/2 + random.IntN(nodes-nodes/2)
		faults = append(faults, fault{at: at, kind: powerOff, node: node}, fault{at: at + room/10 + upTo(random, room/2), kind: powerOn, node: node})
	})
	every(10*time.Second, func(at, _ time.Duration) {
		faults = append(faults, fault{at: at, kind: reload, node: random.IntN(nodes)})
	})
	for node := range nodes {
		if onBattery(node) {
			faults = append(faults, fault{kind: recharge, node: node, percent: charges[node/3%len(charges)]})
			every(time.Minute, func(at, _ time.Duration) {
				faults = append(faults, fault{at: at, kind: recharge, node: node, percent: charges[random.IntN(len(charges))]})
			})
		}
	}
	slices.SortStableFunc(faults, func(a, b fault) int { return cmp.Compare(a.at, b.at) })
	return faults
}

func upTo(random *rand.Rand, limit time.Duration) time.Duration {
	return time.Duration(random.Int64N(int64(limit)))
}

// soakFlaws makes a sixth of the links lose from 10% to 50% in one direction, however close their ends come.
func soakFlaws(random *rand.Rand, nodes int) links {
	flaws := links{}
	for from := range nodes {
		for to := range nodes {
			if from != to && random.IntN(6) == 0 {
				flaws[pair{from, to}] = 0.1 + 0.4*random.Float64()
			}
		}
	}
	return flaws
}
