// Package logging builds the daemon's logger, which no event can flood and no reader can hold up.
package logging

import (
	"fmt"
	"io"
	"os"
	"syscall"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"meshd/internal/config"
)

// Logger takes only constants as messages: what varies goes in fields, where it is quoted and does not defeat the rate limit.
type Logger struct {
	*zap.Logger
	limiter *limiter
	queue   *queue
	journal bool
}

// New returns a logger that writes to w from another goroutine. Call Sync before the program ends.
func New(settings config.Log, w io.Writer) Logger {
	core := &limiter{level: zap.NewAtomicLevel(), start: time.Now(), messages: map[string]*allowance{}}
	l := Logger{zap.New(core), core, &queue{out: w, noteLoss: core.noteLoss}, isJournal(w)}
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
		if l.journal { // which keeps the time itself
			format.TimeKey = ""
		}
		encoder = zapcore.NewConsoleEncoder(format)
	}
	level, _ := zapcore.ParseLevel(string(settings.Level)) // config has checked it
	l.limiter.level.SetLevel(level)
	l.limiter.mutex.Lock()
	defer l.limiter.mutex.Unlock()
	l.limiter.Core = zapcore.NewCore(encoder, l.queue, level)
}

// Dropped counts the lines that have found the queue full since the reader last took any.
func (l Logger) Dropped() int { return l.queue.losses() }

// isJournal checks what the variable names, since a shell or a wrapper inherits it along with another stream.
func isJournal(w io.Writer) bool {
	file, ok := w.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	if err != nil {
		return false
	}
	stat := info.Sys().(*syscall.Stat_t)
	return os.Getenv("JOURNAL_STREAM") == fmt.Sprintf("%d:%d", stat.Dev, stat.Ino)
}
