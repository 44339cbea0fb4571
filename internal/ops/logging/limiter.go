package logging

import (
	"sync"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"meshd/internal/proto/pace"
)

// Each message may come in a burst of this many lines, and then once in this time.
const (
	burst = 20
	every = 10 * time.Second
)

// limiter drops the lines of a message that comes too often, and counts them on the next that passes.
type limiter struct {
	level zap.AtomicLevel
	start time.Time

	mutex sync.Mutex
	zapcore.Core
	messages map[string]*allowance
}

type allowance struct {
	pace.Bucket
	suppressed int
}

func (l *limiter) Enabled(level zapcore.Level) bool { return l.level.Enabled(level) }

func (l *limiter) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	if !l.Enabled(entry.Level) {
		return checked
	}
	return checked.AddCore(entry, l)
}

func (l *limiter) Write(entry zapcore.Entry, fields []zapcore.Field) error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	a := l.messages[entry.Message]
	if a == nil {
		a = &allowance{Bucket: pace.Bucket{Every: every, Burst: burst}}
		l.messages[entry.Message] = a
	}
	if !a.Take(entry.Time.Sub(l.start)) {
		a.suppressed++
		return nil
	}
	if a.suppressed > 0 {
		fields, a.suppressed = append(fields, zap.Int("suppressed", a.suppressed)), 0
	}
	return l.Core.Write(entry, fields)
}

// noteLoss is spared the limit, which would lose the count.
func (l *limiter) noteLoss(lines int) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	entry := zapcore.Entry{Level: zap.ErrorLevel, Time: time.Now(), Message: "log lines were dropped, since nothing read them"}
	_ = l.Core.Write(entry, []zapcore.Field{zap.Int("dropped", lines)}) // the queue never fails
}
