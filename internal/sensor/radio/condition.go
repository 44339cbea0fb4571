package radio

import "time"

// Condition says whether readings can be had, or why not.
type Condition uint8

// The conditions. Routing goes on in all of them.
const (
	Working Condition = iota
	NoInterface
	NotWireless
	DriverError
	NoStations
	NoSignal
	SameSignal
	FileUnreadable
	FileBadLine
	NoSurvey
)

func (c Condition) String() string {
	return [...]string{
		Working:        "readings are back",
		NoInterface:    "the interface is missing",
		NotWireless:    "no radio to read signal from",
		DriverError:    "the driver fails to list stations",
		NoStations:     "the driver lists no stations although there are neighbors",
		NoSignal:       "the driver reports no signal for any station",
		SameSignal:     "the driver reports one signal for every station",
		FileUnreadable: "the file of readings cannot be read",
		FileBadLine:    "the file of readings has a bad line; the others still count",
		NoSurvey:       "no usable channel survey; estimating channel use from interface counters",
	}[c]
}

// Change reports a new condition, once. A Radio starts out Working.
type Change struct {
	Condition Condition
	Cause     error // nil if Condition says it all
}

// settle is how many readings in a row make a fault worth reporting.
const settle = 3

// health turns the outcome of each reading into one Change for each lasting condition.
type health struct {
	reported Condition
	last     Condition
	cause    error // of last
	repeats  int   // of last, up to settle
	faults   int   // of any kind in a row, up to settle
}

func (h *health) observe(c Condition, cause error) *Change {
	if c != h.last {
		h.last, h.repeats = c, 0
	}
	h.cause = cause
	h.repeats = min(h.repeats+1, settle)
	h.faults = min(h.faults+1, settle)
	if c == Working {
		h.faults = 0
	}
	// A driver that alternates between faults is reported once too.
	lasting := c == Working || h.repeats == settle || h.faults == settle && h.reported == Working
	if c == h.reported || !lasting {
		return nil
	}
	h.reported = c
	return &Change{c, cause}
}

const (
	firstWait = time.Second
	// A failed query may write to the kernel log, so it is repeated rarely.
	longestWait = 5 * time.Minute
	// A list with a useless signal still carries retry and failure counts.
	longestWaitWithCounts = 4 * time.Second
)

// backoff spaces out queries that bring nothing. The zero value is ready.
type backoff struct {
	wait  time.Duration
	until time.Time
}

func (b *backoff) waiting(now time.Time) bool { return now.Before(b.until) }

func (b *backoff) extend(now time.Time, longest time.Duration) {
	b.wait = min(max(2*b.wait, firstWait), longest)
	b.until = now.Add(b.wait)
}
