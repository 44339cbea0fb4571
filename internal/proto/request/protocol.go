package request

import (
	"time"
)

// Protocol constants. Other nodes rely on these values, so a change must work in a mesh with older releases. The
// constants in the other files are local tuning.
const (
	// fullLease is how long a route that carries data is granted for. The grantor reports changes until it ends.
	fullLease = 30 * time.Second
	// A node that sends data renews its lease when sourceMargin is left. A relay counts as busy for precursorBusyTime
	// after a grant, and renews when relayMargin is left, so its own lease outlasts that time.
	sourceMargin      = 15 * time.Second
	precursorBusyTime = 20 * time.Second
	relayMargin       = 25 * time.Second

	// replyTimeout is how long a relay keeps the reverse path of a request, and a source accepts the reply to an origin
	// switch.
	replyTimeout = 2 * time.Second
)
