package report

import (
	"fmt"
	"time"
)

// Drain is the state of a node that asks traffic to keep off it.
type Drain struct {
	Seconds float64 `json:"seconds"`
	// Settled says that traffic which has another way has had time to take it.
	Settled bool `json:"settled"`
	// Rate is what the node still sends into the mesh and out of its uplink, its own traffic included.
	Rate uint64 `json:"bits_per_second"`
}

func (d Drain) String() string {
	age, left := time.Duration(d.Seconds)*time.Second, fmt.Sprintf("%d kbit/s", (d.Rate+999)/1000)
	switch {
	case !d.Settled:
		return fmt.Sprintf("begun %v ago; %s left", age, left)
	case d.Rate > 0:
		return fmt.Sprintf("done; %s is the node's own or has found no other way", left)
	}
	return "done; no traffic is left"
}
