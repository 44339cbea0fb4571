package scenario

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"meshd/internal/config/textfile"
	"meshd/internal/config/tomlkeys"
	"meshd/internal/meshlab/sim"
	"meshd/internal/meshlab/sim/mobility"
	"meshd/internal/meshlab/sim/topology"
)

func parse(path, text string) (_ *Scenario, err error) {
	d := &draft{path: path}
	if d.lines, err = tomlkeys.Read(path, text, d.keys()); err != nil {
		return nil, err
	}
	d.Title, d.routing = cmp.Or(d.Title, titleOf(path)), Meshd
	for _, step := range []func() error{d.checkWorld, d.checkRadio, d.findNodes, d.equipNodes, d.warnOfUnplaced, d.planLinks, d.planTraffic, d.planEvents} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	s := d.Scenario
	return &s, nil
}

// titleOf keeps a file's name from steering the terminal.
func titleOf(path string) string {
	name := strings.TrimSuffix(filepath.Base(path), ".toml")
	if strings.ContainsFunc(name, unicode.IsControl) {
		return textfile.Quote(name)
	}
	return name
}

// world names the source of the links, for errors.
func (d *draft) world() string {
	if d.topology != "" {
		return "topology.file"
	}
	return fmt.Sprintf("movement.model = %q", d.movement.model)
}

// refuseUnused finds a key that was given and would have no effect, which is more likely a mistake than not.
func refuseUnused(lines tomlkeys.Lines, because string, used map[string]bool) error {
	var unused []string
	for key, is := range used {
		if !is && lines.Has(key) {
			unused = append(unused, key)
		}
	}
	if len(unused) == 0 {
		return nil
	}
	key := slices.Min(unused)
	return lines.Refuse(fmt.Sprintf("%s has no effect with %s", key, because), key)
}

func (d *draft) uses(models ...model) bool {
	return d.topology == "" && slices.Contains(models, d.movement.model)
}

func (d *draft) checkWorld() error {
	m, r := &d.movement, &d.radio
	fixed, counted := d.topology != "", d.uses(still, rows, waypoint, manhattan)
	moving, bounded := d.uses(waypoint, manhattan), d.uses(still, waypoint, manhattan)
	if err := refuseUnused(d.lines, d.world(), map[string]bool{
		"nodes": counted, "names": counted, "topology.link_types": fixed, "topology.largest_island": fixed,
		"movement.model": !fixed, "movement.file": d.uses(ns2), "movement.width_m": bounded, "movement.height_m": bounded,
		"movement.min_speed_mps": moving, "movement.max_speed_mps": moving, "movement.pause_seconds": d.uses(waypoint),
		"movement.blocks": d.uses(manhattan), "movement.columns": d.uses(rows), "movement.spacing_m": d.uses(rows),
		"radio.range_m": !fixed, "radio.path_loss_exponent": !fixed, "radio.edge_db": !fixed, "radio.noise_db": !fixed,
		"radio.sense_range_m": !fixed, "radio.standard": !fixed, "movement.connected": d.uses(still),
	}); err != nil {
		return err
	}
	if !d.lines.Has("movement.min_speed_mps") {
		m.speeds.Min = min(m.speeds.Min, m.speeds.Max)
	}
	switch {
	case d.Warmup >= d.Duration:
		return d.lines.Refuse(fmt.Sprintf("warmup_seconds = %g must be below seconds = %g", d.Warmup.Seconds(), d.Duration.Seconds()),
			"warmup_seconds", "seconds")
	case m.speeds.Min > m.speeds.Max:
		return d.lines.Refuse(fmt.Sprintf("movement.min_speed_mps = %g must not be above movement.max_speed_mps = %g", m.speeds.Min, m.speeds.Max),
			"movement.min_speed_mps", "movement.max_speed_mps")
	case d.lines.Has("radio.sense_range_m") && r.senseRange < r.reach:
		return d.lines.Refuse(fmt.Sprintf("radio.sense_range_m = %g must not be below radio.range_m = %g", r.senseRange, r.reach), "radio.sense_range_m")
	case counted && d.lines.Has("nodes") == d.lines.Has("names"):
		return d.lines.Refuse(fmt.Sprintf("one of nodes and names is required; allowed: from 2 to %d nodes", MaxNodes), "nodes", "names")
	case d.uses(ns2) && m.file == "":
		return d.lines.Refuse(d.world()+" needs movement.file", "movement.model")
	}
	return nil
}

func (d *draft) checkRadio() error {
	r := &d.radio
	if err := refuseUnused(d.lines, "radio.airtime = false", map[string]bool{
		"radio.sense_range_m": r.airtime, "radio.standard": r.airtime, "radio.queue_ms": r.airtime,
	}); err != nil {
		return err
	}
	if r.standard == "" {
		if !d.lines.Has("radio.multicast_rate_mbit") {
			r.multicastRate = min(r.multicastRate, r.rate)
		}
		return nil
	}
	rates := r.standard.Rates()
	if !d.lines.Has("radio.readings") {
		r.readings = sim.DriverReadings
	}
	for _, rate := range []struct {
		key       string
		mbit      *float64
		byDefault float64
	}{{"radio.rate_mbit", &r.rate, 0}, {"radio.multicast_rate_mbit", &r.multicastRate, rates[0]}} {
		if !d.lines.Has(rate.key) {
			*rate.mbit = rate.byDefault
		} else if !slices.Contains(rates, *rate.mbit) {
			return d.lines.Refuse(fmt.Sprintf("%s = %g is no rate of %s; allowed: one of %g", rate.key, *rate.mbit, r.standard, rates), rate.key)
		}
	}
	return refuseUnused(d.lines, "radio.standard", map[string]bool{"radio.edge_db": false, "radio.sense_range_m": false})
}

func checkNames(names []string) error {
	if len(names) < 2 || len(names) > MaxNodes {
		return fmt.Errorf("%d are given", len(names))
	}
	for i, name := range names {
		if name == "" || slices.Contains(names[:i], name) {
			return fmt.Errorf("%s is empty or given twice", textfile.Quote(name))
		}
	}
	return nil
}

// read returns the path and the text of the file that a key names.
func (d *draft) read(key, path string, limit int) (_, text string, err error) {
	if !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(d.path), path)
	}
	if text, err = textfile.Read(path, limit); err != nil {
		err = d.lines.Refuse(fmt.Sprintf("%s: %v", key, err), key)
	}
	return path, text, err
}

func (d *draft) findNodes() (err error) {
	switch {
	case d.topology != "":
		err = d.readTopology()
	case d.uses(ns2):
		err = d.readTrace()
	default:
		for i := range d.Nodes {
			d.names = append(d.names, strconv.Itoa(i))
		}
	}
	if err != nil {
		return err
	}
	if d.Nodes = len(d.names); d.Nodes < 2 || d.Nodes > MaxNodes {
		return d.lines.Refuse(fmt.Sprintf("the file gives %d nodes; allowed: from 2 to %d", d.Nodes, MaxNodes), "topology.file", "movement.file")
	}
	if m := &d.movement; d.uses(rows) {
		m.columns = min(cmp.Or(m.columns, int(math.Ceil(math.Sqrt(float64(d.Nodes))))), d.Nodes)
		m.field = mobility.Field{Width: m.spacing * float64(m.columns-1), Height: m.spacing * float64((d.Nodes-1)/m.columns)}
	}
	return nil
}

func (d *draft) readTrace() error {
	path, text, err := d.read("movement.file", d.movement.file, maxTraceBytes)
	if err != nil {
		return err
	}
	if d.trace, err = mobility.ParseTrace(path, text, MaxNodes); err != nil {
		return err
	}
	d.names, d.movement.field = d.trace.Names, d.trace.Field
	for _, s := range d.trace.Switches {
		e := event{eventTable{at: s.At, action: off}, []int{s.Node}}
		if s.On {
			e.action = on
		}
		d.events = append(d.events, e)
	}
	if size := max(d.trace.Field.Width, d.trace.Field.Height); size > 0 && size < 1 {
		d.warnings = append(d.warnings, path+": all nodes stay within a meter of each other; are its coordinates in degrees?")
	}
	return nil
}

func (d *draft) readTopology() error {
	path, text, err := d.read("topology.file", d.topology, maxTopologyBytes)
	if err != nil {
		return err
	}
	graph, err := topology.Parse(path, text)
	if err != nil {
		return err
	}
	if d.linkTypes != nil {
		if graph = graph.OfTypes(d.linkTypes); len(graph.Links) == 0 {
			return d.lines.Refuse("topology.link_types: no link in "+path+" has such a type", "topology.link_types")
		}
	}
	if d.island {
		graph = graph.LargestIsland()
	}
	d.graph, d.warnings, d.movement.field = &graph, graph.Warnings, mobility.Field{}
	for _, node := range graph.Nodes {
		d.names = append(d.names, node.ID)
	}
	return nil
}
