package proto

import (
	"maps"
	"math"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/balance"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
)

const (
	// MeterInterval is how often TrafficMetered comes while data flows.
	MeterInterval = time.Second
	// A destination stays busy for this long after its last packet.
	busyLinger = 5 * time.Second

	// A flow is lasting once it has sent this many packets, or has gone on for this long. A longer pause ends it.
	lastingPackets = 20
	lastingTime    = 2 * time.Second
	longestPause   = 2500 * time.Millisecond
)

// Traffic is the data that has left for one destination since the last report.
type Traffic struct {
	Destination netip.Addr
	Packets     int
	Bytes       int
}

// flow is the recent data for one destination. Only a lasting one is worth probes and leases: a short one is over before they help.
type flow struct {
	beganAt, seenAt time.Duration
	packets         int // up to lastingPackets
}

func (f flow) lasting() bool { return f.packets == lastingPackets || f.seenAt-f.beganAt >= lastingTime }

func (e *Engine) countFlow(now time.Duration, prefix netip.Prefix, packets int) flow {
	f, known := e.flows[prefix]
	if !known {
		f.beganAt = now
	}
	f.seenAt, f.packets = now, min(f.packets+min(packets, lastingPackets), lastingPackets)
	e.flows[prefix] = f
	return f
}

func (e *Engine) setTraffic(now time.Duration, traffic []Traffic) {
	elapsed := min(max(now-e.ratesAt, time.Millisecond), MeterInterval)
	partial := elapsed < MeterInterval/2 // too short to show that a flow has slowed
	if !partial || e.rates == nil {
		e.rates, e.ratesAt = map[netip.Prefix]int{}, now
	}
	if !partial {
		e.conditions.Traffic = bitRate(traffic, elapsed)
	}
	maps.DeleteFunc(e.flows, func(_ netip.Prefix, f flow) bool { return now > f.seenAt+longestPause })
	e.settle(now)
	var flows []balance.Flow
	for _, t := range e.byRoute(traffic) {
		entry := t.entry
		if partial && e.rates[entry.Prefix] > 0 {
			continue
		}
		flows = append(flows, balance.Flow{Entry: entry, Rate: uint64(bitRate([]Traffic{t.Traffic}, elapsed))})
		rate := (time.Duration(t.Packets)*time.Second + elapsed/2) / elapsed
		e.rates[entry.Prefix] = int(min(max(rate, 1), 1000))
		e.table.Carry(entry, now+busyLinger)
		lasting := e.countFlow(now, entry.Prefix, t.Packets).lasting()
		if lasting && entry.Selected != nil {
			e.ifaces.CarrySize(now, entry.Selected.Via, t.Bytes/t.Packets)
		}
		if lasting || entry.Selected != nil && entry.Selected.OnDemand() {
			e.exchange.Keep(now, entry)
			e.aomdv.Detour(now, entry)
		}
	}
	if !partial {
		e.balancer.SetFlows(now, flows)
	}
	e.spreadRates()
}

type routedTraffic struct {
	Traffic
	entry *route.Entry
}

// byRoute sums the traffic that each entry carries.
func (e *Engine) byRoute(traffic []Traffic) (sums []routedTraffic) {
	places := map[*route.Entry]int{}
	for _, t := range traffic {
		entry := e.table.Match(t.Destination)
		if entry == nil || t.Packets == 0 {
			continue
		}
		if i, seen := places[entry]; !seen {
			places[entry], sums = len(sums), append(sums, routedTraffic{t, entry})
		} else {
			sums[i].Packets += min(t.Packets, math.MaxInt32-sums[i].Packets)
			sums[i].Bytes += min(t.Bytes, math.MaxInt32-sums[i].Bytes)
		}
	}
	return sums
}

func bitRate(traffic []Traffic, elapsed time.Duration) int {
	var bits int64
	for _, t := range traffic {
		bits += 8 * int64(t.Bytes)
	}
	return int(min(bits*1000/elapsed.Milliseconds(), math.MaxInt32))
}

// spreadRates tells each link how much it carries, which paces its probes.
func (e *Engine) spreadRates() {
	carried := map[*route.Link]int{}
	for prefix, rate := range e.rates {
		if e.flows[prefix].lasting() {
			carried[e.installed[prefix].link] += rate
		}
	}
	for _, n := range e.ifaces.Neighbors {
		e.ifaces.Carry(n, carried[&n.Link])
	}
}

func (e *Engine) hold(now time.Duration, destination netip.Addr, packet []byte) {
	e.settle(now)
	if entry := e.table.Find(route.Host(destination)); entry != nil {
		e.table.Carry(entry, now+busyLinger)
	}
	e.aomdv.Hold(now, destination, packet)
}

// PollInterval is how often to read signals. Up to the latest, a reading can wait until the node is awake anyway.
func (e *Engine) PollInterval(now time.Duration) (every, latest time.Duration) {
	streaming := e.groups != nil && e.groups.Streaming()
	// The node is on a path or a spare path in use, or its links are changing.
	if e.table.Busy(now) || streaming || e.ifaces.Churn(now) > 0 && e.ifaces.Changing(now) {
		return 200 * time.Millisecond, 200 * time.Millisecond
	}
	// Waking is most of what a node at rest costs. With nothing to watch, its hellos wake it often enough.
	every, latest = 3*time.Second, 5*time.Second
	switch {
	case e.ifaces.Changing(now), e.settings.Mode.Policy == mode.Load:
		return every, latest
	case slices.ContainsFunc(e.ifaces.Neighbors, func(n *neighbor.Neighbor) bool { return n.Signal != 0 }):
		return every, max(latest, e.clock.Length()/2)
	}
	return every, max(latest, e.clock.AtMost(1))
}
