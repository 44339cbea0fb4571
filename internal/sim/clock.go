package sim

import (
	"slices"
	"sort"
	"time"
)

type event struct {
	at time.Duration
	do func()
}

// clock runs events in order of time, and those of the same time in the order in which they were added.
type clock struct {
	now    time.Duration
	events []event // the next one last, which is also near where most are added
}

// Now is the virtual time.
func (c *clock) Now() time.Duration { return c.now }

// After has something done later.
func (c *clock) After(delay time.Duration, do func()) {
	at := c.now + delay
	i := sort.Search(len(c.events), func(i int) bool { return c.events[i].at <= at })
	c.events = slices.Insert(c.events, i, event{at, do})
}

// Every has something done now and then at each interval, for as long as it returns true.
func (c *clock) Every(interval time.Duration, do func() bool) {
	if do() {
		c.After(interval, func() { c.Every(interval, do) })
	}
}

// Run lets time pass.
func (c *clock) Run(duration time.Duration) {
	end := c.now + duration
	for len(c.events) > 0 && c.events[len(c.events)-1].at <= end {
		next := c.events[len(c.events)-1]
		c.events, c.now = c.events[:len(c.events)-1], next.at
		next.do()
	}
	c.now = end
}
