package iface

import (
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
)

// What no data waits for is rationed for the whole neighborhood: a node pays for each frame or line once for
// every contender. Otherwise collisions would make links look changed, and news of that more collisions.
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

func (i *Interface) price() int {
	if i.congested {
		return congestedPrice * i.Contenders()
	}
	return i.Contenders()
}

// Contenders is how many nodes share the air with this one and with each other. A hub whose spokes hear only it has two.
func (i *Interface) Contenders() int {
	heard, theirs := i.heard(), 0
	for _, n := range i.Neighbors {
		theirs += len(n.Links)
	}
	return 1 + min(heard, theirs/max(heard, 1))
}

func (i *Interface) heard() (count int) {
	for _, n := range i.Neighbors {
		if n.State != neighbor.Lost {
			count++
		}
	}
	return count
}

// ReadChannel takes a reading of the channel's use.
func (i *Interface) ReadChannel(c Channel) {
	i.Channel = c
	i.congested = c.Busy >= congestedFrom || i.congested && c.Busy >= congestedTo
}

// Congested reports whether the channel is so busy that a lost frame says little about its link.
func (i *Interface) Congested() bool { return i.congested }
