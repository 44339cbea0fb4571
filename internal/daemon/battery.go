package daemon

import (
	"errors"
	"math"
	"time"

	"meshd/internal/energy"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
)

const (
	// The battery is read when the loop happens to be awake and this much time has passed.
	batteryEvery = 3 * time.Second
	// The first reading sets the first mode, and is worth a short wait.
	firstReading = 200 * time.Millisecond
	hungAfter    = 15 * time.Second
)

var (
	batteryTopic = topic{summary: "cannot read the battery, so the node behaves as on mains"}
	errHung      = errors.New("the read has not returned")
)

// battery tells the engine how the node is powered.
type battery struct {
	*env
	worker[batteryReading]
	latest energy.Reading
}

type batteryReading struct {
	energy.Reading
	err error
}

func newBattery(e *env) *battery {
	return &battery{env: e, worker: worker[batteryReading]{results: make(chan batteryReading, 1)}}
}

func (b *battery) readFirst() {
	b.read()
	select {
	case reading := <-b.results:
		b.take(reading)
	case <-time.After(firstReading):
	}
}

// poll starts a reading, if one is due.
func (b *battery) poll() {
	if now := b.now(); b.due(now, batteryEvery) {
		b.read()
	} else if b.busy && now > b.beganAt+hungAfter {
		b.set(batteryReading{err: errHung})
	}
}

func (b *battery) read() {
	from := b.config.Energy
	b.begin(b.now(), func() batteryReading {
		reading, err := energy.Read(from.Sysfs, from.File)
		return batteryReading{reading, err}
	})
}

func (b *battery) take(r batteryReading) {
	b.busy = false
	b.set(r)
}

func (b *battery) set(r batteryReading) {
	b.latest = r.Reading
	b.health.set(batteryTopic, r.err)
	b.emit(proto.BatteryRead{OnBattery: r.Source == energy.Battery && !r.Mains, Percent: int(math.Round(100 * r.Ratio))})
}

func (b *battery) describe() report.Power {
	r := b.latest
	power := report.Power{Source: "mains", BatteryRatio: figure(r.Ratio, r.Source == energy.Battery)}
	if !r.Mains && r.Source == energy.Battery {
		power.Source = "battery"
	} else if !r.Mains && r.Source == energy.Unknown {
		power.Source = "unknown"
	}
	return power
}
