package radio

import (
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/nl80211"
)

func TestOnlyWhatADriverReallyKnowsIsReported(t *testing.T) {
	const packets, retries, failed = unix.NL80211_STA_INFO_TX_PACKETS, unix.NL80211_STA_INFO_TX_RETRIES, unix.NL80211_STA_INFO_TX_FAILED
	const rate = 54_000_000
	type figures = map[uint16]uint32
	for _, c := range []struct {
		driver  string
		figures figures
		want    Station
	}{
		{"ath9k", figures{packets: 90, retries: 20, failed: 23}, Station{TxRate: rate, TxPackets: 90, TxRetries: 20, TxFailed: 23}},
		{"ath9k", figures{packets: 0}, Station{}},
		{"ath9k_htc", figures{packets: 90, retries: 0, failed: 2}, Station{TxRate: rate, TxPackets: 90, TxFailed: 2}},
		{"ath10k_pci", figures{packets: 90, retries: 20, failed: 2}, Station{TxRate: rate, TxPackets: 90, TxRetries: 20, TxFailed: 2}},
		{"mt7603e", figures{packets: 90, retries: 20, failed: 23}, Station{TxRate: rate, TxPackets: 90, TxRetries: 20, TxFailed: 23}},
		{"mt7615e", figures{packets: 90, retries: 20, failed: 23}, Station{TxRate: rate, TxPackets: 90, TxRetries: 20, TxFailed: 23}},
		{"mt76x2e", figures{packets: 90, retries: 20, failed: 23}, Station{TxRate: rate, TxPackets: 90, TxRetries: 20, TxFailed: 23}},
		{"rt2800usb", figures{packets: 90, retries: 20, failed: 23}, Station{TxRate: rate, TxPackets: 90, TxRetries: 20, TxFailed: 23}},
		{"mt7915e", figures{packets: 90, retries: 0, failed: 3}, Station{TxRate: rate, TxPackets: 90, TxFailed: 3}}, // as mac80211 counts in Linux 6.1
		{"", figures{}, Station{TxRate: rate}},
		{"rtw_8822ce", figures{packets: 90, failed: 1}, Station{TxRate: rate}},
		{"rtw88_8821cu", figures{packets: 90, failed: 1}, Station{TxRate: rate}},
		{"rtw88_8821cu", figures{packets: 0}, Station{}},
		{"rtw89_8852ae", figures{packets: 90, failed: 1}, Station{TxRate: rate, TxPackets: 90, TxFailed: 1}},
		{"mt7915e", figures{packets: 90, retries: 20, failed: 23}, Station{TxRate: rate, TxPackets: 90, TxRetries: 20, TxFailed: 3}},
		{"mt798x-wmac", figures{packets: 90, retries: 20, failed: 4}, Station{TxRate: rate, TxPackets: 90, TxRetries: 20}},
		{"mt7996e", figures{packets: 90, retries: 1<<32 - 1, failed: 2}, Station{TxRate: rate, TxPackets: 90, TxRetries: 1<<32 - 1, TxFailed: 3}},
		{"brcmfmac", figures{packets: 90, failed: 1}, Station{TxRate: rate, TxPackets: 90, TxFailed: 1}}, // as an access point
	} {
		k := newReplay(healthy[0])
		k.driverName, k.figures = c.driver, c.figures
		c.want.MAC, c.want.Signal = [6]byte{2, 0, 0, 0, 0, 1}, Signal{-52, true}
		if got := k.poll(time.Second); !slices.Equal(got, []Station{c.want}) {
			t.Errorf("%s with %v: got %+v, want %+v", c.driver, c.figures, got, c.want)
		}
	}
}

func TestALowestRateThatNothingLedToIsUnknown(t *testing.T) {
	for _, c := range []struct {
		driver        string
		rate, retries uint32
		want          uint64
	}{
		{"ath10k_pci", 60, 0, 0},
		{"ath10k_ahb", 10, 0, 0},
		{"ath10k_pci", 60, 500, 6_000_000},
		{"ath10k_pci", 4333, 0, 433_300_000},
		{"ath9k", 10, 0, 1_000_000},
	} {
		k := newReplay(peer{signal: -50, rate: c.rate})
		k.driverName, k.figures[unix.NL80211_STA_INFO_TX_RETRIES] = c.driver, c.retries
		if got := k.poll(tick)[0].TxRate; got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func TestRetriesNeverPassForFailures(t *testing.T) {
	k := newReplay(healthy[0])
	k.driverName = "mt7915e"
	for i, step := range []struct{ packets, retries, failed, want uint32 }{
		{100, 20, 25, 5},
		{200, 900, 905, 5},
		{300, 1004, 1005, 5}, // four retries came between the driver's looks at the two counters
		{400, 1100, 1105, 5},
		{500, 1200, 1207, 7},
		{3, 2, 2, 0}, // the driver has forgotten the station
		{9, 9, 10, 1},
	} {
		k.figures = map[uint16]uint32{
			unix.NL80211_STA_INFO_TX_PACKETS: step.packets, unix.NL80211_STA_INFO_TX_RETRIES: step.retries, unix.NL80211_STA_INFO_TX_FAILED: step.failed,
		}
		if got := k.poll(tick)[0].TxFailed; got != step.want {
			t.Errorf("reading %d has %d failures, want %d", i, got, step.want)
		}
	}
}

func TestFiguresSharedByAllPeersDescribeOnlyTheChannel(t *testing.T) {
	k := newReplay(peer{signal: -50, rate: 80}, peer{signal: -50, rate: 80})
	k.driverName, k.untimed, k.neighbors = "brcmfmac", true, neighbors(2, 2)
	for range time.Minute / tick {
		for _, s := range k.poll(tick) {
			if s != (Station{MAC: s.MAC}) {
				t.Fatalf("got %+v", s)
			}
		}
	}
	k.measure(time.Second)
	k.attrs.Statistics.TxBytes += 125_000
	k.expectChannel(t, time.Second, Channel{FromCounters, 0.25, 8_000_000, 0})
	k.expectChanges(t, SameSignal)
	if asked := k.asked[1] + k.asked[2]; asked > 20 || k.surveyQueries > 0 {
		t.Errorf("asked about %d stations in a minute, and for %d surveys", asked, k.surveyQueries)
	}
}

func FuzzNormalize(f *testing.F) {
	reply, err := healthy[0].reply(1, newReplay().figures, true)
	if err != nil {
		f.Fatal(err)
	}
	f.Add(nl80211.Parse(reply)[unix.NL80211_ATTR_STA_INFO], uint8(retriesAsFailures))
	f.Fuzz(func(t *testing.T, data []byte, q uint8) {
		info := nl80211.Parse(data)
		if s := quirk(q).normalize(info, Station{}); s.Signal.Known != (s.Signal.DBm < 0) {
			t.Errorf("accepted %+v from %s", s, stationFields.format(info))
		}
		if text := stationFields.format(info); strings.ContainsFunc(text, unicode.IsControl) {
			t.Errorf("shown as %q", text)
		}
	})
}
