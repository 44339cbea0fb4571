package neighbor

import (
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/wire"
)

const (
	// Where a signal would warn of movement, one probe does for this many data packets.
	packetsPerProbe = 3
	// On a congested channel, probes may be lost to collisions in long runs.
	congestedMultiplier = 4
)

// Carry says how many data packets a second we send over the link.
func (n *Neighbor) Carry(rate int) {
	if n.Signal != 0 && !n.Fading {
		rate = (rate + packetsPerProbe - 1) / packetsPerProbe
	}
	n.prober.Carry(rate)
}

// InUse reports whether the link carries data.
func (n *Neighbor) InUse() bool { return n.prober.InUse() }

// Urgent reports whether data depends on the link's probes.
func (n *Neighbor) Urgent() bool { return n.InUse() || n.Suspect }

// Check has the link tested by unicast.
func (n *Neighbor) Check() { n.prober.Check() }

// Verify is Check for a link that has just become two-way, since multicast proves nothing about unicast.
func (n *Neighbor) Verify() {
	n.prober.Retry()
	n.prober.Check()
}

// Heard says that a packet of any kind has come from the neighbor.
func (n *Neighbor) Heard(now time.Duration) { n.prober.Heard(now) }

// HearProbe returns the answer to its probe.
func (n *Neighbor) HearProbe(probe *wire.Probe) *wire.Ack {
	n.probesHeard++
	return &wire.Ack{Number: probe.Number, Received: n.probesHeard}
}

// HearAck takes the answer to one of ours.
func (n *Neighbor) HearAck(now time.Duration, ack *wire.Ack) {
	sent, arrived := n.prober.Acked(now, ack.Number, ack.Received)
	n.predictor.Observe(now, linkest.Probes, sent, arrived)
}

// Step returns a probe to send, if one is due. Unless it is urgent, it waits for idleAt.
func (n *Neighbor) Step(now, idleAt time.Duration, congested bool) *wire.Probe {
	if n.Usable() && now >= n.overdueAt() {
		n.checkedAt = now
		n.Check()
	}
	if now < n.probeAt(idleAt) {
		return nil
	}
	multiplier := linkest.DetectMultiplierFor(n.In(), n.Out, n.prober.Unicast(now))
	if congested && !n.prober.Steady() {
		multiplier.Down *= congestedMultiplier
		multiplier.Suspect = multiplier.Down
	}
	if number, send := n.prober.Step(now, multiplier); send {
		return &wire.Probe{Number: number}
	}
	return nil
}

// ProbeWantedAt is when the next probe would go if probes were free.
func (n *Neighbor) ProbeWantedAt() time.Duration { return n.prober.Next() }

func (n *Neighbor) probeAt(idleAt time.Duration) time.Duration {
	switch {
	case !n.TwoWay():
		return pace.Never
	case n.Urgent():
		return n.prober.Next()
	}
	return max(n.prober.Next(), idleAt)
}

// Next is when Step has something to do, or the neighbor is to be lost or forgotten.
func (n *Neighbor) Next(idleAt time.Duration) time.Duration {
	switch {
	case n.lost:
		return n.ForgetAt()
	case n.Usable():
		return min(n.probeAt(idleAt), n.LostAt(), n.overdueAt(), n.ForgetAt())
	}
	return min(n.probeAt(idleAt), n.LostAt())
}
