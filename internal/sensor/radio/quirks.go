package radio

import "strings"

// A quirk is a way in which a driver's figures do not mean what nl80211 says that they mean.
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
)

func quirkOf(driver string) quirk {
	for prefix, q := range map[string]quirk{
		"brcmfmac": sharedFigures,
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

// correctCounters leaves a station only counts that mean what Station says.
func (q quirk) correctCounters(s *Station) {
	switch q {
	case fakedAcks:
		s.TxPackets, s.TxRetries, s.TxFailed = 0, 0, 0
	case retriesAsFailures:
		// Both counters wrap. Fewer failures than retries means a version that counts in some other way.
		s.TxFailed = uint32(max(int32(s.TxFailed-s.TxRetries), 0))
	case noQuirk, sharedFigures:
	}
}
