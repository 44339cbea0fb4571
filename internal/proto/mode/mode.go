// Package mode decides how much a node takes part in the proactive plane, after Chen Lei, "On the Design of Hybrid and
// Polymorphic Routing Protocols for Mobile Ad Hoc Networks". These invariants hold:
//
//   - A policy is a pure function from Conditions to a Behavior, which is all that the rest of the engine sees of it.
//   - Each node decides alone. Any mix of modes delivers, since a search finds whatever updates do not cover.
//   - A policy keeps its choice for at least Dwell, and its thresholds have hysteresis.
//   - A node that cannot meter its own traffic stays proactive.
//
// Only the modes' numbers are part of the protocol. The thresholds are local tuning.
//
// # Departures from the thesis
//
//   - A node with power to spare is always proactive there. Here it falls back where the table costs too much: among
//     moving nodes, most routes go stale unused.
//   - Speed picks its mode. Most nodes have no GPS, so lost links stand in for it.
//   - Its zone entries expire unless updates repeat them. Here hellos confirm them, so a wide zone costs nothing at
//     rest.
package mode

import (
	"fmt"
	"net/netip"
)

// Name is the paper's name for a mode. The two policies mean different things by some of them.
type Name uint8

// The modes. Their numbers go on the wire.
const (
	PM1 Name = iota
	PM2
	PM3
	PRM
	RM
	R1
	R2
	R3
	P1
	P2
	Names // how many there are
)

func (n Name) String() string {
	if n >= Names {
		return "unknown"
	}
	return [Names]string{"PM1", "PM2", "PM3", "PRM", "RM", "R1", "R2", "R3", "P1", "P2"}[n]
}

// Behavior is all that the rest of the engine knows of a mode.
type Behavior struct {
	Name      Name
	Originate bool // have neighbors list this node in their updates
	Learn     bool // follow neighbors' updates
	PassOn    bool // list routes in updates of its own
	Radius    uint8
	Periods   int        // from one hello and routine update to the next
	Area      netip.Addr // the founder of the area to which the zone is confined, if it is
}

// Policy names a rule for choosing a behavior.
type Policy string

// The policies.
const (
	Power     Policy = "power"
	Load      Policy = "load"
	Area      Policy = "area"
	Proactive Policy = "proactive"
	Reactive  Policy = "reactive"
)

// Settings are a policy and its parameters.
type Settings struct {
	Policy            Policy
	Radius            uint8
	LoadLow, LoadHigh int // percent of the time that the channel is busy
	AreaSize          int
	Thresholds
}

// Thresholds are the marks at which the papers' policies change a node's mode.
type Thresholds struct {
	PowerHigh, PowerLow int     // percent of the battery: Chen Lei's P_TH1 and P_TH2
	FastSpeed           float64 // m/s: M_TH
	DenseNeighbors      int     // V_TH
	AreaSpeed           float64 // m/s: Bhadana's X
	AreaTrafficKbit     int     // Z
}

// PaperThresholds returns the papers' own figures.
func PaperThresholds() Thresholds {
	return Thresholds{PowerHigh: 85, PowerLow: 50, FastSpeed: 20, DenseNeighbors: 6, AreaSpeed: 3.5, AreaTrafficKbit: 300}
}

// Conditions are what a policy may look at.
type Conditions struct {
	OnBattery bool // false on mains, and if the battery cannot be read
	Battery   int  // percent
	Load      int  // percent; 0 if unknown
	Neighbors int
	Located   bool    // so Speed is known
	Speed     float64 // m/s
	Churn     int     // links lost in the last half minute, which otherwise stands in for speed
	Traffic   int     // bit/s of data, sent and relayed
	// Moving says that links come and go.
	Moving bool
	// OverBudget says that control traffic takes all the airtime that it may, on every interface.
	OverBudget bool
	// NoTrafficMeter says that the node cannot see its own traffic, and so would never know to search.
	NoTrafficMeter bool
	RelayBlocked   bool // the host does not forward
}

// fastChurn is the Churn from which a node with no position counts as fast, whatever the threshold of speed.
const fastChurn = 4

// A node keeps its mode until a figure is this far past the threshold.
const (
	batteryMargin  = 3
	loadMargin     = 5
	neighborMargin = 1
	churnMargin    = 2
	speedMargin    = 0.1 // of the threshold
	trafficMargin  = 50_000
)

// Decision is a behavior and the reason for it.
type Decision struct {
	Behavior
	Reason string
}

// Decide applies the policy. The present mode gives it hysteresis; pass Names if there is none.
func (s Settings) Decide(c Conditions, present Name) Decision {
	if c.NoTrafficMeter {
		return Decision{s.proactive(PM1, s.Radius, 1), "on-demand routing is unavailable"}
	}
	switch s.Policy {
	case Proactive:
		return Decision{s.proactive(PM1, s.Radius, 1), "pinned by mode.policy"}
	case Reactive:
		return Decision{s.reactive(false), "pinned by mode.policy"}
	case Area:
		return s.byArea(c, present)
	case Load:
		return s.byLoad(c, present)
	}
	return s.byPower(c, present)
}

func (s Settings) proactive(name Name, radius uint8, periods int) Behavior {
	return Behavior{Name: name, Originate: true, Learn: true, PassOn: true, Radius: max(radius, 1), Periods: periods}
}

func (s Settings) reactive(learn bool) Behavior {
	return Behavior{Name: RM, Learn: learn, Radius: s.Radius, Periods: 2}
}

// withHysteresis lowers a threshold by the margin if the condition holds.
func withHysteresis(threshold, margin int, condition bool) int {
	if condition {
		return threshold - margin
	}
	return threshold
}

// faster reports whether the node moves at over the speed. If it did before, a little less will do.
func (c Conditions) faster(speed float64, before bool) bool {
	if !c.Located {
		return c.Churn >= withHysteresis(fastChurn, churnMargin, before)
	}
	return c.Speed > speed || before && c.Speed > speed*(1-speedMargin)
}

func (s Settings) byPower(c Conditions, present Name) Decision {
	between := present == PM2 || present == PRM
	switch {
	case !c.OnBattery:
		return Decision{s.proactive(PM1, s.Radius, 1), "not running on a battery"}
	case c.Battery > withHysteresis(s.PowerHigh, batteryMargin, present == PM1):
		return Decision{s.proactive(PM1, s.Radius, 1), fmt.Sprintf("battery at %d%%", c.Battery)}
	case c.Battery < withHysteresis(s.PowerLow, batteryMargin, between):
		return Decision{s.reactive(false), fmt.Sprintf("battery at %d%%", c.Battery)}
	case !c.faster(s.FastSpeed, between):
		return Decision{s.reactive(false), fmt.Sprintf("battery at %d%%, and not moving fast", c.Battery)}
	}
	reason := fmt.Sprintf("battery at %d%%, moving fast among %d neighbors", c.Battery, c.Neighbors)
	if c.Neighbors < withHysteresis(s.DenseNeighbors, neighborMargin, present == PRM) {
		return Decision{s.proactive(PM2, s.Radius, 2), reason}
	}
	behavior := s.proactive(PRM, s.Radius, 2)
	behavior.Originate = false
	return Decision{behavior, reason}
}

func (s Settings) byLoad(c Conditions, present Name) Decision {
	reason := fmt.Sprintf("channel %d%% busy", c.Load)
	switch {
	case c.Load > withHysteresis(s.LoadHigh, min(loadMargin, s.LoadHigh/2), present == RM):
		return Decision{s.reactive(true), reason}
	case c.Load < withHysteresis(s.LoadLow, min(loadMargin, s.LoadLow/2), present != PM1 && present != Names):
		return Decision{s.proactive(PM1, s.Radius, 1), reason}
	case c.faster(s.FastSpeed, present == PM2):
		return Decision{s.proactive(PM2, s.Radius-1, 1), reason + ", and moving fast"}
	}
	reason += fmt.Sprintf(", with %d neighbors", c.Neighbors)
	if c.Neighbors < withHysteresis(s.DenseNeighbors, neighborMargin, present == PM3) {
		return Decision{s.proactive(PM2, s.Radius-1, 1), reason}
	}
	return Decision{s.proactive(PM3, s.Radius-1, 2), reason}
}

// byArea only says whether the node wants an area. Package area does the rest.
func (s Settings) byArea(c Conditions, present Name) Decision {
	const wholeArea = 255 // the radius: members must all see each other, and AreaSize limits the area instead
	traffic := 1000 * s.AreaTrafficKbit
	switch {
	case !c.faster(s.AreaSpeed, present == R1):
		return Decision{s.proactive(R3, wholeArea, 1), "slow"}
	case c.Traffic > withHysteresis(traffic, min(trafficMargin, traffic/2), present == R3):
		return Decision{s.proactive(R3, wholeArea, 1), "busy"}
	}
	return Decision{Behavior{Name: R1, Radius: s.Radius, Periods: 1}, "moving"}
}
