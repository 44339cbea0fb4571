// Package motion turns positions into speeds: the node's own from a noisy receiver, and its neighbors' from their
// hellos. The policies in package mode and SARP's validity test in package period use them.
//
// A parked node's position stays exactly constant however its receiver wanders, and an impossible speed is ignored.
package motion

import (
	"math"
	"time"
)

// tolerance is how many meters a node may be from its last known position while that still counts as valid.
const tolerance = 25

const (
	perDegree       = 1e7
	metersPerDegree = 111_195
	// A higher speed is taken to be an error in the position.
	maxSpeed = 350 // m/s
	// A position may be a second old when it is sent, so a shorter time gives a poor speed.
	sightingSpan = 8 * time.Second
)

// Point is a place, in ten-millionths of a degree. The zero Point is none:
// no node is there, and receivers without a fix often claim to be.
type Point struct{ Latitude, Longitude int32 }

// At returns the point with these coordinates, or none if they are impossible.
func At(latitude, longitude float64) Point {
	if math.Abs(latitude) <= 90 && math.Abs(longitude) <= 180 {
		return Point{int32(math.Round(latitude * perDegree)), int32(math.Round(longitude * perDegree))}
	}
	return Point{}
}

// Degrees returns the point's coordinates.
func (p Point) Degrees() (latitude, longitude float64) {
	return float64(p.Latitude) / perDegree, float64(p.Longitude) / perDegree
}

// Known reports whether the point is a possible place.
func (p Point) Known() bool { return At(p.Degrees()) != Point{} }

// Meters is the distance to a point that is near enough for the earth to be flat.
func (p Point) Meters(q Point) float64 {
	lat, lon := p.Degrees()
	otherLat, otherLon := q.Degrees()
	east := math.Remainder(otherLon-lon, 360) * math.Cos(lat*math.Pi/180)
	return math.Hypot(otherLat-lat, east) * metersPerDegree
}

type fix struct {
	Point
	at time.Duration
}

// Strays reports whether a node at this speed, in m/s, leaves the tolerance within the time.
func Strays(speed float64, within time.Duration) bool { return speed*within.Seconds() > tolerance }

// Sighting is what a neighbor's hellos have told of its movement.
type Sighting struct {
	last       fix
	speed      float64
	speedUntil time.Duration
}

// Hear takes the position from a hello whose successor is due within the interval.
func (s *Sighting) Hear(now, interval time.Duration, p Point) {
	elapsed := now - s.last.at
	if !p.Known() || s.last.Known() && elapsed < sightingSpan {
		return
	}
	if speed := s.last.Meters(p) / elapsed.Seconds(); s.last.Known() && speed <= maxSpeed {
		s.speed, s.speedUntil = speed, now+sightingSpan+interval
	}
	s.last = fix{p, now}
}

// Speed is in m/s. A neighbor that gives no new position stands still.
func (s *Sighting) Speed(now time.Duration) float64 {
	if now >= s.speedUntil {
		return 0
	}
	return s.speed
}
