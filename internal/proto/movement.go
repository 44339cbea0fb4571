package proto

import (
	"time"

	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/mode/period"
)

func (e *Engine) setPosition(now time.Duration, fix motion.Point) {
	e.tracker.Add(now, fix)
	e.conditions.Located, e.conditions.Speed = e.tracker.Position().Known(), e.tracker.Speed()
}

// keepTime reports whether a routine hello is due.
func (e *Engine) keepTime(now time.Duration) bool {
	began := e.clock.Step(now, func(within time.Duration) period.Survey {
		survey := e.ifaces.Survey(now, within, e.conditions.Located)
		survey.Adrift = survey.Adrift || motion.Strays(e.tracker.Speed(), within)
		return survey
	})
	e.erbor.Period = e.clock.Length()
	if began {
		e.beats++
	}
	due := began && e.beats%e.decision.Periods == 0
	if due {
		e.erbor.Repeat(now)
	}
	return due
}
