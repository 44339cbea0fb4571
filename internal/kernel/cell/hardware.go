package cell

import (
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/nl80211"
)

// Hardware is what a radio can do, in the country that is set.
type Hardware struct {
	Types []Type
	// Mac80211 says that the kernel's own stack runs the radio. Otherwise its firmware does, as on a Raspberry Pi.
	Mac80211 bool
	AdHocHT  bool // the driver lets an ad hoc cell be asked for 802.11n
	channels map[int]channel
}

type channel struct{ ht, disabled, listenOnly, radar bool }

func readHardware(conn nl80211.Conn, index int) (Hardware, error) {
	parts, err := conn.Ask(nl80211.Dump, unix.NL80211_CMD_GET_WIPHY, nl80211.About(index).With(unix.NL80211_ATTR_SPLIT_WIPHY_DUMP, nil))
	return parseHardware(parts), err
}

// parseHardware joins the parts of a split dump, in which a band's capabilities come before its channels.
func parseHardware(parts []nl80211.Attributes) Hardware {
	h, htBands := Hardware{channels: map[int]channel{}}, map[uint16]bool{}
	for _, part := range parts {
		for _, kind := range part.Nested(unix.NL80211_ATTR_SUPPORTED_IFTYPES).Kinds() {
			h.Types = append(h.Types, Type(kind))
		}
		features := part.Number(unix.NL80211_ATTR_FEATURE_FLAGS)
		h.Mac80211 = h.Mac80211 || features&unix.NL80211_FEATURE_SK_TX_STATUS != 0 // which it sets for all its drivers
		h.AdHocHT = h.AdHocHT || features&unix.NL80211_FEATURE_HT_IBSS != 0
		for number, data := range part.Nested(unix.NL80211_ATTR_WIPHY_BANDS) {
			band := nl80211.Parse(data)
			htBands[number] = htBands[number] || band.Has(unix.NL80211_BAND_ATTR_HT_CAPA)
			for _, data := range band.Nested(unix.NL80211_BAND_ATTR_FREQS) {
				c := nl80211.Parse(data)
				h.channels[int(c.Number(unix.NL80211_FREQUENCY_ATTR_FREQ))] = channel{
					ht: htBands[number], disabled: c.Has(unix.NL80211_FREQUENCY_ATTR_DISABLED),
					listenOnly: c.Has(unix.NL80211_FREQUENCY_ATTR_NO_IR), radar: c.Has(unix.NL80211_FREQUENCY_ATTR_RADAR),
				}
			}
		}
	}
	return h
}

// HT reports whether a cell of this type can be asked for 802.11n on a frequency. The kernel refuses a join that asks in vain.
func (h Hardware) HT(t Type, mhz int) bool { return h.channels[mhz].ht && (t != AdHoc || h.AdHocHT) }

// allows says what keeps the radio from following a plan. The kernel would only call it invalid.
func (h Hardware) allows(p Plan) error {
	other := map[Type]Type{AdHoc: MeshPoint, MeshPoint: AdHoc}[p.Type]
	switch c, tunes := h.channels[p.MHz()]; {
	case !slices.Contains(h.Types, p.Type) && slices.Contains(h.Types, other):
		return fmt.Errorf("its driver has no %v mode; it has %v, so change join.mode on every node", p.Type, other)
	case !slices.Contains(h.Types, p.Type):
		return fmt.Errorf("its driver has neither %v nor %v mode", p.Type, other)
	case !tunes:
		return fmt.Errorf("the radio has no channel %d; change join.channel on every node", p.Channel)
	case c.radar:
		return fmt.Errorf("channel %d needs radar detection; change join.channel on every node", p.Channel)
	case c.disabled, c.listenOnly:
		return fmt.Errorf("the rules in force forbid a cell on channel %d; set your country with iw reg set, or change join.channel on every node", p.Channel)
	}
	return nil
}
