// Package events keeps the daemon's recent history: what changed, from what to what, and why.
// Its JSON keys are a public interface.
package events

import (
	"fmt"
	"net/netip"
	"time"
)

// Kind is what has changed.
type Kind string

// The kinds.
const (
	Link    Kind = "link"    // the subject is a neighbor, and the values are states
	Route   Kind = "route"   // the subject is a destination, and the values are neighbors
	Gateway Kind = "gateway" // the subject is a family, and the values are gateways
	Mode    Kind = "mode"
	Missed  Kind = "missed" // no change, but a count of those that the reader comes too late for
)

// none stands for no route, or no gateway.
const none = "none"

// Event is a change as a reader gets it.
type Event struct {
	Time          time.Time `json:"time"`
	UptimeSeconds float64   `json:"uptime_seconds"`
	Kind          Kind      `json:"kind"`
	Subject       string    `json:"subject,omitempty"`
	Old           string    `json:"old,omitempty"`
	New           string    `json:"new,omitempty"`
	OldInterface  string    `json:"old_interface,omitempty"` // of a route's former next hop
	Interface     string    `json:"interface,omitempty"`     // of a link, or of a route's next hop
	Cost          int       `json:"cost,omitempty"`          // of a new route
	Count         uint64    `json:"count,omitempty"`         // of missed events
	Cause         string    `json:"cause"`
}

// Line is the event as text, in the local time zone. name gives what to print for a node.
func (e Event) Line(name func(netip.Addr) string) string {
	named := func(text, iface string) string {
		if node, err := netip.ParseAddr(text); err == nil {
			text = name(node)
		} else if prefix, err := netip.ParsePrefix(text); err == nil && prefix.IsSingleIP() {
			text = name(prefix.Addr())
		}
		if iface != "" {
			text += " on " + iface
		}
		return text
	}
	var what string
	switch e.Kind {
	case Link:
		what = fmt.Sprintf("%s: %s -> %s", named(e.Subject, e.Interface), e.Old, e.New)
	case Mode:
		what = fmt.Sprintf("%s -> %s", e.Old, e.New)
	case Missed:
		what = fmt.Sprint(e.Count, " events")
	default:
		what = fmt.Sprintf("%s: %s -> %s", named(e.Subject, ""), named(e.Old, e.OldInterface), named(e.New, e.Interface))
	}
	if e.Cost != 0 {
		what += fmt.Sprint(", cost ", e.Cost)
	}
	return fmt.Sprintf("%s  %-7s  %s (%s)", e.Time.Local().Format("2006-01-02 15:04:05.000"), e.Kind, what, e.Cause)
}
