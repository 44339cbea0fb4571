package textfile

import (
	"errors"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestDecode(t *testing.T) {
	for name, data := range map[string]string{
		"clean":     "é\nb",
		"UTF-8 BOM": "\xef\xbb\xbfé\nb",
		"CRLF":      "é\r\nb",
		"CR":        "é\rb",
		"UTF-16LE":  "\xff\xfe\xe9\x00\r\x00\n\x00b\x00",
		"UTF-16BE":  "\xfe\xff\x00\xe9\x00\n\x00b",
	} {
		if got, err := Decode([]byte(data)); got != "é\nb" || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestRead(t *testing.T) {
	dir := t.TempDir()
	write := func(name, data string) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(data), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	full := strings.Repeat("x", 1000)
	if got, err := Read(write("full", full), 1000); got != full || err != nil {
		t.Errorf("a file at the limit: got %d bytes, %v", len(got), err)
	}
	fifo := filepath.Join(dir, "fifo")
	if err := unix.Mkfifo(fifo, 0o600); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{
		fifo:                            "not a regular file",
		dir:                             "not a regular file",
		write("big", full+"x"):          "larger than 1000 bytes",
		write("unmarked", "5\x007\x00"): "NUL bytes",
		write("cut", "\xff\xfe5"):       "middle of a character",
	} {
		_, err := Read(path, 1000)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("%s: got %v, want the path and %q", path, err, want)
		}
	}
	if _, err := Read(filepath.Join(dir, "absent"), 1); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file: got %v", err)
	}
}

func TestLines(t *testing.T) {
	got := maps.Collect(Lines("# title\n\n\ta b # note\n  \nc"))
	if want := (map[int]string{3: "a b", 5: "c"}); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestDecimal(t *testing.T) {
	for s, want := range map[string]float64{"-57": -57, "57,5": 57.5, "+57.5 DBM": 57.5, "\u221257dBm": -57, "5.7E1": 57} {
		if got, ok := Decimal(s, "dBm"); got != want || !ok {
			t.Errorf("%q: got %v, %v", s, got, ok)
		}
	}
	for _, s := range []string{"", "dBm", "NaN", "-inf", "0x1p2", "1e999", "1,000.5", "5 7", "1_0", "57%"} {
		if got, ok := Decimal(s, "dBm"); ok {
			t.Errorf("%q: read as %v", s, got)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfe5\x00\r\x00"))
	f.Add([]byte("\xef\xbb\xbf57,3 % # note\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		text, _ := Decode(data)
		if strings.ContainsAny(text, "\r\x00") || strings.HasPrefix(text, "\ufeff") {
			t.Errorf("left %q", text)
		}
		for _, line := range Lines(text) {
			if n, ok := Decimal(line, "%"); ok && (math.IsNaN(n) || math.IsInf(n, 0)) {
				t.Errorf("%q read as %v", line, n)
			}
		}
	})
}
