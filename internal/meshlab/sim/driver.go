package sim

import (
	"cmp"
	"math"
	"slices"
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/neighbor"
)

// Readings says what an interface's driver tells the daemon.
type Readings string

// The kinds of driver.
const (
	// IdealReadings are a fresh signal of every peer in range, heard or not, and channel use. There are no counters.
	IdealReadings Readings = "ideal"
	// DriverReadings are those of a good mac80211 driver: the signal of the last frame or beacon
	// that was heard, the bit rate of the last try, counts of frames, retries and failures, and channel use.
	DriverReadings Readings = "driver"
	// NoReadings is a Raspberry Pi's radio. The daemon guesses channel use from the interface's own bytes.
	NoReadings Readings = "none"
)

const (
	// The daemon measures channel use over at least this long.
	surveyInterval = time.Second
	// Where it has no bit rate it assumes this one, of which half is left for data.
	nominalRate = 54e6
	// A station that has fallen silent stays listed this long in an ad hoc cell.
	stationLife = time.Minute
)

// driver is what an interface's driver keeps.
type driver struct {
	stations []*station // in the order in which they were met
	byPeer   map[*Interface]*station
	readAt   time.Duration

	bytes                    int // sent and received since the last survey
	surveyedAt, surveyedBusy time.Duration
}

// station is a driver's record of one peer. A nil one records nothing.
type station struct {
	peer     *Interface
	metAt    time.Duration
	heardAt  time.Duration // 0 if it never was
	signal   float64
	mbit     float64
	counters neighbor.Counters
	rates    rateControl
}

// station finds or makes the record of a peer, if the interface has a use for one.
func (i *Interface) station(peer *Interface) *station {
	d := &i.driver
	if peer == nil || i.Readings != DriverReadings && (i.Channel == nil || len(i.Channel.rates) == 1) {
		return nil
	}
	s := d.byPeer[peer]
	if s == nil {
		if d.byPeer == nil {
			d.byPeer = map[*Interface]*station{}
		}
		s = &station{peer: peer, metAt: i.Node.net.now}
		d.byPeer[peer], d.stations = s, append(d.stations, s)
	}
	return s
}

func (s *station) heard(at time.Duration, signal float64) {
	if s != nil {
		s.heardAt, s.signal = at, signal
	}
}

// tried counts a try. The first is number 1.
func (s *station) tried(try int, mbit float64) {
	if s == nil {
		return
	}
	s.mbit = mbit
	if try == 1 {
		s.counters.Packets++
	} else {
		s.counters.Retries++
	}
}

// reading draws what a radio would make of a link's signal.
func (net *Network) reading(link Link) float64 {
	if link.Signal == 0 {
		return 0
	}
	return link.Signal + net.SignalNoise*net.Random.NormFloat64()
}

// heardOver records the signal of a frame that has crossed a link by its Loss, and that of the acknowledgment.
func (i *Interface) heardOver(link Link, f *frame) {
	net, to := i.Node.net, link.Receiver()
	if to.Readings == DriverReadings {
		to.station(i).heard(net.now, net.reading(link))
	}
	if f.unicast && i.Readings == DriverReadings {
		i.station(to).heard(net.now, net.reading(to.LinkTo(i)))
	}
}

// pollRadio reads the drivers as often as the daemon would, and returns when to do so again.
func (n *Node) pollRadio() time.Duration {
	every, latest := n.Engine.PollInterval(n.Uptime())
	if n.net.now >= n.polledAt+every {
		n.polledAt = n.net.now
		for _, i := range n.Interfaces {
			n.net.stations = i.readStations(n.net.stations[:0])
			n.Engine.Handle(n.Uptime(), proto.StationsRead{Interface: i.Number, Stations: n.net.stations})
			i.surveyChannel()
		}
	}
	return n.polledAt + latest
}

func (i *Interface) readStations(stations []neighbor.Station) []neighbor.Station {
	net, d := i.Node.net, &i.driver
	switch {
	case i.Readings == DriverReadings:
		i.hearBeacons()
		d.forgetSilent(net.now)
		for _, s := range d.stations {
			if s.heardAt == 0 {
				continue
			}
			read := neighbor.Station{MAC: s.peer.mac(), Age: net.now - s.heardAt, Rate: uint64(1e6 * s.mbit), Counters: s.counters}
			if !net.NoSignals {
				read.Signal = math.Round(s.signal)
			}
			stations = append(stations, read)
		}
	case i.Readings == IdealReadings && !net.NoSignals:
		for _, out := range i.links {
			if in := out.Receiver().LinkTo(i); in.Signal != 0 && out.To.On() {
				stations = append(stations, neighbor.Station{MAC: out.Receiver().mac(), Signal: net.reading(in)})
			}
		}
	}
	return stations
}

func (d *driver) forgetSilent(now time.Duration) {
	d.stations = slices.DeleteFunc(d.stations, func(s *station) bool {
		silent := now > max(s.heardAt, s.metAt)+stationLife
		if silent {
			delete(d.byPeer, s.peer)
		}
		return silent
	})
}

// hearBeacons works out the last beacon that was heard of each peer since the last reading.
// Beacons take no airtime and never collide, so nothing else depends on them.
func (i *Interface) hearBeacons() {
	net, since := i.Node.net, i.driver.readAt
	i.driver.readAt = net.now
	if net.BeaconInterval == 0 {
		return
	}
	for _, out := range i.links {
		peer := out.Receiver()
		in, oldest := peer.LinkTo(i), since
		if s := i.driver.byPeer[peer]; s != nil {
			oldest = max(oldest, s.heardAt)
		}
		if in.Loss >= 1 || !peer.Node.On() {
			continue
		}
		for age := peer.Node.Uptime() % net.BeaconInterval; net.now-age > max(oldest, peer.Node.bootedAt); age += net.BeaconInterval {
			if signal, heard := i.drawBeacon(in); heard {
				i.station(peer).heard(net.now-age, signal)
				break
			}
		}
	}
}

func (i *Interface) drawBeacon(in Link) (signal float64, heard bool) {
	net := i.Node.net
	signal = net.reading(in)
	if i.Channel != nil && i.Channel.bySignal {
		return signal, signal >= noiseFloor+preambleSINR
	}
	return signal, net.crosses(in, &frame{})
}

// surveyChannel tells the engine what the daemon would make of the channel's use.
func (i *Interface) surveyChannel() {
	d, n := &i.driver, i.Node
	elapsed := n.net.now - d.surveyedAt
	if i.Channel == nil || elapsed < surveyInterval {
		return
	}
	share, rate := float64(i.Busy()-d.surveyedBusy)/float64(elapsed), 1e6*i.Channel.rates[len(i.Channel.rates)-1].mbit
	switch i.Readings {
	case NoReadings:
		share, rate = min(8*float64(d.bytes)/(nominalRate/2*elapsed.Seconds()), 1), nominalRate
	case DriverReadings:
		rate = cmp.Or(d.meanRate(), nominalRate)
	case IdealReadings:
	}
	d.surveyedAt, d.surveyedBusy, d.bytes = n.net.now, i.Busy(), 0
	n.Engine.Handle(n.Uptime(), proto.ChannelRead{Interface: i.Number, Busy: int(math.Round(100 * share)), Spare: uint64(rate * (1 - share))})
}

// meanRate is in bit/s, over the stations that have one.
func (d *driver) meanRate() float64 {
	sum, count := 0.0, 0.0
	for _, s := range d.stations {
		if s.mbit > 0 {
			sum, count = sum+s.mbit, count+1
		}
	}
	return 1e6 * sum / max(count, 1)
}
