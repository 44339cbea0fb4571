package daemon

import (
	"cmp"
	"fmt"
	"math"
	"net"
	"slices"
	"time"

	"meshd/internal/energy"
	"meshd/internal/kernel/links"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/route"
	"meshd/internal/sensor/radio"
)

// report copies out all that can be told, so that no reader holds up the loop.
func (d *daemon) report() report.Report {
	now := d.now()
	r := report.Report{Status: d.status(now), Neighbors: []report.Neighbor{}, Routes: []report.Route{}, Totals: d.totals}
	r.Totals.Counts, r.Totals.AuthFailures = d.engine.Counts(), d.guard.Failed
	for kind, volume := range d.engine.Received() {
		r.Totals.Received[kind].Packets += volume.Packets
		r.Totals.Received[kind].Bytes += volume.Bytes
	}
	for n := range d.engine.Neighbors(now) {
		r.Neighbors = append(r.Neighbors, d.describeNeighbor(n))
		if n.Usable() {
			r.Status.Neighbors++
		}
	}
	slices.SortFunc(r.Neighbors, func(a, b report.Neighbor) int {
		return cmp.Or(a.Node.Compare(b.Node), cmp.Compare(a.Interface, b.Interface))
	})
	for found := range d.engine.Routes() {
		line := report.Route{
			Prefix: found.Prefix, Origin: found.Selected.Origin, NextHop: d.describeOffer(found.Selected),
			PacketsPerSecond: found.Rate, Spares: []report.NextHop{},
		}
		for _, spare := range found.Spares {
			line.Spares = append(line.Spares, d.describeOffer(spare))
		}
		r.Routes = append(r.Routes, line)
	}
	r.Status.Routes = len(r.Routes)
	r.Status.Uplink = d.describeUplink()
	d.describeGroups(now, &r)
	return r
}

func rounded(value float64) float64 { return math.Round(100*value) / 100 }

// figure is the value, or nil if it is not known.
func figure(value float64, known bool) *float64 {
	if !known {
		return nil
	}
	return new(rounded(value))
}

func (d *daemon) status(now time.Duration) report.Status {
	decision, battery := d.engine.Mode(), d.sensors.battery
	s := report.Status{
		Version: report.Version(), Address: d.engine.ID(), UptimeSeconds: rounded(now.Seconds()),
		Policy: string(d.config.Mode.Policy), Mode: decision.Name.String(), ModeReason: decision.Reason,
		PeriodSeconds: d.engine.Beat(now).Period.Seconds(), Position: d.describePosition(), Problems: []string{}, Auth: d.describeAuth(now),
		Power: report.Power{Source: "mains", BatteryRatio: figure(battery.Ratio, battery.Source == energy.Battery)},
	}
	s.Gateways = d.describeGateways()
	if area := d.engine.Area(); area.Size > 1 {
		s.Area = &report.Area{Founder: area.Founder, Size: int(area.Size)}
	}
	if !battery.Mains && battery.Source == energy.Battery {
		s.Power.Source = "battery"
	} else if !battery.Mains && battery.Source == energy.Unknown {
		s.Power.Source = "unknown"
	}
	for i, iface := range d.interfaces {
		channel := d.sensors.channels[i]
		s.Interfaces = append(s.Interfaces, report.Interface{
			Name: iface.Name, Active: iface.State == links.Active, State: iface.State.String(), Address: iface.Address,
			BusyRatio: figure(channel.Busy, channel.Source != radio.Unmeasured),
		})
	}
	for topic, cause := range d.problems {
		s.Problems = append(s.Problems, topic.String()+": "+cause)
	}
	if dropped := d.log.Dropped(); dropped > 0 { // the one problem that cannot be logged
		s.Problems = append(s.Problems, fmt.Sprintf("nothing reads the log: %d lines dropped", dropped))
	}
	slices.Sort(s.Problems)
	return s
}

func (d *daemon) describeGateways() []report.Gateway {
	lines := []report.Gateway{}
	for family := range route.Families {
		for _, g := range d.engine.Gateways(family) {
			known := g.Uplink.Capacity != 0
			line := report.Gateway{
				Node: g.Origin, Via: g.Via, Family: family.String(), Chosen: g.Chosen, Cost: int(g.Cost), Hops: int(g.Hops),
				CapacityMbit: figure(float64(g.Uplink.Capacity)/10, known), LoadRatio: figure(float64(g.Uplink.Load)/100, known),
			}
			if g.Chosen {
				line.Reason = g.Reason.String()
			}
			lines = append(lines, line)
		}
	}
	return lines
}

func (d *daemon) describeAuth(now time.Duration) report.Auth {
	keys := len(d.config.Auth.KeyFiles)
	a := report.Auth{Keys: keys, Required: keys > 0 && d.config.Auth.Required, Strangers: []report.Stranger{}}
	for _, s := range d.guard.Strangers(now) {
		a.Strangers = append(a.Strangers, report.Stranger{
			Address: s.Link.Address, Interface: d.config.Interfaces[s.Link.Interface], Reason: s.Failure.String(),
		})
	}
	return a
}

func (d *daemon) describeNeighbor(n proto.Neighbor) report.Neighbor {
	line := report.Neighbor{
		Node: n.Node, Address: n.Address, Interface: d.config.Interfaces[n.Interface],
		State: n.State.String(), Mode: mode.Names.String(),
		DeliveryIn: rounded(n.In.Ratio()), DeliveryOut: rounded(n.Out.Ratio()),
		Essential: n.Essential, InUse: n.InUse, SilentSeconds: rounded(n.Silence.Seconds()),
		SignalDBm: figure(n.Trend.Level, n.TrendKnown), TrendDBPerSec: figure(n.Trend.Slope, n.TrendKnown),
		TimeLeftSeconds: figure(n.TimeLeft.Seconds(), n.Falling),
	}
	if n.Hello.Interval != 0 {
		line.Mode = mode.Name(n.Hello.Mode).String()
	}
	if n.MAC != [6]byte{} {
		line.MAC = net.HardwareAddr(n.MAC[:]).String()
	}
	if n.Usable() {
		line.Cost = new(int(n.Cost))
	}
	return line
}

func (d *daemon) describeOffer(offer proto.NextHop) report.NextHop {
	learned := report.FromReply
	if offer.Direct {
		learned = report.FromHello
	} else if offer.Listed {
		learned = report.FromUpdate
	}
	path := offer.Path.Over(&offer.Via)
	return report.NextHop{
		Via: offer.Via.NextHop(offer.Prefix.Addr()), Interface: d.config.Interfaces[offer.Via.Interface], Learned: learned,
		Cost: int(offer.Total), Hops: int(offer.Hops) + 1, Sequence: uint32(offer.Seq),
		BatteryRatio:  figure(float64(path.Energy)/100, path.Energy != 0),
		SignalDBm:     figure(float64(path.Signal), path.Signal != 0),
		BandwidthMbit: figure(float64(path.Bandwidth)/10, path.Bandwidth != 0),
	}
}
