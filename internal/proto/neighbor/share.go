package neighbor

import (
	"time"

	"meshd/internal/proto/pace"
)

// What no data waits for is rationed for the whole neighborhood: a node pays for each frame or line once for
// everyone in its crowd. Otherwise collisions would make links look changed, and news of that more collisions.
var (
	idleProbeShare = pace.Bucket{Every: time.Second / 20, Burst: 800}
	listLineShare  = pace.Bucket{Every: time.Second / 400, Burst: 32_000}
)

const (
	// A hello costs one token, and one more for each so much of the price.
	helloPrice     = 16
	congestedPrice = 3 // times the usual

	// The percentages of channel use at which congestion begins and ends.
	congestedFrom, congestedTo = 50, 35
)

func (s *Set) price() int {
	if s.congested {
		return congestedPrice * s.Contenders()
	}
	return s.Contenders()
}

// Contenders is how many nodes share the air with this one and with each other. A hub whose spokes hear only it is in no crowd.
func (s *Set) Contenders() int {
	heard, theirs := s.heard(), 0
	for _, n := range s.All {
		theirs += len(n.Links)
	}
	return 1 + min(heard, theirs/max(heard, 1))
}

func (s *Set) heard() (count int) {
	for _, n := range s.All {
		if !n.lost {
			count++
		}
	}
	return count
}

// SetLoad gives the percentage of time that the channel is in use.
func (s *Set) SetLoad(percent int) {
	s.congested = percent >= congestedFrom || s.congested && percent >= congestedTo
}

// Congested reports whether the channel is so busy that a lost frame says little about its link.
func (s *Set) Congested() bool { return s.congested }
