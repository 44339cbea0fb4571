package daemon

import (
	"iter"
	"math"
	"time"

	"go.uber.org/zap"

	"meshd/internal/config"
	"meshd/internal/proto"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/sensor/radio"
)

// A radio repeats its last measurement for a second.
const inflowEvery = 1050 * time.Millisecond

// radios tells the engine what each mesh interface's driver knows of its stations and its channel.
// Each is read on its own, so that a slow driver delays no other.
type radios struct {
	*env
	interfaces *interfaces
	results    chan radioReading
	each       []radioReader
	channels   []radio.Channel
	inflow     uint64 // bit/s
}

type radioReader struct {
	worker[radioReading]
	name   string
	device *radio.Radio // the worker's, while it is busy
}

type radioReading struct {
	iface    int
	at       time.Duration
	stations []radio.Station
	channel  radio.Channel
	// Each is nil unless the condition has changed.
	signal, survey *radio.Change
}

func newRadios(e *env, interfaces *interfaces) *radios {
	return &radios{env: e, interfaces: interfaces, results: make(chan radioReading, config.MaxInterfaces)}
}

// follow comes after each listing of the interfaces. What was read in a place that is now vacant no longer counts.
func (s *radios) follow() {
	s.each, s.channels = extend(s.each, len(s.roster.names)), extend(s.channels, len(s.roster.names))
	for i := range s.each {
		if !s.roster.taken(i) && s.channels[i] != (radio.Channel{}) {
			s.setChannel(i, radio.Channel{})
		}
	}
}

// ready reports whether a place can be read now, and gives it the reader of its present interface.
func (s *radios) ready(place int) bool {
	r, name := &s.each[place], s.roster.names[place]
	if r.busy {
		return false
	}
	if r.device != nil && (r.name != name || !s.roster.taken(place)) {
		r.device.Close()
		r.device = nil
	}
	if r.device == nil && s.roster.taken(place) {
		r.results, r.beganAt = s.results, -time.Hour
		r.name, r.device = name, radio.New(name, s.config.RadioFile())
	}
	return r.device != nil
}

// poll starts the readings that are due, and returns when it must be called again. It only reads the engine.
func (s *radios) poll(engine *proto.Engine) time.Duration {
	now, next := s.now(), pace.Never
	every, latest := engine.PollInterval(now)
	if s.inflow >= quietRate { // a node that only receives is not busy in the engine's eyes
		every, latest = min(every, inflowEvery), min(latest, inflowEvery)
	}
	for i := range s.each {
		if !s.ready(i) {
			continue
		}
		r, every, latest := &s.each[i], every, latest
		hasStations := s.interfaces.kind(s.interfaces.mesh[i]).MayBeRadio()
		if !hasStations { // only its load is read, which is in no hurry
			every, latest = max(every, inflowEvery), max(latest, inflowEvery)
		}
		if !r.due(now, every) {
			next = min(next, r.beganAt+latest)
			continue
		}
		device, peers := r.device, []radio.Peer(nil)
		if hasStations {
			peers = peersOn(i, engine.Neighbors(now))
		}
		r.begin(now, func() radioReading { return s.read(i, device, peers) })
	}
	return next
}

// peersOn lists the stations that matter on an interface: the neighbors that it still hears.
func peersOn(iface int, neighbors iter.Seq[proto.Neighbor]) (peers []radio.Peer) {
	for n := range neighbors {
		if n.Interface == iface && n.MAC != [6]byte{} && (n.In > 0 || n.InUse) {
			peers = append(peers, radio.Peer{MAC: n.MAC, Urgent: n.InUse || n.Falling})
		}
	}
	return peers
}

func (s *radios) read(iface int, device *radio.Radio, peers []radio.Peer) radioReading {
	r := radioReading{iface: iface}
	r.stations, r.signal = device.Stations(time.Now(), peers)
	r.at = s.now()
	r.channel, r.survey = device.Channel(time.Now())
	return r
}

func (s *radios) take(r radioReading) {
	s.each[r.iface].busy = false
	if !s.roster.taken(r.iface) {
		return
	}
	s.logChange("signal readings changed", r.iface, r.signal)
	s.logChange("channel readings changed", r.iface, r.survey)
	now := s.now()
	stations := make([]neighbor.Station, len(r.stations))
	for i, station := range r.stations {
		stations[i] = neighbor.Station{
			MAC: station.MAC, Age: station.Inactive + now - r.at, Rate: station.TxRate,
			Counters: neighbor.Counters{Packets: station.TxPackets, Retries: station.TxRetries, Failed: station.TxFailed},
		}
		if station.Signal.Known {
			stations[i].Signal = station.Signal.DBm
		}
	}
	s.emit(proto.StationsRead{Interface: r.iface, Stations: stations})
	s.setChannel(r.iface, r.channel)
}

func (s *radios) setChannel(place int, channel radio.Channel) {
	s.inflow += channel.Received - s.channels[place].Received
	s.channels[place] = channel
	if channel.Source == radio.Unmeasured {
		channel = radio.Channel{Rate: radio.NominalRate}
	}
	s.emit(proto.ChannelRead{
		Interface: place, Busy: int(math.Round(100 * channel.Busy)), Spare: uint64(float64(channel.Rate) * (1 - channel.Busy)),
	})
	s.emit(proto.InflowRead{Rate: s.inflow})
}

// logChange logs a change in what a radio can tell. That is no problem, since routing needs none of it.
func (s *radios) logChange(message string, iface int, change *radio.Change) {
	if change != nil {
		s.log.Info(message, zap.String("interface", s.roster.names[iface]),
			zap.Stringer("condition", change.Condition), zap.NamedError("cause", change.Cause))
	}
}

// close leaves alone a radio whose driver has not answered.
func (s *radios) close() {
	for _, r := range s.each {
		if !r.busy && r.device != nil {
			r.device.Close()
		}
	}
}
