package daemon

import (
	"testing"
	"time"

	"meshd/internal/kernel/tunnel"
	"meshd/internal/proto/pace"
)

// Only a reading moves the deadline on, so one that stayed would keep the loop spinning.
func TestATunnelThatIsLeftJustAfterADropSetsNoDeadline(t *testing.T) {
	x := &exits{env: &env{start: sinceBoot() - time.Minute}, tunnel: new(tunnel.Tunnel), dropped: 1}
	if next := x.poll(true); next != pace.Never {
		t.Errorf("at %v, the next deadline is %v", x.now(), next)
	}
}
