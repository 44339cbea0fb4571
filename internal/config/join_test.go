package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestWrongJoinSettings(t *testing.T) {
	for lines, want := range map[string]string{
		`join.name = "` + strings.Repeat("é", 17) + `"`:       "1 to 32 bytes",
		`join.name = "a\nb"`:                                  "printable",
		`join.mode = "mesh"`:                                  `"adhoc" "802.11s"`,
		`join.channel = 2412`:                                 "1 to 13",
		`join.channel = 14`:                                   "1 to 13",
		`join.channel = 38`:                                   "every fourth",
		`join.channel = 148`:                                  "every fourth",
		`join.bssid = "01:00:5e:00:00:01"`:                    "unicast",
		`join.bssid = "00:00:00:00:00:00"`:                    "unicast",
		`join.bssid = "02:00:00:00:00:00:00:01"`:              "unicast",
		`join.multicast_mbit = 10`:                            "6 9 12",
		`join.interfaces = ["a/b"]`:                           "slash",
		`join = {channel = 36, multicast_mbit = 5.5}`:         "does not exist on 5 GHz",
		`join = {mode = "802.11s", bssid = "0200.0000.0001"}`: "802.11s has none",
	} {
		_, err := Parse("f", []byte(wlan0+lines))
		if got := fmt.Sprint(err); !strings.HasPrefix(got, "f:2: ") || !strings.Contains(got, want) {
			t.Errorf("%s: got %v, want %s", lines, err, want)
		}
	}
}

func TestJoinFlagsOverrideTheFile(t *testing.T) {
	for _, c := range []struct {
		file  string
		flags JoinFlags
		want  string
	}{
		{"", JoinFlags{}, "{ adhoc 1 [0 0 0 0 0 0] 12 []} false"},
		{"", JoinFlags{Name: new("hill")}, "{hill adhoc 1 [0 0 0 0 0 0] 12 []} true"},
		{`join = {name = "a", channel = 6, interfaces = ["wlan1"]}`, JoinFlags{Mode: new(Join80211s)}, "{a 802.11s 6 [0 0 0 0 0 0] 12 [wlan1]} false"},
		{`join = {name = "a", channel = 6}`, JoinFlags{Name: new("b"), Channel: new(149)}, "{b adhoc 149 [0 0 0 0 0 0] 12 []} true"},
		{`join = {name = "a", interfaces = ["wlan*"]}`, JoinFlags{}, "[wlan*]} true"},
		{"", JoinFlags{Name: new("")}, `--join "": allowed`},
		{"", JoinFlags{Name: new("\xff")}, "printable"},
		{"", JoinFlags{Mode: new(JoinMode("ibss"))}, "allowed: adhoc or 802.11s"},
		{"", JoinFlags{Channel: new(0)}, "--join-channel 0: allowed"},
		{"", JoinFlags{Channel: new(6)}, "add --join NAME"},
		{`join = {name = "a", multicast_mbit = 1}`, JoinFlags{Channel: new(36)}, "does not exist on 5 GHz"},
	} {
		cfg, err := Parse("f", []byte(wlan0+c.file))
		if err == nil {
			err = c.flags.Check()
		}
		if err == nil {
			cfg, err = cfg.WithJoin(c.flags)
		}
		got := fmt.Sprint(cfg.Join, cfg.Join.Covers("wlan0"))
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}
