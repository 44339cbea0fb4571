package doctor

import (
	"strings"
	"testing"

	"meshd/internal/ops/report"
)

func TestAReportIsPlainTextWithNoPosition(t *testing.T) {
	n := healthy()
	n.radio.Driver.Name, n.radio.Driver.Firmware, n.radio.SSID = "ath9k", "1.2\x1b[2J", "a\n== Status"
	n.status.Position = &report.Position{Latitude: 51.3397, Longitude: 12.3731}
	var text strings.Builder
	if err := WriteReport(&text, n.Facts, Evidence{"Linux 6.1", map[string][]string{"wlan0": {"reading 1"}}}); err != nil {
		t.Fatal(err)
	}
	for phrase, want := range map[string]int{
		"Linux 6.1\n": 1, "\nok         interface": 1, "driver ath9k": 1, "\nreading 1\n": 1, "\n== Status": 1, "\nNEIGHBOR": 1, "51.33": 0, "\x1b": 0,
	} {
		if got := strings.Count(text.String(), phrase); got != want {
			t.Errorf("%q is there %d times, want %d:\n%s", phrase, got, want, &text)
		}
	}
}
