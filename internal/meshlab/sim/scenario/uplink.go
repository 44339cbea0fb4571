package scenario

import (
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/route"
)

// An uplink drops a packet that would have to wait longer than this.
const uplinkQueue = 50 * time.Millisecond

// uplink is a gateway's way out.
type uplink struct {
	up     bool
	rate   float64 // bit/s; 0 has no limit
	freeAt time.Duration
	sent   uint64 // bits, since the last report
}

// take returns how long the packet needs to get out, unless it is dropped.
func (u *uplink) take(now time.Duration, bytes int) (time.Duration, bool) {
	if u.freeAt = max(u.freeAt, now); u.freeAt > now+uplinkQueue {
		return 0, false
	}
	if u.sent += uint64(8 * bytes); u.rate > 0 {
		u.freeAt += time.Duration(8e9 * float64(bytes) / u.rate)
	}
	return u.freeAt - now, true
}

func (n *Node) switchUplink(up bool) {
	n.uplink.up = up
	n.reportUplink()
}

func (n *Node) reportUplink() {
	state := proto.Uplink{Sent: n.uplink.sent}
	state.Offered[route.IPv4], n.uplink.sent = n.uplink.up, 0
	n.SetUplink(state)
}
