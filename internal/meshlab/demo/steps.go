package demo

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/ops/report"
)

func (d *demo) converge() error {
	start := time.Now()
	d.lab.Start()
	var reached []*lab.Node
	err := d.await("routes", func() (missing error) {
		for _, from := range d.lab.Nodes {
			for _, to := range d.lab.Nodes {
				if _, err := from.Path(to); err != nil {
					missing = err
				} else if from == d.source && to != from && !slices.Contains(reached, to) {
					reached = append(reached, to)
					d.say("%.1f s  %v reaches %v (%v)", time.Since(start).Seconds(), from, to, to.Addr())
				}
			}
		}
		return missing
	})
	if err != nil {
		return err
	}
	d.say("%.1f s  every node reaches every other", time.Since(start).Seconds())
	return nil
}

func (d *demo) carry() error {
	flow, p, err := d.begin()
	if err != nil {
		return err
	}
	routes, err := d.source.Ask("routes")
	if err != nil {
		return err
	}
	d.say("%v, at %d packets a second: %s", p, perSecond, losses(flow.Stop()))
	d.say("\n%v$ meshd routes\n%s", d.source, routes)
	return nil
}

func (d *demo) cut() error {
	flow, p, err := d.begin()
	if err != nil {
		return err
	}
	relay := p.relay()
	d.say("cutting %v ── %v", relay, d.sink)
	d.air.Cut(relay, d.sink)
	stats, p, err := d.end(flow, relay)
	if err != nil {
		return err
	}
	d.say("traffic is back after %.2f s on %v: %s", stats.LongestGap.Seconds(), p, losses(stats))
	d.air.Connect(relay, d.sink)
	d.say("the link is mended")
	return nil
}

func (d *demo) drain() error {
	flow, p, err := d.begin()
	if err != nil {
		return err
	}
	relay := p.relay()
	for _, percent := range []int{90, 5} {
		relay.SetBattery(percent)
		var status report.Status
		err := d.await("a battery reading", func() (err error) {
			status, err = statusOf(relay)
			if ratio := status.Power.BatteryRatio; err == nil && (ratio == nil || *ratio != float64(percent)/100) {
				return fmt.Errorf("%v has not noticed that it is at %d%%", relay, percent)
			}
			return err
		})
		if err != nil {
			return err
		}
		d.say("%v is at %d%%, in mode %s (%s)", relay, percent, status.Mode, status.ModeReason)
	}
	if _, err := d.awaitPath(relay); err != nil {
		return err
	}
	stats, p, err := d.end(flow, relay)
	if err != nil {
		return err
	}
	d.say("traffic spares it, and takes %v: %s", p, losses(stats))
	return nil
}

// The fade is 2 dB a second, in five readings.
const (
	startDBm     = -64.0
	floorDBm     = -88.0 // the default of signal.floor_dbm
	dBPerReading = 0.4
	perReading   = perSecond / 5 // packets
)

func (d *demo) fade() error {
	flow, p, err := d.begin()
	if err != nil {
		return err
	}
	relay, left := p.relay(), false
	d.say("%v ── %v falls from %.0f dBm by 2 dB a second", relay, d.sink, startDBm)
	for dBm := startDBm; dBm > floorDBm; dBm -= dBPerReading {
		relay.SetSignals(map[*lab.Node]float64{d.sink: dBm})
		d.sink.SetSignals(map[*lab.Node]float64{relay: dBm})
		flow.WaitSent(perReading)
		if p, err := d.source.Path(d.sink); !left && err == nil && !slices.Contains(p, relay) {
			left = true
			d.say("at %.0f dBm traffic moves to %v", dBm, path(p))
		}
	}
	d.air.Cut(relay, d.sink)
	stats, _, err := d.end(flow, relay)
	if err != nil {
		return err
	}
	d.say("at %.0f dBm the link breaks: %s", floorDBm, losses(stats))
	return nil
}

func statusOf(n *lab.Node) (status report.Status, err error) {
	text, err := n.Ask("status", "--json")
	if err == nil {
		err = json.Unmarshal([]byte(text), &status)
	}
	return status, err
}
