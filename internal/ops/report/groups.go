package report

import (
	"cmp"
	"fmt"
	"io"
	"net/netip"
	"strings"

	"meshd/internal/proto/mcast"
)

// Group is one multicast group, as far as this node knows of it.
type Group struct {
	Address    netip.Addr   `json:"group"`
	Member     bool         `json:"member"`
	Sender     bool         `json:"sender"`
	Forwarder  bool         `json:"forwarder"`
	Overrun    bool         `json:"overrun"`
	Leader     *netip.Addr  `json:"leader"`
	Members    []netip.Addr `json:"members"`
	Sources    []netip.Addr `json:"sources"`
	Upstream   []netip.Addr `json:"upstream"`
	Downstream []netip.Addr `json:"downstream"`
}

// GroupTotals only ever grow. Besides the engine's, they count what was lost on the way to and from it.
type GroupTotals struct {
	mcast.Counts
	TooBig      uint64
	CaptureFull uint64
	RadioFull   uint64
	// FramesSent and FramesReceived are counted from the IP header.
	FramesSent, FramesReceived Volume
}

// WriteGroups prints one line for each group.
func (r Report) WriteGroups(w io.Writer) error {
	t := table{{"GROUP", "ROLE", "LEADER", "MEMBERS", "SOURCES", "UPSTREAM", "DOWNSTREAM"}}
	for _, g := range r.Groups {
		leader := "-"
		if g.Leader != nil {
			leader = r.Names.Label(*g.Leader)
		}
		t.add(g.Address.String(), g.roles(r.Status.Address), leader,
			r.few(g.Members), r.few(g.Sources), r.few(g.Upstream), r.few(g.Downstream))
	}
	return t.write(w)
}

func (g Group) roles(self netip.Addr) string {
	var roles []string
	for i, has := range []bool{g.Leader != nil && *g.Leader == self, g.Member, g.Sender, g.Forwarder, g.Overrun} {
		if has {
			roles = append(roles, []string{"leader", "member", "sender", "forwarder", "overrun"}[i])
		}
	}
	return cmp.Or(strings.Join(roles, ","), "-")
}

// few keeps a line short enough to read.
func (r Report) few(nodes []netip.Addr) string {
	const shown = 3
	var names []string
	for _, node := range nodes[:min(shown, len(nodes))] {
		names = append(names, r.Names.Label(node))
	}
	if len(nodes) > shown {
		names = append(names, fmt.Sprint("+", len(nodes)-shown))
	}
	return cmp.Or(strings.Join(names, ","), "-")
}
