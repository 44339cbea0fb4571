package radio

import (
	"cmp"
	"strings"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/nl80211"
)

// A quirk is a way in which a driver's figures do not mean what nl80211 says that they mean.
// This file is the only place that knows one driver from another.
type quirk uint8

const (
	noQuirk quirk = iota
	// In ad hoc mode, brcmfmac gives every station the whole interface's signal, rate and counters
	// (brcmf_cfg80211_get_station_ibss). Those replies, unlike its true ones, have no inactive time.
	sharedFigures
	// rtw88 marks data frames as acknowledged without asking the chip, on every bus, so no link ever seems to lose one.
	fakedAcks
	// mt7915 and mt7996 add each retry to the failures as well (mt7915_mac_tx_free, mt7996_mac_tx_free).
	retriesAsFailures
	// Without its firmware's peer statistics, ath10k knows neither rates nor retries (ath10k_sta_statistics).
	// mac80211 then fills in the band's lowest rate (sta_set_sinfo).
	placeholderRate
)

func (q quirk) String() string {
	return [...]string{
		noQuirk:           "none",
		sharedFigures:     "in ad hoc mode its figures are the whole interface's, and it has no survey",
		fakedAcks:         "its counters are ignored, since it fakes acknowledgments",
		retriesAsFailures: "retries are taken out of its failures",
		placeholderRate:   "its lowest bit rate is ignored until it counts a retry",
	}[q]
}

func quirkOf(driver string) quirk {
	for prefix, q := range map[string]quirk{
		"brcmfmac": sharedFigures,
		"ath10k":   placeholderRate,
		"rtw_":     fakedAcks, "rtw88_": fakedAcks,
		// The last is mt7915 for the radios built into MT7981 and MT7986.
		"mt7915": retriesAsFailures, "mt7996": retriesAsFailures, "mt798": retriesAsFailures,
	} {
		if strings.HasPrefix(driver, prefix) {
			return q
		}
	}
	return noQuirk
}

// hasSurvey is false for brcmfmac, which refuses one while it is in a cell, and otherwise tunes to every channel in turn.
func (q quirk) hasSurvey() bool { return q != sharedFigures }

// shares reports whether a station's figures are really the whole interface's.
func (q quirk) shares(info nl80211.Attributes) bool {
	return q == sharedFigures && !info.Has(unix.NL80211_STA_INFO_INACTIVE_TIME)
}

// normalize reads a station's figures, and keeps only those that mean what Station says. It is given the last result too.
func (q quirk) normalize(info nl80211.Attributes, last Station) Station {
	rate := info.Nested(unix.NL80211_STA_INFO_TX_BITRATE)
	s := Station{
		MAC:       last.MAC,
		Signal:    signalOf(float64(int8(info.Number(unix.NL80211_STA_INFO_SIGNAL)))), // not the average, which trails by a second or more
		Inactive:  info.Milliseconds(unix.NL80211_STA_INFO_INACTIVE_TIME),
		TxRate:    100_000 * uint64(cmp.Or(rate.Number(unix.NL80211_RATE_INFO_BITRATE32), rate.Number(unix.NL80211_RATE_INFO_BITRATE))),
		TxPackets: info.Number(unix.NL80211_STA_INFO_TX_PACKETS),
		TxRetries: info.Number(unix.NL80211_STA_INFO_TX_RETRIES),
		TxFailed:  info.Number(unix.NL80211_STA_INFO_TX_FAILED),
	}
	if info.Has(unix.NL80211_STA_INFO_TX_PACKETS) && s.TxPackets == 0 {
		s.forgetRate()
	}
	switch q {
	case fakedAcks:
		s.TxPackets, s.TxRetries, s.TxFailed = 0, 0, 0
	case retriesAsFailures:
		// The driver reads the two counters one after the other, so retries in between make their difference dip.
		// Its recovery must not pass for new failures. All counters wrap.
		var least int32
		if startedOver := int32(s.TxPackets-last.TxPackets) < 0; !startedOver {
			least = int32(last.TxFailed)
		}
		s.TxFailed = uint32(max(int32(s.TxFailed-s.TxRetries), least))
	case placeholderRate:
		// Rate control gets down to the lowest rate only through retries.
		if lowest := s.TxRate == 1_000_000 || s.TxRate == 6_000_000; lowest && s.TxRetries == 0 {
			s.forgetRate()
		}
	case noQuirk, sharedFigures:
	}
	return s
}
