package mcast_test

import (
	"testing"
	"time"

	"meshd/internal/proto/mcast"
	"meshd/internal/proto/wire"
)

func TestAGroupIsFloodedOnlyWhileRepairsComeThickAndFast(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		w, number := line(t, kind, 6), uint32(0)
		tell := w.liar()
		f := w.join(1, 3).flow(1)
		repairs := func(gap time.Duration) {
			for range 8 {
				number++
				tell(wire.Group{Seeks: []wire.Seek{{Group: voice, Asker: farNode, Number: number, Root: w.Nodes[1].Addr}}})
				w.Run(gap)
			}
		}
		expect := func(overrun bool, forwarders ...int) {
			t.Helper()
			w.expect("forwarders", w.forwarders(), forwarders...)
			for i := range w.Nodes {
				if w.status(i).Overrun != overrun {
					t.Errorf("node %d: overrun is %v", i, !overrun)
				}
			}
		}
		repairs(5 * time.Second)
		expect(false, 2)
		repairs(time.Second)
		expect(true, 0, 1, 2, 3, 4, 5)
		w.Run(30 * time.Second)
		expect(false, 2)
		w.deliversAll(0, f)
	})
}
