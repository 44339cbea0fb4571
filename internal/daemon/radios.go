package daemon

import (
	"math"
	"time"

	"go.uber.org/zap"

	"meshd/internal/proto"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/sensor/radio"
)

// A radio repeats its last measurement for a second.
const inflowEvery = 1050 * time.Millisecond

// radios tells the engine what each mesh interface's driver knows of its stations and its channel.
type radios struct {
	*env
	worker[[]radioReading]
	devices  []*radio.Radio // the worker's, while it is busy
	channels []radio.Channel
	inflow   uint64 // bit/s
}

type radioReading struct {
	at       time.Duration
	stations []radio.Station
	channel  radio.Channel
	// Each is nil unless the condition has changed.
	signal, survey *radio.Change
}

func newRadios(e *env) *radios {
	s := &radios{env: e, channels: make([]radio.Channel, len(e.config.Interfaces))}
	s.results, s.beganAt = make(chan []radioReading, 1), -time.Hour
	for _, name := range e.config.Interfaces {
		s.devices = append(s.devices, radio.New(name, e.config.RadioFile()))
	}
	return s
}

// poll starts a reading if one is due, and returns when it must be called again. It only reads the engine.
func (s *radios) poll(engine *proto.Engine) time.Duration {
	now := s.now()
	every, latest := engine.PollInterval(now)
	if s.inflow >= quietRate { // a node that only receives is not busy in the engine's eyes
		every, latest = min(every, inflowEvery), min(latest, inflowEvery)
	}
	if s.due(now, every) {
		heard := make([]bool, len(s.devices))
		for n := range engine.Neighbors(now) {
			heard[n.Interface] = heard[n.Interface] || n.In > 0
		}
		s.begin(now, func() []radioReading { return s.read(heard) })
	}
	if s.busy {
		return pace.Never
	}
	return s.beganAt + latest
}

func (s *radios) read(heard []bool) []radioReading {
	readings := make([]radioReading, len(heard))
	for i, device := range s.devices {
		r := &readings[i]
		r.stations, r.signal = device.Stations(time.Now(), heard[i])
		r.at = s.now()
		r.channel, r.survey = device.Channel(time.Now())
	}
	return readings
}

func (s *radios) take(readings []radioReading) {
	s.busy = false
	now := s.now()
	s.inflow = 0
	for i, r := range readings {
		s.inflow += r.channel.Received
		s.logChange("signal readings changed", i, r.signal)
		s.logChange("channel readings changed", i, r.survey)
		stations := make([]neighbor.Station, len(r.stations))
		for j, station := range r.stations {
			stations[j] = neighbor.Station{
				MAC: station.MAC, Age: station.Inactive + now - r.at, Rate: station.TxRate,
				Counters: neighbor.Counters{Packets: station.TxPackets, Retries: station.TxRetries, Failed: station.TxFailed},
			}
			if station.Signal.Known {
				stations[j].Signal = station.Signal.DBm
			}
		}
		s.emit(proto.StationsRead{Interface: i, Stations: stations})
		s.channels[i] = r.channel
		if r.channel.Source == radio.Unmeasured {
			r.channel = radio.Channel{Rate: radio.NominalRate}
		}
		s.emit(proto.ChannelRead{
			Interface: i, Busy: int(math.Round(100 * r.channel.Busy)), Spare: uint64(float64(r.channel.Rate) * (1 - r.channel.Busy)),
		})
	}
	s.emit(proto.InflowRead{Rate: s.inflow})
}

// logChange logs a change in what a radio can tell. That is no problem, since routing needs none of it.
func (s *radios) logChange(message string, iface int, change *radio.Change) {
	if change != nil {
		s.log.Info(message, zap.String("interface", s.config.Interfaces[iface]),
			zap.Stringer("condition", change.Condition), zap.NamedError("cause", change.Cause))
	}
}

// close leaves alone a radio whose driver has not answered.
func (s *radios) close() {
	if !s.busy {
		for _, device := range s.devices {
			device.Close()
		}
	}
}
