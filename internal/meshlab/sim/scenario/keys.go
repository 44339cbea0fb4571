package scenario

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"

	"meshd/internal/config"
	"meshd/internal/config/tomlkeys"
	"meshd/internal/meshlab/sim"
	"meshd/internal/meshlab/sim/mobility"
)

const (
	maxMeters = 1_000_000
	maxSpeed  = 100 // m/s
	// never is the time of what is not scheduled.
	never = time.Duration(math.MaxInt64)
)

type model string

const (
	still     model = "still"
	rows      model = "rows"
	waypoint  model = "waypoint"
	manhattan model = "manhattan"
	ns2       model = "ns2"
)

type movement struct {
	model           model
	file            string
	field           mobility.Field
	speeds          mobility.Speeds
	pause           time.Duration
	blocks, columns int
	spacing         float64
	connected       bool
}

type radio struct {
	reach, exponent, edge, noise float64
	signals                      bool
	tries                        int
	airtime                      bool
	senseRange                   float64
	standard                     sim.Standard // empty where loss goes by distance alone
	rate, multicastRate          float64      // a rate of 0 is left to rate control
	queue                        int
	queueTime, beacons           time.Duration
	readings                     sim.Readings
}

// equipment is what a [[node]] table can set.
type equipment struct {
	at             mobility.Point
	place          mobility.Place
	speed          float64
	gps            bool
	batteryPercent float64 // 0 on mains
	batteryJoules  float64
	uplinkMbit     float64
	channels       []string     // one for each radio
	readings       sim.Readings // empty for the scenario's
	config         config.Config
}

type nodeTable struct {
	names []string
	equipment
}

// TrafficKind says where a flow goes.
type TrafficKind string

// The kinds.
const (
	Unicast TrafficKind = "unicast"
	Gateway TrafficKind = "gateway"
	Group   TrafficKind = "group"
	TCP     TrafficKind = "tcp"
)

type trafficTable struct {
	kind                         TrafficKind
	flows, members, bytes        int
	from, to                     []string
	rate, apart                  float64
	start, stop, stagger, length time.Duration
}

type linkTable struct {
	names             []string
	mbit, lossPercent float64
	delay             time.Duration
}

type action string

const (
	off        action = "off"
	on         action = "on"
	restart    action = "restart"
	cut        action = "cut"
	mend       action = "mend"
	uplinkDown action = "uplink_down"
	uplinkUp   action = "uplink_up"
)

type eventTable struct {
	at     time.Duration
	action action
	names  []string
}

// draft is a file as it was written.
type draft struct {
	Scenario
	path  string
	lines tomlkeys.Lines

	names     []string
	topology  string
	linkTypes []string
	island    bool
	config    config.Config

	nodeTables    []*tomlkeys.Table[nodeTable]
	trafficTables []*tomlkeys.Table[trafficTable]
	linkTables    []*tomlkeys.Table[linkTable]
	eventTables   []*tomlkeys.Table[eventTable]
}

func (d *draft) keys() []tomlkeys.Key {
	m, r := &d.movement, &d.radio
	linkTypes := tomlkeys.List(`a list of link types, such as ["wifi"]`, func(types []string) error { return tomlkeys.Valid(len(types) > 0) })
	return slices.Concat([]tomlkeys.Key{
		tomlkeys.Bind("title", &d.Title, "", line("a line of text")),
		tomlkeys.Bind("seconds", &d.Duration, time.Minute, seconds(1)),
		tomlkeys.Bind("warmup_seconds", &d.Warmup, 0, seconds(0)),
		tomlkeys.Bind("seed", &d.Seed, 1, tomlkeys.Convert(tomlkeys.Integer[uint32](0, math.MaxUint32), func(n uint32) uint64 { return uint64(n) })),
		tomlkeys.Bind("nodes", &d.Nodes, 0, tomlkeys.Integer(2, MaxNodes)),
		tomlkeys.Bind("names", &d.names, nil, tomlkeys.List(fmt.Sprintf(`2 to %d different names, such as ["mill", "school"]`, MaxNodes), checkNames)),

		tomlkeys.Bind("topology.file", &d.topology, "", line("the path of a NetJSON, meshviewer or meshnet-lab file")),
		tomlkeys.Bind("topology.link_types", &d.linkTypes, nil, linkTypes),
		tomlkeys.Bind("topology.largest_island", &d.island, false, tomlkeys.Boolean()),

		tomlkeys.Bind("movement.model", &m.model, still, tomlkeys.OneOf(still, rows, waypoint, manhattan, ns2)),
		tomlkeys.Bind("movement.file", &m.file, "", line("the path of an ns-2 movement file")),
		tomlkeys.Bind("movement.width_m", &m.field.Width, 1000, tomlkeys.Number(10, maxMeters)),
		tomlkeys.Bind("movement.height_m", &m.field.Height, 1000, tomlkeys.Number(10, maxMeters)),
		tomlkeys.Bind("movement.min_speed_mps", &m.speeds.Min, 1, tomlkeys.Number(0.01, maxSpeed)),
		tomlkeys.Bind("movement.max_speed_mps", &m.speeds.Max, 10, tomlkeys.Number(0, maxSpeed)),
		tomlkeys.Bind("movement.pause_seconds", &m.pause, 0, seconds(0)),
		tomlkeys.Bind("movement.blocks", &m.blocks, 5, tomlkeys.Integer(1, 1000)),
		tomlkeys.Bind("movement.columns", &m.columns, 0, tomlkeys.Integer(1, MaxNodes)),
		tomlkeys.Bind("movement.spacing_m", &m.spacing, 200, tomlkeys.Number(1, 10_000)),
		tomlkeys.Bind("movement.connected", &m.connected, false, tomlkeys.Boolean()),

		tomlkeys.Bind("radio.standard", &r.standard, "", tomlkeys.OneOf(sim.Dot11b, sim.Dot11g)),
		tomlkeys.Bind("radio.readings", &r.readings, sim.IdealReadings, readings()),
		tomlkeys.Bind("radio.beacon_ms", &r.beacons, time.Second, milliseconds(10)),
		tomlkeys.Bind("radio.range_m", &r.reach, 250, tomlkeys.Number(1, 100_000)),
		tomlkeys.Bind("radio.path_loss_exponent", &r.exponent, 4, tomlkeys.Number(2, 6)),
		tomlkeys.Bind("radio.edge_db", &r.edge, 6, tomlkeys.Number(0, 20)),
		tomlkeys.Bind("radio.signals", &r.signals, true, tomlkeys.Boolean()),
		tomlkeys.Bind("radio.noise_db", &r.noise, 2, tomlkeys.Number(0, 20)),
		tomlkeys.Bind("radio.tries", &r.tries, 7, tomlkeys.Integer(1, 16)),
		tomlkeys.Bind("radio.airtime", &r.airtime, true, tomlkeys.Boolean()),
		tomlkeys.Bind("radio.sense_range_m", &r.senseRange, 0, tomlkeys.Number(1, 100_000)),
		tomlkeys.Bind("radio.rate_mbit", &r.rate, 24, tomlkeys.Number(0.1, 1000)),
		tomlkeys.Bind("radio.multicast_rate_mbit", &r.multicastRate, 6, tomlkeys.Number(0.1, 1000)),
		tomlkeys.Bind("radio.queue_packets", &r.queue, 50, tomlkeys.Integer(1, 1000)),
		tomlkeys.Bind("radio.queue_ms", &r.queueTime, 0, milliseconds(1)),
		tomlkeys.Bind("radio.idle_watts", &d.idle, 0.8, tomlkeys.Number(0, 100)),
	},
		tomlkeys.Under("config", d.config.Keys()),
		d.baselineKeys(),
		tomlkeys.Tables("node", 2*MaxNodes, &d.nodeTables, (*nodeTable).keys),
		tomlkeys.Tables("traffic", 250, &d.trafficTables, (*trafficTable).keys),
		tomlkeys.Tables("link", 2*MaxNodes, &d.linkTables, (*linkTable).keys),
		tomlkeys.Tables("event", 10_000, &d.eventTables, (*eventTable).keys),
	)
}

// baselineKeys are the older names of three keys under config.research.
func (d *draft) baselineKeys() (keys []tomlkeys.Key) {
	for _, key := range d.config.Keys() {
		if slices.Contains([]string{config.KeyFullTables, config.KeyFixedPeriod, config.KeyPlainAOMDV}, key.Name) {
			key.Name = strings.Replace(key.Name, "research.", "baseline.", 1)
			keys = append(keys, key)
		}
	}
	return keys
}

func (t *nodeTable) keys() []tomlkeys.Key {
	return append(t.equipment.keys(), tomlkeys.Bind("node.names", &t.names, nil, selection()))
}

func (e *equipment) keys() []tomlkeys.Key {
	return append([]tomlkeys.Key{
		tomlkeys.Bind("node.x_m", &e.at.X, 0, tomlkeys.Number(-maxMeters, maxMeters)),
		tomlkeys.Bind("node.y_m", &e.at.Y, 0, tomlkeys.Number(-maxMeters, maxMeters)),
		tomlkeys.Bind("node.latitude", &e.place.Latitude, 0, tomlkeys.Number(-90, 90)),
		tomlkeys.Bind("node.longitude", &e.place.Longitude, 0, tomlkeys.Number(-180, 180)),
		tomlkeys.Bind("node.speed_mps", &e.speed, 0, tomlkeys.Number(0, maxSpeed)),
		tomlkeys.Bind("node.gps", &e.gps, false, tomlkeys.Boolean()),
		tomlkeys.Bind("node.battery_percent", &e.batteryPercent, 0, tomlkeys.Number(0, 100).Because("0 is mains")),
		tomlkeys.Bind("node.battery_joules", &e.batteryJoules, 36_000, tomlkeys.Number(0.1, 1e8)),
		tomlkeys.Bind("node.uplink_mbit", &e.uplinkMbit, 0, tomlkeys.Number(0.01, 100_000)),
		tomlkeys.Bind("node.channels", &e.channels, firstChannel, channels()),
		tomlkeys.Bind("node.readings", &e.readings, "", readings()),
	}, tomlkeys.Under("node.config", e.config.Keys())...)
}

func (t *trafficTable) keys() []tomlkeys.Key {
	return []tomlkeys.Key{
		tomlkeys.Bind("traffic.kind", &t.kind, Unicast, tomlkeys.OneOf(Unicast, Gateway, Group, TCP)),
		tomlkeys.Bind("traffic.flows", &t.flows, 1, tomlkeys.Integer(1, maxFlows)),
		tomlkeys.Bind("traffic.from", &t.from, nil, selection()),
		tomlkeys.Bind("traffic.to", &t.to, nil, selection()),
		tomlkeys.Bind("traffic.min_distance_m", &t.apart, 0, tomlkeys.Number(0, maxMeters)),
		tomlkeys.Bind("traffic.members", &t.members, 0, tomlkeys.Integer(1, MaxNodes)),
		tomlkeys.Bind("traffic.packets_per_second", &t.rate, 4, tomlkeys.Number(0.01, 10_000)),
		tomlkeys.Bind("traffic.payload_bytes", &t.bytes, 512, tomlkeys.Integer(16, 1400)),
		tomlkeys.Bind("traffic.start_seconds", &t.start, 0, seconds(0)),
		tomlkeys.Bind("traffic.stop_seconds", &t.stop, never, seconds(0)),
		tomlkeys.Bind("traffic.stagger_seconds", &t.stagger, 0, seconds(0)),
		tomlkeys.Bind("traffic.flow_seconds", &t.length, never, seconds(1)),
	}
}

func (t *linkTable) keys() []tomlkeys.Key {
	return []tomlkeys.Key{
		tomlkeys.Bind("link.names", &t.names, nil, selection()),
		tomlkeys.Bind("link.rate_mbit", &t.mbit, 100, tomlkeys.Number(0.01, 1000)),
		tomlkeys.Bind("link.delay_ms", &t.delay, 0, milliseconds(0)),
		tomlkeys.Bind("link.loss_percent", &t.lossPercent, 0, tomlkeys.Number(0, 100)),
	}
}

func (t *eventTable) keys() []tomlkeys.Key {
	return []tomlkeys.Key{
		tomlkeys.Bind("event.at_seconds", &t.at, 0, seconds(0)),
		tomlkeys.Bind("event.action", &t.action, "", tomlkeys.OneOf(off, on, restart, cut, mend, uplinkDown, uplinkUp)),
		tomlkeys.Bind("event.names", &t.names, nil, selection()),
	}
}

func seconds(least float64) tomlkeys.Kind[time.Duration] {
	return tomlkeys.Convert(tomlkeys.Number(least, maxSeconds), func(s float64) time.Duration { return time.Duration(math.Round(s * 1e9)) })
}

func milliseconds(least float64) tomlkeys.Kind[time.Duration] {
	return tomlkeys.Convert(tomlkeys.Number(least, 60_000), func(ms float64) time.Duration { return time.Duration(math.Round(ms * 1e6)) })
}

func readings() tomlkeys.Kind[sim.Readings] {
	return tomlkeys.OneOf(sim.IdealReadings, sim.DriverReadings, sim.NoReadings)
}

// firstChannel is that of a node's one radio, unless it is given others.
var firstChannel = []string{"1"}

func channels() tomlkeys.Kind[[]string] {
	return tomlkeys.Labels("a channel's number or name for each radio, such as [1, 36]")
}

func line(allowed string) tomlkeys.Kind[string] {
	return tomlkeys.Text(allowed+", in quotes", func(s string) (string, error) {
		return s, tomlkeys.Valid(s != "" && !strings.ContainsFunc(s, unicode.IsControl))
	})
}

func selection() tomlkeys.Kind[[]string] {
	return tomlkeys.Labels(`a node's name or number, a range, or a list of these, such as ["mill", 3, "10-19"]`)
}
