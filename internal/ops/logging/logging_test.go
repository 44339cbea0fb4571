package logging

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
	"unicode"

	"go.uber.org/zap"

	"meshd/internal/config"
)

// logger also returns a function that takes what has been written.
func logger(format config.LogFormat) (Logger, func() string) {
	var out bytes.Buffer
	log := New(config.Log{Level: config.LevelInfo, Format: format}, &out)
	return log, func() string {
		for log.Sync() != nil {
			continue
		}
		return string(out.Next(out.Len()))
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestEachMessageHasItsOwnRateLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log, out := logger(config.FormatText)
		for i := range burst + 100 {
			log.Warn("flood", zap.Int("i", i))
		}
		log.Debug("below the level")
		log.Info("news")
		if text := out(); strings.Count(text, "flood") != burst || !strings.Contains(text, "news") || strings.Contains(text, "below") {
			t.Fatal(text)
		}
		time.Sleep(every)
		log.Warn("flood")
		log.Warn("flood")
		if text := out(); strings.Count(text, "flood") != 1 || !strings.Contains(text, `"suppressed": 100`) {
			t.Fatal(text)
		}
	})
}

func TestApplyChangesLevelAndFormat(t *testing.T) {
	log, out := logger(config.FormatText)
	log.Apply(config.Log{Level: config.LevelDebug, Format: config.FormatJSON})
	log.Debug("detail")
	if text := out(); !json.Valid([]byte(text)) {
		t.Errorf("%q", text)
	}
}

const outside = "a\nforged line\r\x1b[2J\"\xff"

func TestOutsideTextStaysOnItsLine(t *testing.T) {
	for _, format := range []config.LogFormat{config.FormatText, config.FormatJSON} {
		log, out := logger(format)
		log.Warn("message", zap.String("name", outside), zap.Error(errors.New(outside)))
		if line := strings.TrimSuffix(out(), "\n"); strings.ContainsFunc(line, unicode.IsControl) || !strings.Contains(line, "forged") {
			t.Errorf("%s: %q", format, line)
		}
	}
}

func TestJSONKeys(t *testing.T) {
	log, out := logger(config.FormatJSON)
	log.Warn("hello", zap.String("name", "a\nb"))
	var line map[string]string
	if err := json.Unmarshal([]byte(out()), &line); err != nil {
		t.Fatal(err)
	}
	if _, err := time.Parse(time.RFC3339, line["time"]); err != nil || line["level"] != "warn" || line["message"] != "hello" || line["name"] != "a\nb" {
		t.Error(line, err)
	}
}

func TestOnlyTheJournalKeepsTheTimeItself(t *testing.T) {
	for _, journal := range []bool{true, false} {
		file, err := os.Create(filepath.Join(t.TempDir(), "log"))
		must(t, err)
		var stream syscall.Stat_t
		must(t, syscall.Stat(file.Name(), &stream))
		if !journal {
			stream.Ino++
		}
		t.Setenv("JOURNAL_STREAM", fmt.Sprint(stream.Dev, ":", stream.Ino))
		log := New(config.Log{Level: config.LevelInfo, Format: config.FormatText}, file)
		log.Info("hello")
		must(t, errors.Join(log.Sync(), file.Close()))
		if text, _ := os.ReadFile(file.Name()); (string(text) == "info  hello\n") != journal {
			t.Errorf("journal %v: %q", journal, text)
		}
	}
}

func TestAStuckReaderCostsOnlyLinesAndTheyAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const lines, size = 500, 1000
		reader, writer := io.Pipe()
		log := New(config.Log{Level: config.LevelInfo, Format: config.FormatJSON}, writer)
		for i := range lines {
			log.Info("line", zap.Int("number", i), zap.String("filling", strings.Repeat("x", size)))
			time.Sleep(every)
		}
		dropped := log.Dropped()
		if err := log.Sync(); err == nil || dropped == lines || (lines-dropped-2)*size > maxWaiting {
			t.Fatalf("dropped %d, and Sync gave %v", dropped, err)
		}

		decoder := json.NewDecoder(reader)
		for i := range lines - dropped + 1 {
			var got, want struct{ Number, Dropped int }
			want.Number = i
			if i == lines-dropped {
				want.Number, want.Dropped = 0, dropped
			}
			if must(t, decoder.Decode(&got)); got != want {
				t.Fatalf("got %+v, want %+v", got, want)
			}
		}
		if must(t, log.Sync()); log.Dropped() != 0 {
			t.Error("the count outlasts its report")
		}
	})
}
