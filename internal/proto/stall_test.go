package proto_test

import (
	"testing"
	"time"

	"meshd/internal/proto"
)

func TestAHostThatOversleepsIsSlowToGiveUpALink(t *testing.T) {
	lasts := func(late time.Duration) time.Duration {
		b := befriend(t)
		began := b.now
		b.Handle(b.now, proto.TrafficMetered{Traffic: []proto.Traffic{{Destination: peer, Packets: 50, Bytes: 5000}}})
		for next := b.Advance(b.now).Next + late; b.neighbors()[0].Usable(); next = b.Advance(b.now).Next {
			b.now = next
		}
		return b.now - began
	}
	if prompt, stalled := lasts(0), lasts(50*time.Millisecond); prompt > 600*time.Millisecond || stalled < time.Second {
		t.Errorf("a silent link lasted %v, and %v after a stall", prompt, stalled)
	}
}
