package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"meshd/internal/meshlab/lab"
)

// grace is how long a packet may still arrive after its flow has ended, as when it waited for a search.
const grace = time.Second

// A trial is one daemon's run through one scenario. Any of its methods may end it, with lab.Abort.
type trial struct {
	Run
	setup
	ctx    context.Context
	daemon daemon
	lab    *lab.Lab
	// A trial has either an air or a medium.
	air    *lab.Air
	links  links // as the air has them
	medium *lab.Medium
	cable  lab.Cable          // the one that the scenario changes, if any
	alive  map[*lab.Node]bool // whose daemon should be running
}

func must(err error) {
	if err != nil {
		lab.Abort(err)
	}
}

// addInterfaces gives every daemon the same: a /32, and the link-local address that Babel needs.
func (t *trial) addInterfaces() {
	t.alive = map[*lab.Node]bool{}
	if t.fit == nil {
		t.air = t.lab.NewAir(radio, 32, t.lab.Nodes...)
	} else {
		t.medium = t.lab.NewMedium(t.Seed)
		t.fit(t)
	}
	if t.daemon.isOracle() {
		return
	}
	for _, n := range t.lab.Nodes {
		for _, i := range n.Interfaces {
			n.SetSysctl("net/ipv6/conf/"+i.Name+"/accept_dad", "0")
			i.EnableIPv6()
		}
	}
}

func (t *trial) attempt(delay time.Duration) error {
	err := lab.Attempt(func() error {
		t.sleep(delay)
		t.play(t)
		t.check()
		return nil
	})
	if err == nil || len(t.Figures) > 0 {
		err = cmp.Or(err, lab.Attempt(func() error { t.record(looped, float64(t.lab.Expired())); return nil }))
	}
	for _, n := range t.lab.Nodes {
		n.Kill()
	}
	if err != nil {
		t.Error = printable(err.Error())
	}
	if err == nil || errors.Is(err, context.Cause(t.ctx)) { // the plan tells of Ctrl-C once
		return nil
	}
	return fmt.Errorf("%s, %s, seed %d: %w", t.name, t.daemon.name, t.Seed, err)
}

// Each use of chance has a stream of its own, so that no daemon's behavior changes what another use draws.
const (
	forTraffic = iota
	forMovement
	forSignals
	forLinks
	forFaults
)

func (t *trial) random(stream uint64) *rand.Rand { return rand.New(rand.NewPCG(t.Seed, stream)) }

func (t *trial) start(n *lab.Node, r role) {
	if t.medium != nil && t.daemon.readsRadio {
		r.settings = append(r.settings, n.RadioFile())
	}
	t.daemon.start(t.daemon, n, r)
	t.alive[n] = !t.daemon.isOracle()
}

func (t *trial) startAll() {
	for _, n := range t.lab.Nodes {
		t.start(n, role{})
	}
}

// setLinks makes these the only links.
func (t *trial) setLinks(wanted links) {
	var changes []lab.Link
	wanted = wanted.rounded()
	for p, loss := range t.links.changesTo(wanted) {
		changes = append(changes, lab.Link{From: t.lab.Nodes[p.from], To: t.lab.Nodes[p.to], Loss: loss})
	}
	t.air.Set(changes...)
	t.links = wanted
}

// check ends the trial if the user has, or a daemon has died.
func (t *trial) check() {
	must(context.Cause(t.ctx))
	for _, n := range t.lab.Nodes {
		if t.alive[n] && !n.Running() {
			must(ended(n))
		}
	}
}

func (t *trial) sleep(span time.Duration) {
	deadline := time.Now().Add(span)
	for t.check(); time.Now().Before(deadline); t.check() {
		time.Sleep(min(time.Until(deadline), 250*time.Millisecond))
	}
}

// await reports whether the condition came to hold within the limit.
func (t *trial) await(limit time.Duration, condition func() bool) bool {
	for deadline := time.Now().Add(limit); !condition(); t.sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

// delivers reports whether a packet that the flow sends from now on arrives within the limit.
func (t *trial) delivers(flow *lab.Flow, limit time.Duration) bool {
	next := flow.Stats().Sent
	return t.await(limit, func() bool { return flow.Received(next, math.MaxInt) > 0 })
}

// meter begins to count what the daemons cost. The function records it, for each node and second.
func (t *trial) meter() func(cost) {
	control, recordAirtime := t.air.Control, func() {}
	if t.medium != nil {
		control, recordAirtime = func() lab.Traffic { return t.medium.Totals().Control }, t.meterAirtime()
	}
	began, air, cpu := time.Now(), control(), t.cpu()
	return func(as cost) {
		recordAirtime()
		nodeSeconds, now := time.Since(began).Seconds()*float64(t.nodes), control()
		t.record(as.bytes, float64(now.Bytes-air.Bytes)/nodeSeconds)
		t.record(as.packets, float64(now.Packets-air.Packets)/nodeSeconds)
		t.record(as.cpu, 100*(t.cpu()-cpu).Seconds()/nodeSeconds)
	}
}

func (t *trial) usage(n *lab.Node) lab.Usage {
	u, err := n.Usage()
	if err != nil {
		t.sleep(100 * time.Millisecond) // if the daemon has just died, that is the better reason
	}
	must(err)
	return u
}

func (t *trial) cpu() (total time.Duration) {
	for _, n := range t.lab.Nodes {
		if !t.daemon.isOracle() {
			total += t.usage(n).CPU
		}
	}
	return total
}

// rest measures a mesh that carries nothing.
func (t *trial) rest(span time.Duration) {
	t.sleep(t.warmup)
	record := t.meter()
	t.sleep(span)
	record(atRest)
	var private, resident []float64
	for _, n := range t.lab.Nodes {
		u := t.usage(n)
		private, resident = append(private, mib(u.PrivateKiB)), append(resident, mib(u.ResidentKiB))
	}
	t.record(privateMemory, median(private))
	t.record(residentMemory, median(resident))
}

func mib(kib int) float64 { return float64(kib) / 1024 }
