package logging

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"
	"unicode"

	"go.uber.org/zap"

	"meshd/internal/config"
)

func logger(format config.LogFormat) (Logger, *bytes.Buffer) {
	var out bytes.Buffer
	return New(config.Log{Level: config.LevelInfo, Format: format}, &out), &out
}

func TestEachMessageHasItsOwnRateLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log, out := logger(config.FormatText)
		for i := range burst + 100 {
			log.Warn("flood", zap.Int("i", i))
		}
		log.Debug("below the level")
		log.Info("news")
		if text := out.String(); strings.Count(text, "flood") != burst || !strings.Contains(text, "news") || strings.Contains(text, "below") {
			t.Fatal(text)
		}
		out.Reset()
		time.Sleep(every)
		log.Warn("flood")
		log.Warn("flood")
		if text := out.String(); strings.Count(text, "flood") != 1 || !strings.Contains(text, `"suppressed": 100`) {
			t.Fatal(text)
		}
	})
}

func TestApplyChangesLevelAndFormat(t *testing.T) {
	log, out := logger(config.FormatText)
	log.Apply(config.Log{Level: config.LevelDebug, Format: config.FormatJSON})
	if log.Debug("detail"); !json.Valid(out.Bytes()) {
		t.Errorf("%q", out)
	}
}

const outside = "a\nforged line\r\x1b[2J\"\xff"

func TestOutsideTextStaysOnItsLine(t *testing.T) {
	for _, format := range []config.LogFormat{config.FormatText, config.FormatJSON} {
		log, out := logger(format)
		log.Warn("message", zap.String("name", outside), zap.Error(errors.New(outside)))
		if line := strings.TrimSuffix(out.String(), "\n"); strings.ContainsFunc(line, unicode.IsControl) || !strings.Contains(line, "forged") {
			t.Errorf("%s: %q", format, line)
		}
	}
}

func TestJSONKeys(t *testing.T) {
	log, out := logger(config.FormatJSON)
	log.Warn("hello", zap.String("name", "a\nb"))
	var line map[string]string
	if err := json.Unmarshal(out.Bytes(), &line); err != nil {
		t.Fatal(err)
	}
	if _, err := time.Parse(time.RFC3339, line["time"]); err != nil || line["level"] != "warn" || line["message"] != "hello" || line["name"] != "a\nb" {
		t.Error(line, err)
	}
}

func TestJournalKeepsTheTimeItself(t *testing.T) {
	t.Setenv("JOURNAL_STREAM", "8:1234")
	log, out := logger(config.FormatText)
	if log.Info("hello"); out.String() != "info  hello\n" {
		t.Errorf("%q", out)
	}
}
