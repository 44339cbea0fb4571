package bench

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"meshd/internal/meshlab/lab"
)

const (
	coldStartLimit = 90 * time.Second
	outageLimit    = 40 * time.Second
	// A flow runs for this long, and up to a second more, before its link is cut; and for this long once it is back.
	beforeCut, afterRepair = 3500 * time.Millisecond, 2 * time.Second
)

// grid is a still square of perfect links: a cold start, rest, and then silent cuts under a flow.
func grid(t *trial) {
	random, whole := t.random(forTraffic), gridLinks(t.side())
	t.setLinks(whole)
	t.startAll()
	t.coldStart(append(randomPairs(random, t.nodes, 30), pair{0, t.nodes - 1}))
	t.rest(t.duration)
	if t.cuts == 0 {
		return
	}
	record, rows := t.meter(), random.Perm(t.side())
	var outages []float64
	unrepaired := 0
	for i := range t.cuts {
		first := rows[i%len(rows)] * t.side()
		outage, repaired := t.cut(pair{first, first + t.side() - 1}, random)
		if outages = append(outages, outage.Seconds()); !repaired {
			unrepaired++
		}
		t.setLinks(whole)
	}
	record(withTraffic)
	t.recordBound(medianOutage, median(outages), 2*unrepaired >= t.cuts)
	t.recordBound(worstOutage, slices.Max(outages), unrepaired > 0)
}

func gridExtra(s setup, d daemon) time.Duration {
	return d.reaction/2 + grace + time.Duration(s.cuts)*(beforeCut+time.Second/2+d.reaction+afterRepair+grace)
}

// coldStart times from now until a packet has arrived between every pair.
func (t *trial) coldStart(pairs []pair) {
	began := time.Now()
	flows := t.startFlows(pairs, 2)
	all := t.await(coldStartLimit, func() bool {
		return !slices.ContainsFunc(flows, func(f flow) bool { return f.Stats().Received == 0 })
	})
	took := coldStartLimit
	if all {
		took = 0
		for _, f := range flows {
			took = max(took, f.began.Sub(began)+f.Stats().FirstDelay)
		}
	}
	t.recordBound(coldStart, took.Seconds(), !all)
	endFlows(flows, t.sleep)
}

// cut parts a link that a flow is using, and gives the receiver's longest wait.
func (t *trial) cut(ends pair, random *rand.Rand) (outage time.Duration, repaired bool) {
	// Drawn first, so that every daemon gets the same draws however long its path is.
	phase, place := random.Float64(), random.Float64()
	flows := t.startFlows([]pair{ends}, 50)
	f := flows[0].Flow
	if !t.delivers(f, coldStartLimit) {
		must(fmt.Errorf("no packet came from n%d to n%d in %v, so there was no link to cut", ends.from, ends.to, coldStartLimit))
	}
	t.sleep(beforeCut + time.Duration(phase*float64(time.Second)))
	var path []*lab.Node
	var err error
	t.await(outageLimit, func() bool {
		path, err = t.lab.Nodes[ends.from].Path(t.lab.Nodes[ends.to])
		return err == nil
	})
	must(err)
	hop := int(place * float64(len(path)-1))
	t.setLinks(t.links.without(pair{path[hop].Index, path[hop+1].Index}))
	repaired = t.delivers(f, outageLimit)
	t.sleep(afterRepair)
	endFlows(flows, t.sleep)
	return f.Stats().LongestGap, repaired
}

// mobile is ten flows among nodes that move at up to 16 m/s.
func mobile(t *trial) {
	m := t.newMover(terrain{aspect: 1, topSpeed: 16})
	t.startAll()
	m.pass(t.warmup)
	t.roam(m)
}

// roam measures ten flows while the nodes move on.
func (t *trial) roam(m *mover) {
	record := t.meter()
	flows := t.startFlows(randomPairs(t.random(forTraffic), t.nodes, 10), 6)
	m.accounts = accountsOf(flows)
	m.pass(t.duration)
	record(withTraffic)
	endFlows(flows, m.pass)
	var sound, all tally
	for _, a := range m.accounts {
		sound.addSound(a)
		all.addAll(a)
	}
	t.recordShare(soundDelivery, sound)
	t.recordShare(delivery, all)
}

// community is a still network of lossy and lopsided links, at rest and then under thirty flows.
func community(t *trial) {
	t.setLinks(t.network)
	t.startAll()
	t.rest(communityRest(t.setup, t.daemon))
	record := t.meter()
	flows := t.startFlows(randomPairs(t.random(forTraffic), t.nodes, 30), 4)
	t.sleep(t.duration)
	record(withTraffic)
	endFlows(flows, t.sleep)
	var all tally
	for _, f := range flows {
		all.addAll(f.account)
	}
	t.recordShare(delivery, all)
}

// communityRest is two of babeld's periods for full updates, if the duration allows.
func communityRest(s setup, _ daemon) time.Duration { return min(s.duration, 32*time.Second) }
