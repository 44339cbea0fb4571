package metrics

import (
	"meshd/internal/ops/report"
	"meshd/internal/proto/mcast"
)

func (s scrape) groups(groups []report.Group, t *report.GroupTotals) {
	var member, sender, forwarder, overrun float64
	for _, g := range groups {
		member, sender, forwarder = member+one(g.Member), sender+one(g.Sender), forwarder+one(g.Forwarder)
		overrun += one(g.Overrun)
	}
	roles := s.gauge("groups", "Multicast groups in which the node has the role.", "role")
	roles(member, "member")
	roles(sender, "sender")
	roles(forwarder, "forwarder")
	s.gauge("groups_overrun", "Multicast groups that are flooded, since their branches break too often.")(overrun)

	packets := s.counter("group_packets", "Packets for multicast groups.", "outcome")
	packets(t.Sent, "sent")
	packets(t.Forwarded, "forwarded")
	packets(t.Delivered, "delivered")
	packets(t.Suppressed, "suppressed")
	frames := s.counter("group_frames", "Frames that carry group packets for one hop.", "direction")
	frames(t.FramesSent.Packets, "sent")
	frames(t.FramesReceived.Packets, "received")
	bytes := s.counter("group_bytes", "Bytes of those frames, from the IP header on.", "direction")
	bytes(t.FramesSent.Bytes, "sent")
	bytes(t.FramesReceived.Bytes, "received")
	s.counter("group_repairs", "Times that the node asked for a group's forwarders to be chosen anew.")(t.Repairs)

	drops := s.counter("group_drops", "Group packets and records that were discarded or withheld.", "reason")
	for reason := range mcast.Drops {
		drops(t.Dropped[reason], reason.String())
	}
	drops(t.TooBig, "too_big")
	drops(t.CaptureFull, "capture_full")
	drops(t.RadioFull, "radio_full")
}
