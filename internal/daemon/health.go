package daemon

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"

	"meshd/internal/ops/logging"
	"meshd/internal/ops/report"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
)

// topic is something that can be wrong for a long time.
type topic struct {
	summary string // a constant, and the log's message
	about   string // the interface or address, where there can be several
}

func (t topic) String() string {
	if t.about == "" {
		return t.summary
	}
	return t.summary + " (" + t.about + ")"
}

// health keeps the lasting problems, and counts the kernel's refusals and meshd's repairs.
type health struct {
	log             logging.Logger
	problems        map[topic]string // and their causes
	errors, repairs [report.Parts]uint64
	duplicateAt     time.Duration // the last sign of a duplicate address
	duplicate       netip.Addr    // the one that is listed
}

func newHealth(log logging.Logger) health { return health{log: log, problems: map[topic]string{}} }

// set keeps track of a lasting condition: it is logged when it begins, changes or ends,
// and meanwhile listed in the status. A nil cause means that all is well.
func (h *health) set(t topic, cause error) {
	was, known := h.problems[t]
	switch {
	case cause == nil && known:
		delete(h.problems, t)
		h.log.Info("problem over", zap.String("problem", t.String()))
	case cause != nil && cause.Error() != was:
		h.problems[t] = cause.Error()
		about := zap.Skip()
		if t.about != "" {
			about = zap.String("about", t.about)
		}
		h.log.Warn(t.summary, about, zap.String("cause", cause.Error()))
	}
}

// setQuietly is set for a cause that may change with each try. Only the beginning and the end are logged.
func (h *health) setQuietly(t topic, cause error) {
	if h.has(t) && cause != nil {
		h.problems[t] = cause.Error()
	}
	h.set(t, cause)
}

// setAnew is set for an attempt of which every failure is logged, and a success is not.
func (h *health) setAnew(t topic, cause error) {
	delete(h.problems, t)
	h.set(t, cause)
}

// replace ends those of a part's former problems that are not among its present ones, which it returns.
func (h *health) replace(former, present map[topic]error) map[topic]error {
	for about := range former {
		h.set(about, present[about])
	}
	for about, cause := range present {
		h.set(about, cause)
	}
	return present
}

func (h *health) has(t topic) bool {
	_, known := h.problems[t]
	return known
}

// intended counts the problems that only say what the operator's own settings do.
func (h *health) intended() (count int) {
	for t := range h.problems {
		if t.intended() {
			count++
		}
	}
	return count
}

func (t topic) intended() bool {
	for cause, text := range refusalTexts {
		if text.topic == t {
			return route.Cause(cause).Intended()
		}
	}
	return false
}

func (h *health) hasFaults() bool { return len(h.problems) > h.intended() }

// describe returns the problems, sorted.
func (h *health) describe() []string { return h.list(true) }

// faults returns those that are not intended, and so are worth telling other nodes.
func (h *health) faults() []string { return h.list(false) }

func (h *health) list(withIntended bool) []string {
	lines := []string{}
	for topic, cause := range h.problems {
		if withIntended || !topic.intended() {
			lines = append(lines, topic.String()+": "+cause)
		}
	}
	if dropped := h.log.Dropped(); dropped > 0 { // the one problem that cannot be logged
		lines = append(lines, fmt.Sprintf("nothing reads the log: %d lines dropped", dropped))
	}
	slices.Sort(lines)
	return lines
}

// failed counts and logs a single operation that the kernel refused, if it did.
func (h *health) failed(part report.Part, err error) {
	if err != nil {
		h.errors[part]++
		h.log.Warn("kernel operation failed", zap.Stringer("part", part), zap.Error(err))
	}
}

// setFailing is set for a part's own work, of which each failure is counted.
func (h *health) setFailing(part report.Part, summary string, err error) {
	if err != nil {
		h.errors[part]++
	}
	h.set(topic{summary: summary}, err)
}

// repaired counts and logs what has been put right, if anything.
func (h *health) repaired(part report.Part, count int) {
	if count > 0 {
		h.repairs[part] += uint64(count)
		h.log.Info("repaired kernel state", zap.Stringer("part", part), zap.Int("count", count))
	}
}

// Nothing says when another node with our fixed address has gone, so it is reported until there has been no sign of it for this long.
const duplicateHoldTime = 5 * time.Minute

var duplicateTopic = topic{summary: "duplicate address"}

func (h *health) duplicateSeen(now time.Duration, notice tally.Notice) {
	h.duplicateAt = now
	if !h.has(duplicateTopic) {
		h.duplicate = notice.Node
		h.set(duplicateTopic, fmt.Errorf("%v: %s", notice.Node, notice.Detail))
	}
}

func (h *health) duplicateGone(addr netip.Addr) {
	if addr == h.duplicate {
		h.set(duplicateTopic, nil)
	}
}

func (h *health) expireDuplicate(now time.Duration) {
	if now > h.duplicateAt+duplicateHoldTime {
		h.set(duplicateTopic, nil)
	}
}
