package daemon

import (
	"cmp"
	"errors"
	"net/netip"
	"time"

	"meshd/internal/kernel/meter"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
)

const (
	// A firewall blocks relaying once it has dropped nine packets in ten for this long, and so many in all.
	blockedTime    = 2 * time.Second
	blockedPackets = 3
	// Drops that are further apart are no sign of that.
	dropMemory = 10 * time.Second

	// Once traffic has left, only its return can show that it would pass. It is let back after a change to the
	// firewall, but ever more slowly if that does not help. Changes to legacy iptables go unseen, hence the last.
	firstRelayTrial = 2 * time.Second
	lastRelayTrial  = 30 * time.Minute
)

var (
	relayTopic = topic{summary: "this node does not relay, so neighbors avoid it"}

	errFirewalled = errors.New("its firewall drops what is forwarded between mesh interfaces; " +
		"allow that in the forward chain, which meshd doctor names (Docker sets its policy to drop)")
	errNotForwarding = errors.New("net.ipv4.ip_forward is 0; set it to 1")
)

// relaying tells the engine when the host does not forward for the mesh. Neighbors cannot tell, since it answers them all the same.
type relaying struct {
	*env
	firewalls     [route.Families]firewallWatch
	notForwarding bool
	leaf          bool // it would have nothing to forward
	blocked       bool // as the engine has been told
}

func (r *relaying) setForwarding(on bool, engine *proto.Engine) {
	r.notForwarding = !on
	r.checkLeaf(engine)
	r.tell()
}

// checkLeaf finds whether a host that does not forward has anything to: a second neighbor, or a network behind it.
func (r *relaying) checkLeaf(engine *proto.Engine) {
	if !r.notForwarding {
		return
	}
	r.leaf = len(r.config.Announce) == 0 && r.config.Gateway.Uplink == "" && !r.config.Redistribute.Active()
	var first netip.Addr
	for n := range engine.Neighbors(r.now()) {
		first = cmp.Or(first, n.Node)
		r.leaf = r.leaf && n.Node == first
	}
	r.tell()
}

// take follows each reading of the meter.
func (r *relaying) take(transit [route.Families]meter.Transit, firewallChanges uint32) {
	for family := range r.firewalls {
		r.firewalls[family].take(r.now(), transit[family], firewallChanges)
	}
	r.tell()
}

func (r *relaying) firewalled() bool {
	return r.firewalls[route.IPv4].blocked || r.firewalls[route.IPv6].blocked
}

func (r *relaying) tell() {
	var cause error
	switch {
	case r.notForwarding && !r.leaf:
		cause = errNotForwarding
	case r.firewalled():
		cause = errFirewalled
	}
	r.health.set(relayTopic, cause)
	if blocked := r.notForwarding || r.firewalled(); blocked != r.blocked {
		r.blocked = blocked
		r.emit(proto.RelayingChanged{Blocked: blocked})
	}
}

// firewallWatch judges by one family's counts whether the firewall blocks relaying.
type firewallWatch struct {
	blocked         bool
	dropped         uint64 // in the present run of drops
	firstAt, lastAt time.Duration
	changes         uint32        // of the firewall, at the last drop
	trialWait       time.Duration // from the last drop
}

func (w *firewallWatch) take(now time.Duration, transit meter.Transit, changes uint32) {
	switch {
	case transit.Passed*10 < transit.Offered:
		w.drop(now, transit.Offered-transit.Passed)
		w.changes = changes
	case transit.Passed > 0 && (!w.blocked || transit.Passed*2 > transit.Offered):
		*w = firewallWatch{}
	case w.blocked && (changes != w.changes && now >= w.lastAt+w.trialWait || now >= w.lastAt+lastRelayTrial):
		w.blocked, w.dropped = false, 0
	}
}

func (w *firewallWatch) drop(now time.Duration, packets uint64) {
	if w.dropped == 0 || now > w.lastAt+dropMemory {
		w.dropped, w.firstAt = 0, now
	}
	w.dropped, w.lastAt = w.dropped+packets, now
	if !w.blocked && w.dropped >= blockedPackets && now >= w.firstAt+blockedTime {
		w.blocked, w.trialWait = true, min(max(4*w.trialWait, firstRelayTrial), lastRelayTrial)
	}
}
