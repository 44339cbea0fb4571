package scenario

import (
	"fmt"
	"testing"
)

// The load is the thesis's 20 packets a second in all, and not from each source.
func TestTheFactsOfTheVANET(t *testing.T) {
	t.Parallel()
	s, err := Load("../../../../configs/scenarios/vanet-1000.toml")
	if err != nil {
		t.Fatal(err)
	}
	const want = "[{Nodes 1000} {Field (m) 5000 by 5000} {Nodes that move 1000} {Movement manhattan} {Top speed (m/s) 11.1} " +
		"{Range (m) 225} {Bit rate (Mbit/s) 2} {Flows 100} {Packets a second in each flow 0.2} {Payload (bytes) 512} " +
		"{Warm-up (s) 10} {Measured (s) 90}]"
	if got := fmt.Sprint(s.Facts()); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
