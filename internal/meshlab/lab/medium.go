package lab

import (
	"fmt"
	"math"
	"strings"
	"sync"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/meshlab/sim/oracle"
)

// The radios are those of Linux on 2.4 GHz, as far as the simulator's model goes.
const (
	multicastMbit  = 1
	radioTries     = 7
	queueFrames    = 500
	queueTime      = 500 * time.Millisecond
	beaconInterval = 200 * time.Millisecond
	fadingDB       = 2 // the standard deviation of each frame's signal

	radioFile = "radio"
)

// Medium carries nodes' frames through the simulator's model of radios and cables, in step with the wall clock.
// Unlike on an Air, frames take time, wait in queues, collide and are tried again. Each interface is a TAP device.
// Change it from one goroutine at a time.
type Medium struct {
	lab   *Lab
	began time.Time
	// routes are those that RouteIdeally has installed, from a node to a node.
	routes map[[2]*Node]sim.Hop

	mu      sync.Mutex // guards the rest, and all of the model
	net     *sim.Network
	radios  []*tap
	taps    []*tap
	byMAC   map[[6]byte]*tap // under the device's address, and the model's
	byModel map[*sim.Interface]*tap
	control Traffic
	late    time.Duration
	failure error // why frames are no longer carried
}

// NewMedium starts a medium that nothing is attached to yet. The seed fixes its chances, but not when daemons send.
func (l *Lab) NewMedium(seed uint64) *Medium {
	m := &Medium{
		lab: l, began: time.Now(), routes: map[[2]*Node]sim.Hop{},
		net: sim.New(len(l.Nodes), seed), byMAC: map[[6]byte]*tap{}, byModel: map[*sim.Interface]*tap{},
	}
	m.net.Tries, m.net.SignalNoise, m.net.BeaconInterval = radioTries, fadingDB, beaconInterval
	// A simulated node must run something to be on. The oracle sends nothing, and is never given a packet to route.
	oracle.Install(m.net)
	for _, n := range m.net.Nodes {
		n.Start()
	}
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		m.carry(stop)
	}()
	l.onClose(func() {
		close(stop)
		<-stopped
		for _, t := range m.taps {
			_ = t.Destroy(t.iface) // it fails only for one that is unplugged already
		}
	})
	return m
}

// AddRadios gives every node a radio on one channel, where nobody hears anybody yet. Call it at most once.
// mbit is the standard's rate for all unicast, or 0 for rate control.
func (m *Medium) AddRadios(name string, standard sim.Standard, mbit float64) {
	channel := standard.Channel(mbit, multicastMbit, queueFrames)
	channel.QueueTime = queueTime
	for _, n := range m.lab.Nodes {
		m.radios = append(m.radios, m.attach(n, name, func(model *sim.Node) *sim.Interface {
			model.Channel, model.Readings = channel, sim.DriverReadings
			return model.Interface
		}))
	}
}

// SetSignals says at how many dBm, on average, each node's radio is heard by each other.
func (m *Medium) SetSignals(dBm func(from, to *Node) float64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, from := range m.radios {
		var links []sim.Link
		for _, to := range m.radios {
			if signal := dBm(from.iface.Node, to.iface.Node); to != from && signal >= sim.Faintest {
				links = append(links, sim.Link{To: to.model.Node, Signal: signal, Loss: math.Round(100*sim.EdgeLoss(signal, fadingDB)) / 100})
			}
		}
		from.model.SetLinks(links)
	}
}

// Cable is a link between two nodes that shares nothing with any other: a cable, a tunnel, or a pair of bridged radios.
type Cable struct {
	medium *Medium
	ends   [2]*tap
	mbit   float64
	delay  time.Duration
}

// AddCable joins two nodes, each by a new interface of this name. The rate and delay hold for each direction.
func (m *Medium) AddCable(name string, a, b *Node, mbit float64, delay time.Duration) Cable {
	c := Cable{medium: m, mbit: mbit, delay: delay}
	for i, n := range []*Node{a, b} {
		c.ends[i] = m.attach(n, name, func(model *sim.Node) *sim.Interface {
			end := model.AddInterface()
			end.Wired, end.Readings = true, sim.NoReadings
			return end
		})
	}
	c.SetLoss(0)
	return c
}

// SetLoss has the cable lose this share of frames each way. At 1 it is silent, though its ends keep their carrier.
func (c Cable) SetLoss(loss float64) {
	c.medium.mu.Lock()
	defer c.medium.mu.Unlock()
	for i, from := range c.ends {
		to := c.ends[1-i].model
		from.model.SetLink(sim.Link{To: to.Node, Interface: to.Number, Loss: loss, Rate: 1e6 * c.mbit, Delay: c.delay})
	}
}

func (m *Medium) attach(n *Node, name string, fit func(*sim.Node) *sim.Interface) *tap {
	t := &tap{medium: m, fd: unplugged}
	iface := n.AddInterface(name, 32, t)
	m.mu.Lock()
	defer m.mu.Unlock()
	t.iface, t.model = iface, fit(m.net.Nodes[n.Index])
	m.taps, m.byModel[t.model] = append(m.taps, t), t
	m.byMAC[[6]byte(iface.MAC)], m.byMAC[t.model.MAC()] = t, t
	return t
}

// RadioFile is the setting by which meshd reads what Medium.WriteReadings writes.
func (n *Node) RadioFile() string { return fmt.Sprintf("radio.file = %q", n.file(radioFile)) }

// WriteReadings replaces each node's radio file with what a good driver would report now.
func (m *Medium) WriteReadings() {
	for _, n := range m.lab.Nodes {
		var text string
		if len(m.radios) > 0 {
			text = m.readings(m.radios[n.Index])
		}
		n.replaceFile(radioFile, text)
	}
}

func (m *Medium) readings(radio *tap) string {
	m.mu.Lock()
	defer m.mu.Unlock()
	var text strings.Builder
	fmt.Fprintf(&text, "interface %s\nchannel active_ms=%d busy_ms=%d\n", radio.iface.Name, m.net.Now().Milliseconds(), radio.model.Busy().Milliseconds())
	for _, s := range radio.model.Stations() {
		fmt.Fprintf(&text, "%v %.0f inactive_ms=%d tx_mbit=%g tx_packets=%d tx_retries=%d tx_failed=%d\n",
			m.byMAC[s.MAC].iface.MAC, s.Signal, s.Age.Milliseconds(), float64(s.Rate)/1e6, s.Counters.Packets, s.Counters.Retries, s.Counters.Failed)
	}
	return text.String()
}

// MediumTotals are running totals, over all nodes.
type MediumTotals struct {
	// Control is what Air.Control counts.
	Control Traffic
	// The airtime is that of every try by a radio, without gaps and acknowledgments.
	ControlAirtime, DataAirtime time.Duration
	// Busy is for how long each radio has found the channel in use.
	Busy time.Duration
	// Elapsed is the time modeled. For Late of it, the model was well behind the clock for want of a CPU.
	Elapsed, Late time.Duration
}

// Totals is the account so far.
func (m *Medium) Totals() MediumTotals {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.lab.check("carry frames", m.failure)
	totals := MediumTotals{Control: m.control, DataAirtime: m.net.Counts.Airtime[sim.Data], Elapsed: m.net.Now(), Late: m.late}
	for _, airtime := range m.net.Counts.Airtime[:sim.Data] {
		totals.ControlAirtime += airtime
	}
	for _, radio := range m.radios {
		totals.Busy += radio.model.Busy()
	}
	return totals
}
