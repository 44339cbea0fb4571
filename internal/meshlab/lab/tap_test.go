package lab

import (
	"encoding/hex"
	"strings"
	"testing"
)

func FuzzClassify(f *testing.F) {
	ipv4 := func(tos, protocol string) string {
		return "080045" + tos + "00000000000040" + protocol + strings.Repeat("00", 10)
	}
	ipv6 := func(first, protocol string) string {
		return "86dd" + first + "0000000000" + protocol + strings.Repeat("00", 33)
	}
	for _, c := range []struct {
		name, afterMACs string
		control, marked bool
	}{
		{"ARP", "0806", true, false},
		{"meshd", ipv4("c0", "11") + "ee95ee95", true, true},
		{"IGMP", ipv4("00", "02"), true, false},
		{"a flow", ipv4("00", "11") + "ee954e21", false, false},
		{"TCP", ipv4("00", "06"), false, false},
		{"an ICMP error", ipv4("c0", "01"), false, false},
		{"Babel", ipv6("6c", "11") + "1a281a28", true, true},
		{"an IPv6 flow", ipv6("60", "11") + "1a284e21", false, false},
	} {
		frame, err := hex.DecodeString(strings.Repeat("02", 12) + c.afterMACs)
		if err != nil {
			f.Fatal(err)
		}
		if control, marked := classify(frame); control != c.control || marked != c.marked {
			f.Errorf("%s: control %v, marked %v", c.name, control, marked)
		}
		f.Add(frame)
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		if len(frame) >= ethernetHeader {
			if control, marked := classify(frame); marked && !control {
				t.Error("data goes ahead")
			}
		}
	})
}
