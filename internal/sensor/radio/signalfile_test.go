package radio

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestSignalFile(t *testing.T) {
	k := newReplay(healthy...)
	k.signalFile = filepath.Join(t.TempDir(), "signal")
	k.poll(time.Minute)

	both := []Station{
		{MAC: [6]byte{2, 0, 0, 0, 0, 0xab}, Signal: Signal{-67.5, true}},
		{MAC: [6]byte{2, 0, 0, 0, 0, 2}},
	}
	for _, c := range []struct {
		text string
		want []Station
	}{
		{"", nil},
		{"02:00:00:00:00:ab -67.5\n02:00:00:00:00:02 0\n", both},
		{"\ufeff# levels\r\n\r\n 02:00:00:00:00:AB\t-67,5 dBm # roof\r\n02-00-00-00-00-02  0", both},
		{"02:00:00:00:00:ab -30\n02:00:00:00:00:02 0\n02:00:00:00:00:ab -67.5", both},
		{"02:00:00:00:00:ab -67.5\nnonsense\n02:00:00:00:00:02 0\n", both},
	} {
		if err := os.WriteFile(k.signalFile, []byte(c.text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := k.poll(time.Second); !slices.Equal(got, c.want) {
			t.Errorf("%q: got %v, want %v", c.text, got, c.want)
		}
		k.measure(time.Second)
	}
	k.expectChanges(t, FileUnreadable, Working, FileBadLine)
	if k.stationQueries+k.surveyQueries > 0 {
		t.Error("nl80211 was asked too")
	}
}

func TestBadSignalLines(t *testing.T) {
	const mac = "02:00:00:00:00:01"
	for _, line := range []string{
		mac, mac + " 67", mac + " -200", mac + " NaN", mac + " -60 -70", mac + ":00:00 -60", "10.0.0.1 -60", "\x1b[2J -60",
	} {
		stations, err := parseSignals("f", "\n"+line+"\n"+mac+" -50\nalso bad")
		if want := fmt.Sprintf("f:2: %q: want ", line); len(stations) != 1 || !strings.HasPrefix(fmt.Sprint(err), want) {
			t.Errorf("got %v, %v; want one station and %s", stations, err, want)
		}
	}
}

func FuzzParseSignals(f *testing.F) {
	f.Add("02:00:00:00:00:01 -67,5 dBm # roof\n0200.0000.0001\t0\n")
	f.Fuzz(func(t *testing.T, text string) {
		stations, _ := parseSignals("f", text)
		seen := map[[6]byte]bool{}
		for _, s := range stations {
			if plausible := s.Signal.DBm < 0 && s.Signal.DBm >= -127; seen[s.MAC] || s.Signal.Known != plausible {
				t.Errorf("accepted %+v", s)
			}
			seen[s.MAC] = true
		}
	})
}
