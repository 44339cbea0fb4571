package iface

import (
	"time"

	"meshd/internal/proto/mode/period"
)

// Survey counts the neighbors that move within the given time. located says that this node knows its position.
func (s *Set) Survey(now, within time.Duration, located bool) (survey period.Survey) {
	for _, n := range s.Neighbors {
		if !n.Usable() && !n.ChangedWithin(now, within) {
			continue
		}
		survey.Nodes++
		if n.Moves(now, within, located) {
			survey.Moved++
		}
		// Whoever will take over from a fading link has yet to be met.
		survey.Adrift = survey.Adrift || n.Fading && n.InUse()
		if theirs := n.Hello.Beat.Period; n.Usable() && theirs != 0 && (survey.Quickest == 0 || theirs < survey.Quickest) {
			survey.Quickest = theirs
		}
	}
	return survey
}
