package daemon

import (
	"testing"

	"meshd/internal/kernel/links"
)

func TestAnAutomaticAddressComesFromTheMACThatLastsBest(t *testing.T) {
	radio, board, drawn := [6]byte{5: 1}, [6]byte{5: 2}, [6]byte{5: 3}
	hardware := func(host [6]byte, mesh ...links.Interface) uint64 {
		return hardwareOf(survey{Survey: links.Survey{Hardware: host, Interfaces: append([]links.Interface{{}}, mesh...)}})
	}
	for name, c := range map[string]struct{ got, want uint64 }{
		"a radio's own":          {hardware(board, links.Interface{MAC: drawn}, links.Interface{MAC: drawn, Hardware: radio}), 1},
		"a radio's random one":   {hardware(board, links.Interface{MAC: drawn}), 2},
		"a tunnel":               {hardware(board, links.Interface{}), 2},
		"a host with none fixed": {hardware([6]byte{}, links.Interface{}, links.Interface{MAC: drawn}), 3},
	} {
		if c.got != c.want {
			t.Errorf("%s: got %#x, want %#x", name, c.got, c.want)
		}
	}
	if first, second := hardware([6]byte{}), hardware([6]byte{}); first == second {
		t.Errorf("two hosts with no MAC both have %#x", first)
	}
}
