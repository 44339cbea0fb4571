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
	k.path = filepath.Join(t.TempDir(), "signal")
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
		if err := os.WriteFile(k.path, []byte(c.text), 0o600); err != nil {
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

func TestBadLines(t *testing.T) {
	const mac = "02:00:00:00:00:01"
	for _, line := range []string{
		mac, mac + " 67", mac + " -200", mac + " NaN", mac + " -60 -70", mac + ":00:00 -60", "10.0.0.1 -60", "\x1b[2J -60",
		mac + " tx_mbit=6", mac + " -60 tx_mbit", mac + " -60 tx_mbit=", mac + " -60 tx_mbit = 6", mac + " -60 rate=6", mac + " -60 tx_mbit=6 tx_mbit=9",
		mac + " -60 tx_mbit=-1", mac + " -60 tx_mbit=54000000", mac + " -60 tx_mbit=1,201", mac + " -60 tx_mbit=NaN",
		mac + " -60 tx_packets=-1", mac + " -60 tx_packets=9,120", mac + " -60 tx_failed=1.5", mac + " -60 inactive_ms=18446744073709551615",
		"channel 6", "channel active_ms=1s busy_ms=0", "channel tx_mbit=6",
	} {
		got, err := parseFile("f", "\n"+line+"\n"+mac+" -50\nalso bad", "wlan0")
		if want := fmt.Sprintf("f:2: %q: want ", line); len(got.stations) != 1 || !strings.HasPrefix(fmt.Sprint(err), want) {
			t.Errorf("got %v, %v; want one station and %s", got, err, want)
		}
	}
}

func (k *replay) write(t *testing.T, format string, args ...any) {
	t.Helper()
	if k.path == "" {
		k.path = filepath.Join(t.TempDir(), "radio")
	}
	if err := os.WriteFile(k.path, fmt.Appendf(nil, format, args...), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestRadioFile(t *testing.T) {
	k := newReplay()
	k.write(t, `channel active_ms=61200 busy_ms=18034
02:00:00:00:00:01 -67 tx_mbit=36 tx_packets=9120 tx_retries=611 tx_failed=3
02:00:00:00:00:02 -70 dBm TX_MBIT=5,5 inactive_ms=40
02:00:00:00:00:03 -80 tx_packets=0 tx_mbit=1 # nothing sent yet
interface eth0
02:00:00:00:00:09 -50
interface wlan0
02:00:00:00:00:04 -60 inactive_ms=9000 tx_packets=4294967301
`)
	want := []Station{
		{MAC: [6]byte{2, 0, 0, 0, 0, 1}, Signal: Signal{-67, true}, TxRate: 36_000_000, TxPackets: 9120, TxRetries: 611, TxFailed: 3},
		{MAC: [6]byte{2, 0, 0, 0, 0, 2}, Signal: Signal{-70, true}, TxRate: 5_500_000, Inactive: 40 * time.Millisecond},
		{MAC: [6]byte{2, 0, 0, 0, 0, 3}, Signal: Signal{-80, true}},
		{MAC: [6]byte{2, 0, 0, 0, 0, 4}, Inactive: 9 * time.Second, TxPackets: 5},
	}
	if got := k.poll(time.Second); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	k.expectChanges(t)

	k.write(t, "%s", strings.Repeat("#\n", maxFileSize))
	if _, condition, err := Probe("", k.path); condition != FileUnreadable || !strings.Contains(fmt.Sprint(err), "larger than") {
		t.Errorf("a file that is too large gave %v, %v", condition, err)
	}
}

func TestChannelFromAFile(t *testing.T) {
	const rate, text = 8_000_000, "channel active_ms=%d busy_ms=%d\n02:00:00:00:00:01 -67 tx_mbit=8"
	k := newReplay()
	k.write(t, text, 1000, 100)
	k.expectChannel(t, time.Second, Channel{Unmeasured, 0, rate, 0})
	k.write(t, text, 2000, 100)
	k.expectChannel(t, time.Second, Channel{FromSurvey, 0, rate, 0})
	k.write(t, text, 6000, 3100)
	k.expectChannel(t, time.Second, Channel{FromSurvey, 0.75, rate, 0})
	k.expectChannel(t, 3*time.Second, Channel{FromSurvey, 0.75, rate, 0}) // the writer is slower than we are
	k.expectChanges(t)

	for range settle { // now it has hung
		k.expectChannel(t, 3*time.Second, Channel{FromCounters, 0, rate, 0})
	}
	k.write(t, text, 1000, 0) // and started over
	k.expectChannel(t, time.Second, Channel{FromCounters, 0, rate, 0})
	k.write(t, text, 2000, 500)
	k.expectChannel(t, time.Second, Channel{FromSurvey, 0.5, rate, 0})
	k.expectChanges(t, NoSurvey, Working)
}

func TestFileWithNoSurveyLeavesTheChannelToCounters(t *testing.T) {
	for _, text := range []string{
		"# %d", "channel active_ms=%d", "channel busy_ms=%d", "interface wlan1\nchannel active_ms=%d busy_ms=7\n02:00:00:00:00:01 -67 tx_mbit=1",
	} {
		k := newReplay()
		for second := range 10 {
			k.write(t, text, 1000*(second+1))
			k.attrs.Statistics.TxBytes += 1_687_500
			k.measure(time.Second)
		}
		k.expectChannel(t, tick, Channel{FromCounters, 0.5, NominalRate, 0})
		k.expectChanges(t)
	}
}

func FuzzParseFile(f *testing.F) {
	f.Add("02:00:00:00:00:01 -67,5 dBm # roof\n0200.0000.0001\t0\n")
	f.Add("interface wlan0\nchannel active_ms=612 busy_ms=180\n02:00:00:00:00:01 -67 tx_mbit=5.5 tx_packets=9 tx_retries=6 tx_failed=3 inactive_ms=8")
	f.Fuzz(func(t *testing.T, text string) {
		got, _ := parseFile("f", text, "wlan0")
		if got.survey.active < 0 || got.survey.busy < 0 {
			t.Errorf("accepted %+v", got.survey)
		}
		seen := map[[6]byte]bool{}
		for _, s := range got.stations {
			plausible := s.Signal.DBm < 0 && s.Signal.DBm >= -127
			if seen[s.MAC] || s.Signal.Known != plausible || s.Inactive < 0 || s.TxRate > maxMbit*1e6 {
				t.Errorf("accepted %+v", s)
			}
			seen[s.MAC] = true
		}
	})
}
