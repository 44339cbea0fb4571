package radio

import (
	"encoding/binary"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

func nativeWord(value uint32) []byte { return binary.NativeEndian.AppendUint32(nil, value) }

func packed(t testing.TB, from attributes) []byte {
	var list []netlink.Attribute
	for kind, data := range from {
		list = append(list, netlink.Attribute{Type: kind, Data: data})
	}
	data, err := netlink.MarshalAttributes(list)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func scanResult(t testing.TB, last byte, capability uint16, status uint32, elements string) []byte {
	return packed(t, attributes{
		unix.NL80211_BSS_BSSID: {2, 0, 0, 0, 0, last}, unix.NL80211_BSS_FREQUENCY: nativeWord(2412),
		unix.NL80211_BSS_CAPABILITY: binary.NativeEndian.AppendUint16(nil, capability),
		unix.NL80211_BSS_STATUS:     nativeWord(status), unix.NL80211_BSS_INFORMATION_ELEMENTS: []byte(elements),
	})
}

// The simulated radio cannot stand in for a driver with its own firmware, such as the Pi's.
func TestAdHocSetup(t *testing.T) {
	for features, dozes := range map[uint32]bool{0: true, unix.NL80211_FEATURE_SK_TX_STATUS: false} {
		replies := map[uint8][]attributes{
			unix.NL80211_CMD_GET_POWER_SAVE: {{unix.NL80211_ATTR_PS_STATE: nativeWord(unix.NL80211_PS_ENABLED)}},
			unix.NL80211_CMD_GET_WIPHY:      {{}, {unix.NL80211_ATTR_FEATURE_FLAGS: nativeWord(features)}, {}},
			unix.NL80211_CMD_GET_SCAN: {
				{unix.NL80211_ATTR_BSS: scanResult(t, 1, 2, unix.NL80211_BSS_STATUS_IBSS_JOINED, "\x00\x04mesh")},
				{unix.NL80211_ATTR_BSS: scanResult(t, 2, 2, 0, "\x00\x04mesh\x01\x01\x82")},
				{unix.NL80211_ATTR_BSS: scanResult(t, 3, 1, 0, "\x00\x04mesh")}, // an access point
				{unix.NL80211_ATTR_BSS: scanResult(t, 4, 2, 0, "\x00\xffmesh")},
			},
		}
		got := readSetup(attributes{
			unix.NL80211_ATTR_IFNAME: []byte("wlan0\x00"), unix.NL80211_ATTR_IFTYPE: nativeWord(uint32(AdHoc)), unix.NL80211_ATTR_SSID: []byte("mesh"),
		}, func(command uint8, _ netlink.HeaderFlags, _ ...netlink.Attribute) []attributes {
			return replies[command]
		})
		want := Setup{
			Name: "wlan0", Type: AdHoc, Cell: Cell{"mesh", "02:00:00:00:00:01", 2412}, PowerSaving: dozes,
			Others: []Cell{{"mesh", "02:00:00:00:00:02", 2412}, {"", "02:00:00:00:00:04", 2412}},
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("features %#x: %s", features, diff)
		}
	}
}

func FuzzScanResult(f *testing.F) {
	f.Add(scanResult(f, 1, 2, 0, "\x00\x04mesh"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var s Setup
		s.addScanResult(attributesOf(data))
		if len(s.Others) > 0 && (s.Cell != Cell{} || len(s.Others[0].SSID) > 255) {
			t.Errorf("one result gave %+v", s)
		}
	})
}
