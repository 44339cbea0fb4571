package neighbor

import (
	"time"

	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/mode/period"
)

// The links that come up this soon after the node has started are no sign of movement: after a power cut, neighbors boot at their own pace.
const startTime = 30 * time.Second

// Survey counts the neighbors that move within the given time. Where either end of a link has
// no position, a link that has just come or gone stands for movement, as does a signal on a slope.
func (s *Set) Survey(now, within time.Duration, located bool) (survey period.Survey) {
	for _, n := range s.All {
		changed := n.changedAt != 0 && now < n.changedAt+within
		if !n.Usable() && !changed {
			continue
		}
		survey.Nodes++
		fit, known := n.Trend(now)
		guessing := !located || !n.Hello.Located
		if motion.Strays(n.sighting.Speed(now), within) || guessing && (changed || known && fit.Slope != 0) {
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
