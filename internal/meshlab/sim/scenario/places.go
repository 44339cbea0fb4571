package scenario

import (
	"fmt"
	"slices"

	"meshd/internal/config/textfile"
	"meshd/internal/config/tomlkeys"
	"meshd/internal/meshlab/sim/mobility"
)

// checkPlace wants whole pairs of coordinates, and one kind of them in all tables.
func (d *draft) checkPlace(t *tomlkeys.Table[nodeTable]) error {
	for _, pair := range [][2]string{{"node.x_m", "node.y_m"}, {"node.latitude", "node.longitude"}} {
		if t.Has(pair[0]) != t.Has(pair[1]) {
			return t.Refuse(fmt.Sprintf("set both of %s and %s, or neither", pair[0], pair[1]), pair[0], pair[1])
		}
	}
	if !t.Has("node.latitude") {
		return nil
	}
	if d.uses(ns2) || slices.ContainsFunc(d.nodeTables, func(other *tomlkeys.Table[nodeTable]) bool { return other.Has("node.x_m") }) {
		return t.Refuse("node.latitude does not go with places in meters, from node.x_m or a movement file", "node.latitude")
	}
	return nil
}

// project turns degrees into meters.
func (d *draft) project() error {
	var located []*nodeSpec
	var places []mobility.Place
	for i := range d.nodes {
		if n := &d.nodes[i]; n.located {
			located, places = append(located, n), append(places, n.place)
		}
	}
	for i, at := range mobility.Project(places) {
		located[i].at = at
	}
	if d.graph != nil { // its links do not follow from the places
		return nil
	}
	for _, n := range located {
		if meters := n.at.Meters(located[0].at); meters > maxMeters {
			return d.lines.Refuse(fmt.Sprintf("%s is %.0f km from %s; allowed: up to %d km. Are its latitude and longitude swapped?",
				textfile.Quote(n.name), meters/1000, textfile.Quote(located[0].name), maxMeters/1000))
		}
	}
	return nil
}

// MapPlaces returns where a fixed topology's file puts those nodes that it puts anywhere. That is only for drawing them.
func (s *Scenario) MapPlaces() map[int]mobility.Point {
	places := map[int]mobility.Point{}
	for i, n := range s.nodes {
		if s.graph != nil && n.located {
			places[i] = n.at
		}
	}
	return places
}
