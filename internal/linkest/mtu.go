package linkest

import "time"

// How many probes of one size must be lost. A step of the search that errs is put right by the last.
const (
	fullLosses = 4 // before a search for a smaller size begins
	stepLosses = 2
	lastLosses = 8 // of the size just over the result, before that is believed
)

const (
	// A result stands for this long, whatever speaks against it.
	mtuLife = 15 * time.Second
	// A narrow link is tried again ever more rarely, down to this.
	lastMTURecheck = 5 * time.Minute
)

// MTUSearch finds the largest packet that a link passes, by padded probes as in RFC 8899. A link is taken to pass
// full packets until something calls that into question, so a sound one costs one probe at most.
type MTUSearch struct {
	Least, Full int // the sizes that every link is taken to pass, and that this one should

	mtu            int
	passes, fails  int // the bounds of the search; 0 while there is none
	losses         int // at the size that is being tried
	checked        bool
	checkedAt, gap time.Duration
}

// MTU is the largest packet that passes, or 0 unless that is less than Full.
func (s *MTUSearch) MTU() int { return s.mtu }

// Checked reports whether there has been a result.
func (s *MTUSearch) Checked() bool { return s.checked }

// Assume takes the result of an earlier search, if that found the link narrow. It is checked again soon.
func (s *MTUSearch) Assume(foundAt time.Duration, mtu int) {
	if s.Least <= mtu && mtu < s.Full {
		s.conclude(foundAt, mtu)
	}
}

// Failing reports whether the present search has lost a probe.
func (s *MTUSearch) Failing() bool { return s.losses > 0 || s.passes != 0 && s.fails <= s.Full }

// Question begins a search, unless the last result is fresh.
func (s *MTUSearch) Question(now time.Duration) {
	if s.passes == 0 && s.Full > s.Least && (!s.checked || now >= s.checkedAt+mtuLife) {
		s.passes, s.fails = s.Least, s.Full+1
	}
}

// Next is when the next probe is due.
func (s *MTUSearch) Next() time.Duration {
	switch {
	case s.passes != 0:
		return 0
	case s.mtu != 0:
		return s.checkedAt + s.gap
	}
	return Never
}

// Try returns the size of the probe that is due. It tries first whether the last result still holds.
func (s *MTUSearch) Try(now time.Duration) int {
	s.Question(now)
	if s.narrowedDown() {
		return s.fails
	}
	for _, size := range [...]int{s.mtu + 1, s.mtu, s.Full} {
		if s.passes < size && size < s.fails {
			return size
		}
	}
	return (s.passes + s.fails) / 2
}

func (s *MTUSearch) narrowedDown() bool { return s.fails == s.passes+1 }

// Passed takes a packet that has arrived, whatever it was sent for.
func (s *MTUSearch) Passed(now time.Duration, size int) {
	if size == s.Full {
		s.conclude(now, 0)
	}
	if s.passes == 0 || size <= s.passes {
		return
	}
	s.passes, s.losses = size, 0
	if size >= s.fails { // its losses were chance
		s.fails = s.Full + 1
	}
	s.concludeIfUnchanged(now)
}

// Lost takes a probe that went unanswered, though a small one that followed it was answered.
func (s *MTUSearch) Lost(now time.Duration, size int) {
	if s.passes == 0 {
		return
	}
	s.losses++
	switch {
	case s.narrowedDown():
		if s.losses >= lastLosses {
			s.conclude(now, s.passes)
		}
	case s.losses >= fullLosses, s.losses >= stepLosses && size != s.Full && size != s.mtu:
		s.fails, s.losses = size, 0
		s.concludeIfUnchanged(now)
	}
}

func (s *MTUSearch) concludeIfUnchanged(now time.Duration) {
	if s.narrowedDown() && s.passes == s.mtu {
		s.conclude(now, s.mtu)
	}
}

func (s *MTUSearch) conclude(now time.Duration, mtu int) {
	gap := mtuLife
	if mtu == s.mtu {
		gap = min(max(2*s.gap, gap), lastMTURecheck)
	}
	*s = MTUSearch{Least: s.Least, Full: s.Full, mtu: mtu, checked: true, checkedAt: now, gap: gap}
}
