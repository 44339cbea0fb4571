package radio

import (
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"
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

func TestFiguresSharedByAllPeersDescribeOnlyTheChannel(t *testing.T) {
	k := newReplay(peer{signal: -50, rate: 80}, peer{signal: -50, rate: 80})
	k.driverName, k.untimed = "brcmfmac", true
	if got, want := k.poll(tick), []Station{{MAC: [6]byte{2, 0, 0, 0, 0, 1}}, {MAC: [6]byte{2, 0, 0, 0, 0, 2}}}; !slices.Equal(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	k.measure(time.Second)
	k.attrs.Statistics.TxBytes += 125_000
	k.expectChannel(t, time.Second, Channel{FromCounters, 0.25, 8_000_000, 0})
}

func FuzzStationOf(f *testing.F) {
	reply, err := healthy[0].reply(1, newReplay().figures, true)
	if err != nil {
		f.Fatal(err)
	}
	f.Add(attributesOf(reply)[unix.NL80211_ATTR_STA_INFO])
	f.Fuzz(func(t *testing.T, info []byte) {
		if s := stationOf([6]byte{}, attributesOf(info)); s.Signal.Known != (s.Signal.DBm < 0) {
			t.Errorf("accepted %+v", s)
		}
	})
}
