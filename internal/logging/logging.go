// Package logging builds the daemon's logger, which no event can flood.
package logging

import (
	"io"
	"os"
	"sync"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"meshd/internal/config"
	"meshd/internal/proto/pace"
)

// Each message may come in a burst of this many lines, and then once in this time.
const (
	burst = 20
	every = 10 * time.Second
)

// Logger takes only constants as messages: what varies goes in fields, where it is quoted and does not defeat the rate limit.
type Logger struct {
	*zap.Logger
	limiter *limiter
	out     zapcore.WriteSyncer
}

// New returns a logger that writes to w.
func New(settings config.Log, w io.Writer) Logger {
	core := &limiter{level: zap.NewAtomicLevel(), start: time.Now(), messages: map[string]*allowance{}}
	l := Logger{zap.New(core), core, zapcore.AddSync(w)}
	l.Apply(settings)
	return l
}

// Apply changes the level and the format.
func (l Logger) Apply(settings config.Log) {
	format := zapcore.EncoderConfig{
		TimeKey: "time", LevelKey: "level", MessageKey: "message", ConsoleSeparator: "  ",
		EncodeTime: zapcore.RFC3339NanoTimeEncoder, EncodeLevel: zapcore.LowercaseLevelEncoder,
		EncodeDuration: zapcore.StringDurationEncoder,
	}
	encoder := zapcore.NewJSONEncoder(format)
	if settings.Format == config.FormatText {
		format.EncodeTime = zapcore.TimeEncoderOfLayout("2006-01-02 15:04:05.000")
		if os.Getenv("JOURNAL_STREAM") != "" { // the journal keeps the time itself
			format.TimeKey = ""
		}
		encoder = zapcore.NewConsoleEncoder(format)
	}
	level, _ := zapcore.ParseLevel(string(settings.Level)) // config has checked it
	l.limiter.level.SetLevel(level)
	l.limiter.mutex.Lock()
	defer l.limiter.mutex.Unlock()
	l.limiter.Core = zapcore.NewCore(encoder, l.out, level)
}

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
