package daemon

import (
	"math"
	"net"
	"net/netip"

	"meshd/internal/kernel/links"
	"meshd/internal/linkest"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/mcast"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/route"
	"meshd/internal/sensor/radio"
)

// These turn values into the lines of a report. Names are those of the mesh interfaces, in the engine's order.

func describeInterface(iface links.Interface, kind linkest.Kind, channel radio.Channel, controlShare float64) report.Interface {
	return report.Interface{
		Name: iface.Name, Kind: kind.String(), Active: iface.State == links.Active, State: iface.State.String(), Address: iface.Address,
		BusyRatio:           figure(channel.Busy, channel.Source != radio.Unmeasured),
		ControlAirtimeRatio: fineFigure(controlShare, iface.State == links.Active),
	}
}

func describeNeighbor(names []string, n proto.Neighbor) report.Neighbor {
	line := report.Neighbor{
		Node: n.Node, Address: n.Address, Interface: names[n.Interface],
		State: n.State.String(), Mode: mode.Names.String(),
		DeliveryIn: rounded(n.In.Ratio()), DeliveryOut: rounded(n.Out.Ratio()),
		Essential: n.Essential, InUse: n.InUse, SilentSeconds: rounded(n.Silence.Seconds()),
		SignalDBm: figure(n.Trend.Level, n.TrendKnown), TrendDBPerSec: figure(n.Trend.Slope, n.TrendKnown),
		TimeLeftSeconds:  figure(n.TimeLeft.Seconds(), n.Falling),
		RateMbit:         figure(float64(n.Rate)/float64(linkest.Mbit), n.Rate != 0),
		RoundTripSeconds: fineFigure(n.RoundTrip.Seconds(), n.RoundTrip != 0),
	}
	if n.Hello.Interval != 0 {
		line.Mode = mode.Name(n.Hello.Mode).String()
	}
	if n.MAC != [6]byte{} {
		line.MAC = net.HardwareAddr(n.MAC[:]).String()
	}
	if n.MTU != 0 {
		line.MTU = new(n.MTU)
	}
	if n.Usable() {
		line.Cost, line.CostParts = new(int(n.Cost)), describePrice(n.Price)
	}
	if n.Refused {
		line.State = report.Refused
	}
	return line
}

func describePrice(price linkest.Price) *report.CostParts {
	if price.Cost() == linkest.Infinite {
		return nil
	}
	p := price.Parts()
	parts := report.CostParts{
		Airtime: p.Base, Loss: p.Loss, Delay: p.Delay, Flaps: p.Flaps, Fading: p.Fading, Suspect: p.Suspect, Narrow: p.Narrow, Extra: p.Extra,
	}
	if price.Fixed != 0 {
		parts.Airtime, parts.Configured = 0, p.Base
	}
	return &parts
}

func describeRoute(names []string, found proto.Route) report.Route {
	line := report.Route{
		Prefix: found.Prefix, Origin: found.Selected.Origin, NextHop: describeNextHop(names, found.Selected),
		External: found.Selected.External, PacketsPerSecond: found.Rate, Spares: []report.NextHop{},
	}
	for _, spare := range found.Spares {
		line.Spares = append(line.Spares, describeNextHop(names, spare))
	}
	return line
}

func describeNextHop(names []string, offer proto.NextHop) report.NextHop {
	learned := report.FromReply
	if offer.Direct {
		learned = report.FromHello
	} else if offer.Listed {
		learned = report.FromUpdate
	}
	path := offer.Path.Over(&offer.Via)
	return report.NextHop{
		Via: offer.Via.NextHop(offer.Prefix.Addr()), Interface: names[offer.Via.Interface], Learned: learned,
		Cost: int(offer.Total), Hops: int(offer.Hops) + 1, Sequence: uint32(offer.Seq),
		BatteryRatio:  figure(float64(path.Energy)/100, path.Energy != 0),
		SignalDBm:     figure(float64(path.Signal), path.Signal != 0),
		BandwidthMbit: figure(float64(path.Bandwidth)/10, path.Bandwidth != 0),
	}
}

func describeGateway(family route.Family, g proto.Gateway) report.Gateway {
	known := g.Uplink.Capacity != 0
	line := report.Gateway{
		Node: g.Origin, Via: g.Via, Family: family.String(), Chosen: g.Chosen, Tunneled: g.Tunneled, Cost: int(g.Cost), Hops: int(g.Hops),
		CapacityMbit: figure(float64(g.Uplink.Capacity)/10, known), LoadRatio: figure(float64(g.Uplink.Load)/100, known),
	}
	if g.Chosen {
		line.Reason = g.Reason.String()
	}
	return line
}

func describeGroups(snapshot mcast.Snapshot) []report.Group {
	list := func(nodes []netip.Addr) []netip.Addr { return append([]netip.Addr{}, nodes...) }
	lines := []report.Group{}
	for _, g := range snapshot.Groups {
		line := report.Group{
			Address: g.Group, Member: g.Member, Sender: g.Sender, Forwarder: g.Forwarder, Overrun: g.Overrun,
			Members: list(g.Members), Sources: list(g.Sources), Upstream: list(g.Upstream), Downstream: list(g.Downstream),
		}
		if g.Leader.IsValid() {
			line.Leader = &g.Leader
		}
		lines = append(lines, line)
	}
	return lines
}

func describePosition(point motion.Point, speed float64) *report.Position {
	if !point.Known() {
		return nil
	}
	latitude, longitude := point.Degrees()
	return &report.Position{Latitude: latitude, Longitude: longitude, Speed: rounded(speed)}
}

func rounded(value float64) float64 { return math.Round(100*value) / 100 }

// figure is the value, or nil if it is not known.
func figure(value float64, known bool) *float64 {
	if !known {
		return nil
	}
	return new(rounded(value))
}

// fineFigure is figure to six decimal places, for values that are usually well under a hundredth.
func fineFigure(value float64, known bool) *float64 {
	if !known {
		return nil
	}
	return new(math.Round(1e6*value) / 1e6)
}
