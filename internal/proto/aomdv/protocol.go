package aomdv

import (
	"time"
)

// Protocol constants. Other nodes rely on these values, so a change must work in a mesh with older releases. The
// constants in the other files are local tuning.
const (
	// reversePathLife is how long a relay can forward replies to a search, and recognizes its copies as duplicates.
	reversePathLife = 3 * time.Second
)
