package daemon

import (
	"fmt"
	"net/netip"
	"time"

	"meshd/internal/ops/report"
	"meshd/internal/proto/mcast"
)

func (d *daemon) describeGroups(now time.Duration, r *report.Report) {
	snapshot := d.engine.Groups(now)
	list := func(nodes []netip.Addr) []netip.Addr { return append([]netip.Addr{}, nodes...) }
	r.Groups = []report.Group{}
	for _, g := range snapshot.Groups {
		line := report.Group{
			Address: g.Group, Member: g.Member, Sender: g.Sender, Forwarder: g.Forwarder, Overrun: g.Overrun,
			Members: list(g.Members), Sources: list(g.Sources), Upstream: list(g.Upstream), Downstream: list(g.Downstream),
		}
		if g.Leader.IsValid() {
			line.Leader = &g.Leader
		}
		r.Groups = append(r.Groups, line)
	}
	d.noteMismatches(snapshot.Mismatches)
	r.Status.Problems = d.status(now).Problems

	t := &r.Totals.Groups
	t.Counts = d.engine.GroupCounts()
	t.Dropped[mcast.Malformed] += d.groups.unfit
	if d.groups.host != nil {
		lost := d.groups.host.Losses()
		t.Dropped[mcast.OverRate] += lost.OverRate
		t.TooBig = lost.TooLong
		t.CaptureFull = lost.Overflow
	}
	if d.groups.frames != nil {
		late, failed := d.groups.frames.Losses()
		t.RadioFull = late
		r.Totals.Errors[report.PartGroups] += failed
	}
}

func (d *daemon) noteMismatches(mismatches []mcast.Mismatch) {
	var cause error
	if len(mismatches) > 0 {
		cause = fmt.Errorf("%v has %q and this node %q; give multicast.forwarding one value on every node",
			mismatches[0].Node, mismatches[0].Forwarding, d.config.Multicast.Forwarding)
	}
	d.problem(topic{summary: "a neighbor forwards groups in another way"}, cause)
}
