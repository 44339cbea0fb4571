package bench

import (
	"math/rand/v2"
	"time"

	"meshd/internal/meshlab/lab"
)

// An account follows numbered packets between two nodes, and knows which left while a sound path joined them.
type account struct {
	pair
	sent     func() int
	received func(from, before int) int

	noted int      // packets sent before the last note
	sound [][2]int // stretches of packets: the first, and the one after the last
}

// note says whether a sound path has existed since the last note.
func (a *account) note(sound bool) {
	from := a.noted
	a.noted = a.sent()
	switch last := len(a.sound) - 1; {
	case !sound:
	case last >= 0 && a.sound[last][1] == from:
		a.sound[last][1] = a.noted
	default:
		a.sound = append(a.sound, [2]int{from, a.noted})
	}
}

// A tally adds up accounts.
type tally struct{ sent, received int }

func (y *tally) addSound(a *account) {
	for _, stretch := range a.sound {
		y.sent += stretch[1] - stretch[0]
		y.received += a.received(stretch[0], stretch[1])
	}
}

func (y *tally) addAll(a *account) {
	sent := a.sent()
	y.sent += sent
	y.received += a.received(0, sent)
}

// recordShare records nothing if nothing was sent, which is no delivery of 0%.
func (r *Run) recordShare(f figure, y tally) {
	if y.sent > 0 {
		r.record(f, 100*float64(y.received)/float64(y.sent))
	}
}

type flow struct {
	*lab.Flow
	*account
	began time.Time
}

func newFlow(p pair, f *lab.Flow) flow {
	return flow{f, &account{pair: p, sent: func() int { return f.Stats().Sent }, received: f.Received}, time.Now()}
}

// startFlows spreads the flows' packets evenly in time.
func (t *trial) startFlows(pairs []pair, perSecond int) (flows []flow) {
	began, period := time.Now(), time.Second/time.Duration(perSecond)
	for i, p := range pairs {
		time.Sleep(time.Until(began.Add(period * time.Duration(i) / time.Duration(len(pairs)))))
		flows = append(flows, newFlow(p, t.lab.Nodes[p.from].Flow(t.lab.Nodes[p.to], perSecond)))
	}
	return flows
}

// endFlows passes the time that stragglers get with the given function.
func endFlows(flows []flow, pass func(time.Duration)) {
	for _, f := range flows {
		f.Hush()
	}
	pass(grace)
	for _, f := range flows {
		f.Close()
	}
}

func accountsOf(flows []flow) (accounts []*account) {
	for _, f := range flows {
		accounts = append(accounts, f.account)
	}
	return accounts
}

func randomPairs(random *rand.Rand, nodes, count int) (pairs []pair) {
	for range count {
		from := random.IntN(nodes)
		pairs = append(pairs, pair{from, anotherThan(random, from, nodes)})
	}
	return pairs
}

func anotherThan(random *rand.Rand, node, nodes int) int {
	return (node + 1 + random.IntN(nodes-1)) % nodes
}
