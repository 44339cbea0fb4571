package route

import (
	"net/netip"
	"testing"
	"time"

	"meshd/internal/proto/tally"
)

func TestAnAutomaticAddressLeavesTheNewestNumberToATwinForAWhile(t *testing.T) {
	for _, automatic := range []bool{false, true} {
		table := NewTable(Settings{}, 1, new(tally.Counters))
		table.Self.Automatic = automatic
		overtakes := func(now time.Duration) bool {
			theirs := table.Self.Seq.nextEpoch()
			table.noteOwnSeq(now, theirs)
			return table.Self.Seq.After(theirs)
		}
		table.SetAddresses(0, []netip.Addr{netip.MustParseAddr("10.77.0.1")}, nil)
		for range 2 {
			if !overtakes(0) {
				t.Fatal("a jump that follows a restart had to wait")
			}
		}
		before := table.Self.Seq
		if held := !overtakes(0); held != automatic || table.HoldsJump(0) != automatic {
			t.Fatalf("automatic is %v, but held is %v", automatic, held)
		}
		table.noteOwnSeq(holdJump, before.nextEpoch())
		if !table.Self.Seq.After(before.nextEpoch()) {
			t.Error("hearing the number again has put the jump off")
		}
		overtakes(time.Minute)
		table.SetAddresses(time.Minute, []netip.Addr{netip.MustParseAddr("10.77.0.2")}, nil)
		if !overtakes(time.Minute) {
			t.Error("the jump is still held after a move")
		}
	}
}
