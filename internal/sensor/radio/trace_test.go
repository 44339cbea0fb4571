package radio

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sys/unix"
)

func TestTraceShowsEachReplyAndWhatWasMadeOfIt(t *testing.T) {
	k := newReplay(healthy[0])
	k.driverName, k.stationLag, k.surveys = "mt7915e", 2*time.Millisecond, []surveyed{{2412, 1000, 100, true}}
	k.figures = map[uint16]uint32{unix.NL80211_STA_INFO_TX_PACKETS: 90, unix.NL80211_STA_INFO_TX_RETRIES: 20, unix.NL80211_STA_INFO_TX_FAILED: 23}
	lines := k.trace(func(d time.Duration) { k.now, k.surveys[0] = k.now.Add(d), surveyed{2412, 2000, 350, true} })
	_, got, _ := strings.Cut(strings.Join(lines, "\n"), "reading 2\n")
	const want = `  stations: 1 replies in 2ms
    02:00:00:00:00:01 inactive_ms=0 signal=-52 tx_bitrate={100kbit=540} tx_packets=90 tx_retries=20 tx_failed=23 signal_avg=-49 #24=21474836480
  taken as: 02:00:00:00:00:01 -52 tx_mbit=54 tx_packets=90 tx_retries=20 tx_failed=3 inactive_ms=0
  survey: 1 replies in 0s
    mhz=2412 in_use active_ms=2000 busy_ms=350
  taken as: channel 25% busy, from the survey
known quirk: retries are taken out of its failures`
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestTraceSaysWhyThereIsNoReading(t *testing.T) {
	failing, frozen := newReplay(), newReplay(healthy...)
	failing.err, frozen.surveys = unix.EIO, twoChannels(900, 300, true)
	for want, k := range map[string]*replay{"error: input/output error": failing, "the survey is not used: its counters stand still": frozen} {
		if got := strings.Join(k.trace(k.hold), "\n"); !strings.Contains(got, want) {
			t.Errorf("want %q in:\n%s", want, got)
		}
	}
}
