package sim

import "time"

type event struct {
	at     time.Duration
	number uint64
	do     func()
}

func (e *event) before(other *event) bool {
	return e.at < other.at || e.at == other.at && e.number < other.number
}

// clock runs events in order of time, and those of the same time in the order in which they were added.
type clock struct {
	now    time.Duration
	added  uint64
	events []event // a binary heap; container/heap would allocate for each
}

// Now is the virtual time.
func (c *clock) Now() time.Duration { return c.now }

// After has something done later.
func (c *clock) After(delay time.Duration, do func()) {
	c.added++
	e, i := event{c.now + delay, c.added, do}, len(c.events)
	for c.events = append(c.events, e); i > 0 && e.before(&c.events[(i-1)/2]); i = (i - 1) / 2 {
		c.events[i] = c.events[(i-1)/2]
	}
	c.events[i] = e
}

func (c *clock) pop() event {
	n := len(c.events) - 1
	first, last, i := c.events[0], c.events[n], 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && c.events[child+1].before(&c.events[child]) {
			child++
		}
		if !c.events[child].before(&last) {
			break
		}
		c.events[i] = c.events[child]
	}
	c.events[i] = last
	c.events[n], c.events = event{}, c.events[:n]
	return first
}

// Every has something done now and then at each interval, for as long as it returns true.
func (c *clock) Every(interval time.Duration, do func() bool) {
	var again func()
	again = func() {
		if do() {
			c.After(interval, again)
		}
	}
	again()
}

// Run lets time pass.
func (c *clock) Run(duration time.Duration) {
	end := c.now + duration
	for len(c.events) > 0 && c.events[0].at <= end {
		next := c.pop()
		c.now = next.at
		next.do()
	}
	c.now = end
}

// Events counts what has been done so far.
func (c *clock) Events() uint64 { return c.added - uint64(len(c.events)) }
