package scenario

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto/wire"
)

// Event is one [[event]] table.
type Event struct {
	At     time.Duration
	Action string
	Nodes  []int
}

// Events lists the scripted events in the order in which they happen.
func (s *Scenario) Events() (events []Event) {
	for _, e := range s.events {
		events = append(events, Event{e.at, string(e.action), e.nodes})
	}
	slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
	return events
}

// GroupWatch sees which way group packets go on the air, and so works for every kind of forwarding.
type GroupWatch struct {
	run    *Run
	latest map[hearer]firstCopy
}

type hearer struct {
	node          int
	source, group netip.Addr
}

// firstCopy is how a node first heard a packet.
type firstCopy struct {
	from   int
	sentAt time.Duration
}

// WatchGroups begins to watch. That changes nothing in the run.
func (r *Run) WatchGroups() *GroupWatch {
	w := &GroupWatch{r, map[hearer]firstCopy{}}
	r.net.OnGroupFrame(func(from, to *sim.Node, packet []byte) {
		key := hearer{to.Index, netip.AddrFrom4([4]byte(packet[12:])), netip.AddrFrom4([4]byte(packet[16:]))}
		if sentAt := time.Duration(binary.BigEndian.Uint64(packet[wire.IPAndUDP:])); sentAt > w.latest[key].sentAt {
			w.latest[key] = firstCopy{from.Index, sentAt}
		}
	})
	return w
}

// Branches maps each member that a group flow has lately reached, and each relay on the way, to the node before it.
func (w *GroupWatch) Branches(f Flow) map[int]int {
	lately := w.run.Now() - time.Second - time.Duration(float64(time.Second)/f.plan.rate)
	branches := map[int]int{}
	for _, member := range f.To {
		for node := member.Index; node != f.From.Index; {
			heard, ok := w.latest[hearer{node, f.From.Addr, f.plan.group}]
			if _, known := branches[node]; known || !ok || heard.sentAt < lately {
				break
			}
			branches[node], node = heard.from, heard.from
		}
	}
	return branches
}
