// Package mobility says where nodes are: by the papers' models, or by a movement file.
package mobility

import (
	"math"
	"math/rand/v2"
	"time"
)

// Point is in meters east and north.
type Point struct{ X, Y float64 }

// Meters is the distance to another point.
func (p Point) Meters(q Point) float64 {
	east, north := p.X-q.X, p.Y-q.Y
	return math.Sqrt(east*east + north*north)
}

// toward goes so many meters in the direction of q, and no further than q.
func (p Point) toward(q Point, meters float64) Point {
	left := p.Meters(q)
	if meters >= left {
		return q
	}
	return Point{p.X + (q.X-p.X)*meters/left, p.Y + (q.Y-p.Y)*meters/left}
}

// A Model writes each node's position at a time. Time never goes back, and passes in steps of under a second.
type Model func(now time.Duration, positions []Point)

// Speeds is the range of a node's speed in m/s. With a Max of 0 it stands still.
type Speeds struct{ Min, Max float64 }

func (s Speeds) draw(random *rand.Rand) float64 { return s.Min + (s.Max-s.Min)*random.Float64() }

// Field is a rectangle with a corner at the origin.
type Field struct{ Width, Height float64 }

func (f Field) spot(random *rand.Rand) Point {
	return Point{f.Width * random.Float64(), f.Height * random.Float64()}
}

// Rows stands the nodes in rows, so many meters apart.
func Rows(columns int, spacing float64) Model {
	return func(_ time.Duration, positions []Point) {
		for i := range positions {
			positions[i] = Point{spacing * float64(i%columns), spacing * float64(i/columns)}
		}
	}
}

// leg is a straight way at a constant speed. Times are in seconds.
type leg struct {
	start    float64
	from, to Point
	speed    float64
}

func (l leg) at(now float64) Point { return l.from.toward(l.to, l.speed*(now-l.start)) }

// Waypoint scatters the nodes. Each then heads for one random spot after another, and pauses there.
func Waypoint(field Field, speeds []Speeds, pause time.Duration, random *rand.Rand) Model {
	legs, ends := make([]leg, len(speeds)), make([]float64, len(speeds))
	for i := range legs {
		legs[i].to = field.spot(random)
		legs[i].from = legs[i].to
	}
	return func(now time.Duration, positions []Point) {
		for i, l := range legs {
			for speeds[i].Max > 0 && ends[i] <= now.Seconds() {
				l = leg{ends[i], l.to, field.spot(random), speeds[i].draw(random)}
				legs[i], ends[i] = l, l.start+l.from.Meters(l.to)/l.speed+pause.Seconds()
			}
			positions[i] = l.at(now.Seconds())
		}
	}
}
