package route

import (
	"time"
)

// Protocol constants. Other nodes rely on these values, so a change must work in a mesh with older releases. The
// constants in the other files are local tuning.
const (
	// maxLease is the longest that an offer outlives its last advert, unless it is listed.
	maxLease = time.Minute
	// ShortLease is the lifetime of an offer whose changes nobody has promised to report.
	ShortLease = 10 * time.Second
	// MaxUnconfirmed is the longest that a listed offer is kept without a hello or update that confirms it.
	MaxUnconfirmed = 2 * time.Minute
	// Memory is how long a lost route's feasibility distance is kept. It exceeds the lifetime of any offer that a neighbor
	// can hold from us, which loop freedom depends on.
	Memory = MaxUnconfirmed + maxLease + 2*time.Minute
	// holdTime is how long a lost network stays unreachable, so that its packets do not follow a shorter prefix into a
	// loop (RFC 8966, section 3.5.4). By then every neighbor has heard the withdrawal, or two hellos that show that it
	// missed one.
	holdTime = 10 * time.Second

	// MaxUplinkLoad is the highest percentage that is believed of an uplink. More than 100 is what it has to drop.
	MaxUplinkLoad = 200
)
