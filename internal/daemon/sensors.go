package daemon

import (
	"errors"
	"math"
	"time"

	"meshd/internal/config"
	"meshd/internal/energy"
	"meshd/internal/proto"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/sensor/radio"
)

const (
	// The battery is read when the loop happens to be awake and this much time has passed.
	powerPoll = 3 * time.Second
	// The first battery reading sets the first mode, and is worth a short wait.
	firstReading = 200 * time.Millisecond
	hungAfter    = 15 * time.Second
	// A radio repeats its last measurement for a second.
	inflowEvery = 1050 * time.Millisecond
)

var (
	batteryTopic = topic{summary: "cannot read the battery, so the node behaves as on mains"}
	errHung      = errors.New("the read has not returned")
)

// worker runs a reading that may hang, one at a time, away from the loop.
type worker[T power | []radioReading] struct {
	results chan T
	busy    bool
	beganAt time.Duration
}

func (w *worker[T]) begin(now time.Duration, read func() T) {
	w.busy, w.beganAt = true, now
	go func() { w.results <- read() }()
}

func (w *worker[T]) due(now, every time.Duration) bool { return !w.busy && now >= w.beganAt+every }

type sensors struct {
	power   worker[power]
	radios  worker[[]radioReading]
	devices []*radio.Radio

	battery  energy.Reading
	channels []radio.Channel
	inflow   uint64 // bit/s
}

type power struct {
	energy.Reading
	err error
}

type radioReading struct {
	at       time.Duration
	stations []radio.Station
	channel  radio.Channel
	// Each is nil unless the condition has changed.
	signal, survey *radio.Change
}

func (d *daemon) startSensors() {
	s := &d.sensors
	s.power.results, s.radios.results = make(chan power, 1), make(chan []radioReading, 1)
	s.radios.beganAt = -time.Hour
	for _, name := range d.config.Interfaces {
		s.devices = append(s.devices, radio.New(name, d.config.Signal.File))
	}
	s.channels = make([]radio.Channel, len(s.devices))
	s.power.begin(d.now(), powerReader(d.config.Energy))
	select {
	case reading := <-s.power.results:
		d.takePower(reading)
	case <-time.After(firstReading):
	}
}

// stopSensors leaves alone a radio whose driver has not answered.
func (d *daemon) stopSensors() {
	if !d.sensors.radios.busy {
		for _, device := range d.sensors.devices {
			device.Close()
		}
	}
}

// pollSensors starts the readings that are due, and returns when it must be called again.
func (d *daemon) pollSensors() time.Duration {
	now, s := d.now(), &d.sensors
	if s.power.due(now, powerPoll) {
		s.power.begin(now, powerReader(d.config.Energy))
	} else if s.power.busy && now > s.power.beganAt+hungAfter {
		d.setPower(power{err: errHung})
	}

	every, latest := d.engine.PollInterval(now)
	if s.inflow >= quietRate { // a node that only receives is not busy in the engine's eyes
		every, latest = min(every, inflowEvery), min(latest, inflowEvery)
	}
	if s.radios.due(now, every) {
		heard := make([]bool, len(s.devices))
		for n := range d.engine.Neighbors(now) {
			heard[n.Interface] = heard[n.Interface] || n.In > 0
		}
		s.radios.begin(now, func() []radioReading { return d.readRadios(heard) })
	}
	if s.radios.busy {
		return pace.Never
	}
	return s.radios.beganAt + latest
}

func powerReader(from config.Energy) func() power {
	return func() power {
		reading, err := energy.Read(from.Sysfs, from.File)
		return power{reading, err}
	}
}

func (d *daemon) takePower(p power) {
	d.sensors.power.busy = false
	d.setPower(p)
}

func (d *daemon) setPower(p power) {
	d.sensors.battery = p.Reading
	d.problem(batteryTopic, p.err)
	d.engine.Handle(d.now(), proto.BatteryRead{OnBattery: p.Source == energy.Battery && !p.Mains, Percent: int(math.Round(100 * p.Ratio))})
}

func (d *daemon) readRadios(heard []bool) []radioReading {
	readings := make([]radioReading, len(heard))
	for i, device := range d.sensors.devices {
		r := &readings[i]
		r.stations, r.signal = device.Stations(time.Now(), heard[i])
		r.at = d.now()
		r.channel, r.survey = device.Channel(time.Now())
	}
	return readings
}

func (d *daemon) takeRadios(readings []radioReading) {
	d.sensors.radios.busy = false
	now := d.now()
	d.sensors.inflow = 0
	for i, r := range readings {
		d.sensors.inflow += r.channel.Received
		d.radioChanged("signal readings changed", i, r.signal)
		d.radioChanged("channel readings changed", i, r.survey)
		stations := make([]neighbor.Station, len(r.stations))
		for j, s := range r.stations {
			stations[j] = neighbor.Station{
				MAC: s.MAC, Age: s.Inactive + now - r.at,
				Counters: neighbor.Counters{Packets: s.TxPackets, Retries: s.TxRetries, Failed: s.TxFailed},
			}
			if s.Signal.Known {
				stations[j].Signal = s.Signal.DBm
			}
		}
		d.engine.Handle(now, proto.StationsRead{Interface: i, Stations: stations})
		d.sensors.channels[i] = r.channel
		if r.channel.Source == radio.Unmeasured {
			r.channel = radio.Channel{Rate: radio.NominalRate}
		}
		d.engine.Handle(now, proto.ChannelRead{
			Interface: i, Busy: int(math.Round(100 * r.channel.Busy)), Spare: uint64(float64(r.channel.Rate) * (1 - r.channel.Busy)),
		})
	}
	d.engine.Handle(d.now(), proto.InflowRead{Rate: d.sensors.inflow})
}
