package daemon

import (
	"slices"
	"time"

	"go.uber.org/zap"

	"meshd/internal/ops/report"
	"meshd/internal/proto/tally"
	"meshd/internal/sensor/radio"
	"meshd/internal/transport/auth"
)

// topic is something that can be wrong for a long time.
type topic struct {
	summary string // a constant, and the log's message
	about   string // the interface or address, where there can be several
}

// problem keeps track of a lasting condition: it is logged when it begins, changes or ends,
// and meanwhile listed in the status. A nil cause means that all is well.
func (d *daemon) problem(t topic, cause error) {
	was, known := d.problems[t]
	switch {
	case cause == nil && known:
		delete(d.problems, t)
		d.log.Info("problem over", zap.String("problem", t.String()))
	case cause != nil && cause.Error() != was:
		d.problems[t] = cause.Error()
		about := zap.Skip()
		if t.about != "" {
			about = zap.String("about", t.about)
		}
		d.log.Warn(t.summary, about, zap.String("cause", cause.Error()))
	}
}

func (t topic) String() string {
	if t.about == "" {
		return t.summary
	}
	return t.summary + " (" + t.about + ")"
}

// failed counts and logs a single operation that the kernel refused, if it did.
func (d *daemon) failed(part report.Part, err error) {
	if err != nil {
		d.totals.Errors[part]++
		d.log.Warn("kernel operation failed", zap.Stringer("part", part), zap.Error(err))
	}
}

// Nothing says when a twin has gone, so it is reported until there has been no sign of it for this long.
const twinMemory = 5 * time.Minute

var twinTopic = topic{summary: "duplicate address"}

func (d *daemon) twinSeen(notice tally.Notice) {
	d.twinAt = d.now()
	if _, known := d.problems[twinTopic]; !known {
		d.problem(twinTopic, twinError(notice))
	}
}

func (d *daemon) forgetTwin() {
	if d.now() > d.twinAt+twinMemory {
		d.problem(twinTopic, nil)
	}
}

type twinError tally.Notice

func (e twinError) Error() string { return e.Node.String() + ": " + e.Detail }

// A stranger may stay in range for years, and is not worth more than a line in this time.
const strangersEvery = time.Hour

func (d *daemon) logStrangers(now time.Duration) {
	if now < d.strangersAt {
		return
	}
	// A friend at the edge of range stays unproven for long, and must not use up the line.
	strangers := slices.DeleteFunc(d.guard.Strangers(now), func(s auth.Stranger) bool { return s.Failure == auth.Unproven })
	if len(strangers) > 0 {
		d.strangersAt = now + strangersEvery
		d.log.Warn("refusing packets that fail authentication; meshd status lists their senders",
			zap.Stringer("from", strangers[0].Link.Address), zap.Stringer("reason", strangers[0].Failure))
	}
}

// radioChanged logs a change in what a radio can tell. That is no problem, since routing needs none of it.
func (d *daemon) radioChanged(message string, iface int, change *radio.Change) {
	if change != nil {
		d.log.Info(message, zap.String("interface", d.config.Interfaces[iface]),
			zap.Stringer("condition", change.Condition), zap.NamedError("cause", change.Cause))
	}
}
