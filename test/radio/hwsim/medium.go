//go:build radio

// Package hwsim gives lab nodes mac80211_hwsim radios, and acts as the medium
// between them. Everything above the antenna is the kernel's own 802.11 stack.
// Frames take no airtime and never collide.
package hwsim

import (
	"math/rand/v2"
	"sync"
	"testing"

	"meshd/internal/meshlab/lab"
)

// UnicastTries is 802.11's short retry limit. Multicast is sent once.
const UnicastTries = 7

// Link says how To hears From. It says nothing of the way back, which carries the acknowledgments.
type Link struct {
	From, To *lab.Node
	DBm      int
	// Loss is the chance of losing each try, from 0 to 1, which cuts the link.
	Loss float64
}

type mac [6]byte

func (a mac) isGroup() bool { return a[0]&1 == 1 }

// Medium is one channel, on which nobody hears anybody until a link is set.
// The kernel allows one at a time, so tests that use it cannot be parallel.
type Medium struct {
	t testing.TB

	mu     sync.Mutex
	radios map[mac]*radio
	links  map[[2]*lab.Node]Link
	cells  map[mac]int // the order in which BSSIDs were first beaconed
	dice   *rand.Rand
}

// New starts a medium that ends with the test, and takes its radios with it.
// Call it before making the lab, so that they outlast the daemons.
func New(t testing.TB) *Medium {
	t.Helper()
	m := &Medium{t: t, radios: map[mac]*radio{}, links: map[[2]*lab.Node]Link{}, cells: map[mac]int{}, dice: rand.New(rand.NewPCG(1, 1))}
	kernel, err := register()
	if err != nil {
		t.Fatal("hwsim: become the medium:", err)
	}
	ended := make(chan error)
	go func() { ended <- kernel.serve(m.carry) }()
	t.Cleanup(func() {
		kernel.interrupt()
		if err := <-ended; err != nil {
			t.Error("hwsim: the medium stopped early:", err)
		}
		for _, r := range m.radios {
			r.owner.close()
		}
		kernel.close()
	})
	return m
}

// Set adds, changes or cuts the given links, all at one instant, and leaves the others alone.
func (m *Medium) Set(links ...Link) {
	m.t.Helper()
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, link := range links {
		if link.DBm >= 0 || link.DBm < -127 || !(link.Loss >= 0 && link.Loss <= 1) {
			m.t.Fatalf("hwsim: link %+v: want a signal from -127 to -1 dBm and a loss from 0 to 1", link)
		}
		m.links[[2]*lab.Node{link.From, link.To}] = link
	}
}

// Connect sets a lossless link in both directions.
func (m *Medium) Connect(x, y *lab.Node, dBm int) {
	m.t.Helper()
	m.Set(Link{From: x, To: y, DBm: dBm}, Link{From: y, To: x, DBm: dBm})
}

// Cut silently parts two nodes.
func (m *Medium) Cut(x, y *lab.Node) {
	m.Set(Link{From: x, To: y, DBm: -127, Loss: 1}, Link{From: y, To: x, DBm: -127, Loss: 1})
}

// MulticastMbit is the bit rate at which a node last sent data to a group, on 2.4 GHz.
func (m *Medium) MulticastMbit(n *lab.Node) float64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return []float64{1, 2, 5.5, 11, 6, 9, 12, 18, 24, 36, 48, 54}[m.radios[mac(n.Interfaces[0].MAC)].multicastRate]
}

// outcome is what became of one frame.
type outcome struct {
	heard map[mac]int // the signal at each radio that received it
	// younger are those that heard a beacon from an older cell than their own. Simulated radios all share
	// one timer, while real ones count from their cell's founding, and so know which cell to merge into.
	younger map[mac]bool
	tries   int
	acked   bool
	ackDBm  int
}

func (m *Medium) carry(f frame) outcome {
	from, to := f.from, f.to
	m.mu.Lock()
	defer m.mu.Unlock()
	o := outcome{heard: map[mac]int{}, younger: map[mac]bool{}}
	if to.isGroup() {
		m.note(f)
		o.tries = 1
		for listener, r := range m.radios {
			if dBm, ok := m.try(from, listener); ok {
				o.heard[listener] = dBm
				o.younger[listener] = f.isAdHocBeacon() && r.cellRank > m.radios[from].cellRank
			}
		}
		return o
	}
	for ; o.tries < UnicastTries && !o.acked; o.tries++ {
		if dBm, ok := m.try(from, to); ok {
			o.heard[to] = dBm // once, as a receiver drops the repeats
			o.ackDBm, o.acked = m.try(to, from)
		}
	}
	return o
}

// note keeps what a frame to a group tells of its sender.
func (m *Medium) note(f frame) {
	switch sender := m.radios[f.from]; {
	case sender == nil:
	case f.isData():
		sender.multicastRate = f.rate
	case f.isAdHocBeacon():
		bssid := mac(f.data[bssidOffset:])
		if _, seen := m.cells[bssid]; !seen {
			m.cells[bssid] = len(m.cells)
		}
		sender.cellRank = m.cells[bssid]
	}
}

func (m *Medium) try(from, to mac) (dBm int, heard bool) {
	sender, receiver := m.radios[from], m.radios[to]
	if sender == nil || receiver == nil {
		return 0, false
	}
	link, ok := m.links[[2]*lab.Node{sender.node, receiver.node}]
	return link.DBm, ok && m.dice.Float64() >= link.Loss
}
