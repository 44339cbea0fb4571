package balance

import (
	"time"
)

// Protocol constants. Other nodes rely on these values, so a change must work in a mesh with older releases. The
// constants in the other files are local tuning.
const (
	advertiseGap = 10 * time.Second
	// loadLife is how long a node's load is believed. It spans three adverts, so that two may be lost.
	loadLife = 3 * advertiseGap
)
