package doctor

import (
	"fmt"
	"strings"
	"testing"

	"meshd/internal/kernel/cell"
)

const accessPoint = `config wifi-device 'radio0'
	option channel '1'
config wifi-iface 'default_radio0'
	option mode 'ap'
	option ssid 'my mesh'
	option key 'a secret'
	option mcast_rate '54000'
`

func TestOpenWrtsMulticastRate(t *testing.T) {
	const adHoc, mesh = "config wifi-iface\n\toption mode adhoc\n\toption ssid 'my mesh' # ours\n", "config 'wifi-iface' 'm'\noption mode \"mesh\"\r\n"
	rate := func(kbit int) string { return fmt.Sprintf("\toption mcast_rate '%d'\n", kbit) }
	for name, test := range map[string]struct {
		kind               cell.Type
		file, want, phrase string
	}{
		"not set":        {cell.AdHoc, adHoc + "#option mcast_rate 12000", "warning mcast_rate", "set mcast_rate '12000'"},
		"slow":           {cell.AdHoc, adHoc + rate(2000), "warning mcast_rate", "goes at 2 Mbit/s"},
		"sound":          {cell.MeshPoint, mesh + rate(12000) + adHoc, "", "12 Mbit/s, as /etc/config/wireless says"},
		"another cell":   {cell.AdHoc, strings.Replace(adHoc, "my", "your", 1) + mesh, "unchecked mcast_rate", ""},
		"disabled":       {cell.MeshPoint, mesh + "option disabled 1\n" + mesh + rate(6000), "", "6 Mbit/s"},
		"two that agree": {cell.MeshPoint, mesh + mesh, "warning mcast_rate", "sets no mcast_rate"},
		"two that don't": {cell.MeshPoint, mesh + rate(12000) + mesh, "unchecked mcast_rate", ""},
		"named":          {cell.MeshPoint, mesh + "option ifname wlan1\n" + mesh + rate(24000) + "option ifname wlan0", "", "24 Mbit/s"},
	} {
		t.Run(name, func(t *testing.T) {
			n := healthy()
			n.OpenWrt, n.status.Cells, n.radio.Type, n.Wireless = true, nil, test.kind, parseWireless(accessPoint+test.file)
			n.expect(t, test.want, test.phrase)
		})
	}
}

func FuzzParseWireless(f *testing.F) {
	f.Add(accessPoint)
	f.Add(`it's "a\" b" #`)
	f.Fuzz(func(t *testing.T, text string) {
		for _, section := range parseWireless(text) {
			if section.multicastKbit < 0 {
				t.Errorf("accepted %+v", section)
			}
		}
		// Whatever UCI quotes comes back as it was.
		value := strings.ToValidUTF8(text, "?")
		if got, rest := uciWord("'" + strings.ReplaceAll(value, "'", `'\''`) + "' x"); got != value || rest != " x" {
			t.Errorf("%q came back as %q and %q", value, got, rest)
		}
	})
}
