package config

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestEveryMistakeIsListedOnceAndNoneIsMadeUp(t *testing.T) {
	for name, c := range map[string]struct {
		text  string
		lines []int
	}{
		"none":                    {wlan0, nil},
		"keys and values":         {wlan0 + "mode.polcy = 'load'\nipv6 = true\nmode.radius = 300\n[log]\nlevel = 3\nformat = 'xml'", []int{2, 4, 6, 7}},
		"syntax":                  {wlan0 + "log.level = debug\nipv6 = true\nnonsense\nipv6 = false\nsocket = 1", []int{2, 4, 5, 6}},
		"a list over lines":       {wlan0 + "announce = [\n'10.1.0.0/16',\n'lan',\n]\nipv6 = 1", []int{2, 6}},
		"syntax inside a list":    {wlan0 + "announce = [\n'10.1.0.0/16',\nlan,\n]\nipv6 = 1", []int{4, 6}},
		"an unknown table's keys": {wlan0 + "[metric]\nlisten = ':80'\n[log]\nlevel = 1", []int{2, 5}},
		"conflicts":               {wlan0 + "kernel.table = 255\nipv6 = 1\nmode.load_low_percent = 80", []int{2, 3, 4}},
		"no interfaces":           {"ipv6 = 1\nkernel.table = 255", []int{0, 1, 2}},
		"wrong interfaces":        {"interfaces = 'wlan0'\nkernel.table = 255", []int{1, 2}},
		"a key that another need": {wlan0 + "[gateway]\nuplink = 1\nprobe = ['192.0.2.1']", []int{3}},
	} {
		found := mistakesIn("f", c.text)
		var lines []int
		for _, err := range found {
			lines = append(lines, lineOf(err))
		}
		if !slices.Equal(lines, c.lines) {
			t.Errorf("%s: want mistakes on lines %v, got %q", name, c.lines, found)
		}
	}
}

func TestTheListOfMistakesIsBounded(t *testing.T) {
	if found := mistakesIn("f", wlan0+strings.Repeat("wrong = 1\n", 1000)); len(found) != MaxMistakes {
		t.Errorf("got %d", len(found))
	}
}

func FuzzMistakes(f *testing.F) {
	f.Add(wlan0 + "announce = [\nlan,\n]\n[log]\n[log]\nnonsense")
	f.Fuzz(func(t *testing.T, text string) {
		_, first := parse("f", text)
		found := mistakesIn("f", text)
		if first == nil && found != nil || first != nil && !slices.ContainsFunc(found, func(err error) bool { return fmt.Sprint(err) == first.Error() }) {
			t.Errorf("the first mistake is %v, and the list %q", first, found)
		}
	})
}
