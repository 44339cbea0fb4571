package daemon

import (
	"errors"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"meshd/internal/kernel/links"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/sensor/uplink"
)

const (
	// Above quietRate, in bit/s, a rate is read each second. Below it, a reading waits until the loop is awake anyway.
	quietRate = 64_000
	rateEvery = time.Second
)

// gateway is the node's own uplink. It is zero unless gateway.uplink is set.
type gateway struct {
	monitor *uplink.Monitor
	link    links.Interface
	failure error // why it cannot be probed
	states  [route.Families]uplink.State
	proto.Uplink

	countedAt      time.Duration
	sent, received uint64 // bytes
}

func (d *daemon) describeUplink() *report.Uplink {
	if d.gateway.monitor == nil {
		return nil
	}
	described := &report.Uplink{Interface: d.gateway.link.Name, Offered: []string{}}
	for f := range route.Families {
		if d.gateway.Offered[f] {
			described.Offered = append(described.Offered, f.String())
		}
	}
	return described
}

func (g *gateway) replies() <-chan route.Family {
	if g.monitor == nil {
		return nil
	}
	return g.monitor.Replies
}

func (g *gateway) close() {
	if g.monitor != nil {
		g.monitor.Close()
	}
}

// reconcileUplink follows the configuration, the link and its default routes.
func (d *daemon) reconcileUplink(link links.Interface) {
	g := &d.gateway
	if link.Name != g.link.Name {
		d.problem(d.uplinkTopic(), nil)
		g.close()
		if *g = (gateway{}); link.Name != "" {
			g.monitor = uplink.NewMonitor()
		}
		d.engine.Handle(d.now(), proto.UplinkChanged{Uplink: g.Uplink})
	}
	if link.Index != g.link.Index {
		g.countedAt = 0
	}
	if g.link = link; g.monitor != nil {
		g.failure = g.monitor.Look(d.now(), link, d.routes.Defaults(), d.config.Gateway.Probe)
		g.monitor.Advance(d.now())
		d.takeVerdict()
	}
}

// watchUplink does what is due, and returns when it must be called again.
func (d *daemon) watchUplink() time.Duration {
	g, now := &d.gateway, d.now()
	if g.monitor == nil {
		return pace.Never
	}
	next := g.monitor.Advance(now)
	if g.monitor.States() != g.states {
		d.takeVerdict()
		d.surround()
	}
	if now >= g.countedAt+rateEvery {
		g.count(now)
		d.engine.Handle(now, proto.UplinkChanged{Uplink: g.Uplink})
	}
	if max(g.Sent, g.Received) >= quietRate {
		next = min(next, g.countedAt+rateEvery)
	}
	return next
}

func (g *gateway) count(now time.Duration) {
	sent, received, _ := links.Counters(g.link.Index) // an interface that has gone carries nothing
	rate := func(before, after uint64) uint64 {
		if g.countedAt == 0 || after < before {
			return 0
		}
		return 8000 * (after - before) / uint64((now - g.countedAt).Milliseconds())
	}
	g.Sent, g.Received = rate(g.sent, sent), rate(g.received, received)
	g.countedAt, g.sent, g.received = now, sent, received
}

func (d *daemon) takeVerdict() {
	g := &d.gateway
	g.states = g.monitor.States()
	offered := [route.Families]bool{g.states[route.IPv4] == uplink.Offered, g.states[route.IPv6] == uplink.Offered && d.config.IPv6}
	if offered != g.Offered {
		if offered[route.IPv6] {
			d.useIPv6()
		}
		g.Offered = offered
		d.engine.Handle(d.now(), proto.UplinkChanged{Uplink: g.Uplink})
		d.log.Info("uplink changed", zap.String("interface", g.link.Name), zap.Bool("ipv4", offered[route.IPv4]), zap.Bool("ipv6", offered[route.IPv6]))
	}
	d.problem(d.uplinkTopic(), d.uplinkFault())
}

func (d *daemon) uplinkTopic() topic { return topic{"uplink not offered", d.gateway.link.Name} }

// uplinkFault does not mind a family that has neither a default route nor a target, if the other has a route.
func (d *daemon) uplinkFault() error {
	g := &d.gateway
	if g.failure != nil {
		return g.failure
	}
	states := g.states[:]
	if !d.config.IPv6 {
		states = states[:route.IPv6]
	}
	routed := slices.Max(states) > uplink.NoRoute
	var faults []string
	for i, state := range states {
		f := route.Family(i)
		unused := state == uplink.NoRoute && routed && !g.monitor.Probes(f)
		if state != uplink.Offered && state != uplink.Checking && !unused {
			faults = append(faults, f.String()+": "+state.String())
		}
	}
	switch {
	case len(faults) == 0:
		return nil
	case len(faults) > 1 && states[route.IPv4] == states[route.IPv6]:
		return errors.New(states[route.IPv4].String())
	}
	return errors.New(strings.Join(faults, "; "))
}
