package mobility

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"meshd/internal/proto/pace"
)

// The figures of Chen Lei's thesis.
const (
	safeDistance = 100 // meters
	speedStep    = 0.1 // of the top speed
	shortestHold = time.Second
	longestHold  = 10 * time.Second
)

// crossing counts streets from the origin. The difference of two that are adjacent is a heading.
type crossing struct{ x, y int }

func (c crossing) plus(d crossing) crossing { return crossing{c.x + d.x, c.y + d.y} }

type car struct {
	Speeds
	next, heading crossing
	left          float64 // meters to the next crossing
	speed         float64
	changeAt      time.Duration
}

// lane is the same for cars that go the same way on the same street.
func (c *car) lane() int {
	street := c.next.x
	if c.heading.y == 0 {
		street = c.next.y
	}
	return 8*street + 3*c.heading.x + c.heading.y + 3
}

type city struct {
	blocks int
	block  Field
	random *rand.Rand
}

// Manhattan drives the nodes along the streets of a field of blocks by blocks. A car goes straight on at half
// of the crossings, changes speed a little every few seconds, and never overtakes.
func Manhattan(field Field, blocks int, speeds []Speeds, random *rand.Rand) Model {
	town := city{blocks, Field{field.Width / float64(blocks), field.Height / float64(blocks)}, random}
	var cars, moving []*car
	for _, s := range speeds {
		c := &car{Speeds: s, speed: s.draw(random)}
		for c.heading == (crossing{}) || !town.holds(c.next) {
			c.heading = [...]crossing{{1, 0}, {-1, 0}, {0, 1}, {0, -1}}[random.IntN(4)]
			c.next = crossing{random.IntN(blocks + 1), random.IntN(blocks + 1)}.plus(c.heading)
		}
		c.left = town.length(c.heading) * random.Float64()
		if cars = append(cars, c); s.Max > 0 {
			moving = append(moving, c)
		}
	}
	var last time.Duration
	return func(now time.Duration, positions []Point) {
		town.drive(moving, now, (now - last).Seconds())
		last = now
		for i, c := range cars {
			positions[i] = town.position(c)
		}
	}
}

func (t city) holds(c crossing) bool { return min(c.x, c.y) >= 0 && max(c.x, c.y) <= t.blocks }

func (t city) length(heading crossing) float64 {
	if heading.y == 0 {
		return t.block.Width
	}
	return t.block.Height
}

func (t city) position(c *car) Point {
	return Point{
		float64(c.next.x)*t.block.Width - float64(c.heading.x)*c.left,
		float64(c.next.y)*t.block.Height - float64(c.heading.y)*c.left,
	}
}

// progress grows along the car's lane.
func (t city) progress(c *car) float64 {
	return float64(c.next.x*c.heading.x+c.next.y*c.heading.y)*t.length(c.heading) - c.left
}

func (t city) drive(cars []*car, now time.Duration, seconds float64) {
	slices.SortStableFunc(cars, func(a, b *car) int {
		return cmp.Or(cmp.Compare(a.lane(), b.lane()), cmp.Compare(t.progress(b), t.progress(a)))
	})
	for i, c := range cars {
		if now >= c.changeAt {
			c.changeAt = now + pace.Between(t.random, shortestHold, longestHold)
			c.speed = min(max(c.speed+speedStep*c.Max*(2*t.random.Float64()-1), c.Min), c.Max)
		}
		if i > 0 && cars[i-1].lane() == c.lane() && t.progress(cars[i-1])-t.progress(c) < safeDistance {
			c.speed = min(c.speed, cars[i-1].speed)
		}
	}
	for _, c := range cars {
		for c.left -= c.speed * seconds; c.left < 0; c.left += t.length(c.heading) {
			t.turn(c)
		}
	}
}

// turn draws again while a choice leads out of town, which gives the thesis's odds at edges and corners.
func (t city) turn(c *car) {
	h := c.heading
	for {
		if c.heading = [...]crossing{h, h, {-h.y, h.x}, {h.y, -h.x}}[t.random.IntN(4)]; t.holds(c.next.plus(c.heading)) {
			c.next = c.next.plus(c.heading)
			return
		}
	}
}
