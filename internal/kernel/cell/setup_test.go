package cell

import (
	"encoding/binary"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/nl80211"
)

func scanResult(last byte, capability uint16, status, msAgo uint32, elements string) attributes {
	return attributes{unix.NL80211_ATTR_BSS: attributes{
		unix.NL80211_BSS_BSSID: {2, 0, 0, 0, 0, last}, unix.NL80211_BSS_FREQUENCY: nl80211.Uint32(2412),
		unix.NL80211_BSS_CAPABILITY: binary.NativeEndian.AppendUint16(nil, capability), unix.NL80211_BSS_SEEN_MS_AGO: nl80211.Uint32(msAgo),
		unix.NL80211_BSS_STATUS: nl80211.Uint32(status), unix.NL80211_BSS_INFORMATION_ELEMENTS: []byte(elements),
	}.Encode()}
}

func TestAdHocSetup(t *testing.T) {
	for features, mac80211 := range map[uint32]bool{0: false, unix.NL80211_FEATURE_SK_TX_STATUS | unix.NL80211_FEATURE_HT_IBSS: true} {
		p := newPi()
		p.kind, p.ssid, p.mhz, p.features = AdHoc, "mesh", 2412, features
		p.scan = []attributes{
			scanResult(1, 2, unix.NL80211_BSS_STATUS_IBSS_JOINED, 0, "\x00\x04mesh"),
			scanResult(2, 2, 0, 0, "\x00\x04mesh\x01\x01\x82"),
			scanResult(3, 1, 0, 0, "\x00\x04mesh"), // an access point
			scanResult(4, 2, 0, 0, "\x00\xffmesh"),
			scanResult(5, 2, 0, 20_000, "\x00\x04mesh"),
		}
		want := Setup{
			Name: "wlan0", Driver: p.Driver(""), Type: AdHoc, Cell: Cell{"mesh", "02:00:00:00:00:01", 2412}, PowerSaving: !mac80211,
			Hardware: Hardware{Types: []Type{AdHoc, Managed}, Mac80211: mac80211, AdHocHT: mac80211},
			Others:   []Cell{{"mesh", "02:00:00:00:00:02", 2412}, {"", "02:00:00:00:00:04", 2412}},
		}
		if !mac80211 {
			want.Others = append(want.Others, Cell{"mesh", "02:00:00:00:00:05", 2412})
		}
		got := readSetup(p, p.iface())
		if diff := cmp.Diff(want, got, cmpopts.IgnoreUnexported(Hardware{})); diff != "" || got.Hardware.HT(AdHoc, 2412) != mac80211 {
			t.Errorf("features %#x: 802.11n is %v; %s", features, got.Hardware.HT(AdHoc, 2412), diff)
		}
	}
}

func FuzzScanResult(f *testing.F) {
	f.Add(scanResult(1, 2, 0, 0, "\x00\x04mesh")[unix.NL80211_ATTR_BSS])
	f.Fuzz(func(t *testing.T, data []byte) {
		var s Setup
		s.addScanResult(nl80211.Parse(data))
		if len(s.Others) > 0 && (s.Cell != Cell{} || len(s.Others[0].SSID) > 255) {
			t.Errorf("one result gave %+v", s)
		}
	})
}

func FuzzParseHardware(f *testing.F) {
	parts := newPi().wiphy()
	f.Add(parts[0].Encode(), parts[2].Encode())
	f.Fuzz(func(t *testing.T, first, second []byte) {
		h := parseHardware([]attributes{nl80211.Parse(first), nl80211.Parse(second)})
		if h.allows(hill) == nil && (len(h.Types) == 0 || len(h.channels) == 0) {
			t.Errorf("%+v allows a cell", h)
		}
	})
}
