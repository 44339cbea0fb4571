package scenario

import (
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto/wire"
)

// paired reports whether such a flow goes to one other node.
func (k TrafficKind) paired() bool { return k == Unicast || k == TCP }

// Flow is data at a constant rate, or a TCP transfer.
type Flow struct {
	Kind TrafficKind
	From *Node
	To   []*Node // none for Gateway; a Group's may include the sender
	plan *traffic
}

// Due reports whether the moment lies between the start and stop of the flow's table.
func (f Flow) Due(now time.Duration) bool { return now >= f.plan.start && now < f.plan.stop }

// sender is one [[traffic]] table at work.
type sender struct {
	*Run
	plan     traffic
	random   *rand.Rand
	ledger   *ledger
	stream   *sim.Stream
	waiting  []int   // sources that have not yet had a turn
	members  []*Node // by index
	gateways []*Node
}

func (r *Run) startTraffic(random *rand.Rand) {
	byGroup := map[netip.Addr]*sender{}
	r.net.OnGroup(func(to *sim.Node, group netip.Addr, payload []byte, hops int) {
		byGroup[group].groupArrived(to, payload, hops)
	})
	gateways := slices.DeleteFunc(slices.Clone(r.Nodes), func(n *Node) bool { return !n.spec.gateway() })
	for _, plan := range r.scenario.traffic {
		s := &sender{Run: r, plan: plan, random: random, gateways: gateways}
		s.openLedger()
		if plan.kind == Group {
			byGroup[plan.group] = s
			s.join()
		}
		for range plan.flows {
			s.startFlow()
		}
	}
}

func (s *sender) openLedger() {
	if s.plan.kind == TCP {
		s.transfers = cmp.Or(s.transfers, &transferLedger{running: map[int]*transfer{}})
		return
	}
	s.ledger, s.stream = s.ledgerOf(s.plan.kind), sim.NewStream(wire.IPAndUDP+s.plan.bytes, s.unicastArrived)
	s.ledger.streams, s.stream.OnLoss = append(s.ledger.streams, s.stream), s.lost
}

func (s *sender) join() {
	for _, i := range slices.Sorted(slices.Values(s.shuffled(s.plan.targets)[:s.plan.members])) {
		s.members = append(s.members, s.Nodes[i])
		s.Nodes[i].JoinGroup(s.plan.group)
	}
}

func (s *sender) shuffled(places []int) []int {
	places = slices.Clone(places)
	s.random.Shuffle(len(places), func(i, j int) { places[i], places[j] = places[j], places[i] })
	return places
}

// draw picks a flow's ends, as far apart as the table asks.
func (s *sender) draw() (f Flow) {
	for range maxDraws {
		f = s.drawEnds()
		if s.plan.apart == 0 || f.From.position().Meters(f.To[0].position()) >= s.plan.apart {
			break
		}
	}
	return f
}

// drawEnds gives no source a second flow until all have had one.
func (s *sender) drawEnds() Flow {
	if len(s.waiting) == 0 {
		s.waiting = s.shuffled(s.plan.sources)
	}
	f := Flow{s.plan.kind, s.Nodes[s.waiting[0]], s.members, &s.plan}
	s.waiting = s.waiting[1:]
	for f.Kind.paired() && (f.To == nil || f.To[0] == f.From) {
		f.To = []*Node{s.Nodes[s.plan.targets[s.random.IntN(len(s.plan.targets))]]}
	}
	return f
}

func (s *sender) startFlow() {
	place, interval := len(s.Flows), time.Duration(float64(time.Second)/s.plan.rate)
	s.Flows = append(s.Flows, s.draw())
	drawnAt := s.plan.start + time.Duration(s.random.Int64N(int64(max(s.plan.stagger, interval))))
	s.net.After(drawnAt, func() {
		if s.plan.kind == TCP {
			s.runTransfers(place)
			return
		}
		s.net.Every(interval, func() bool {
			if s.finished || s.Now() >= s.plan.stop {
				return false
			}
			if s.Now()-drawnAt >= s.plan.length {
				s.Flows[place], drawnAt = s.draw(), s.Now()
			}
			if f := s.Flows[place]; f.From.On() {
				s.send(f)
			}
			return true
		})
	})
}

// send has each packet carry its own time and whether it had a path, so that nothing need be remembered of it.
func (s *sender) send(f Flow) {
	if f.Kind == Group {
		s.sendGroup(f.From)
		return
	}
	to, reachable := outside, false
	if f.Kind == Unicast {
		to, reachable = f.To[0].Addr, s.joined(f.From, f.To[0])
	} else {
		reachable = slices.ContainsFunc(s.gateways, func(g *Node) bool { return g.uplink.up && s.joined(f.From, g) })
	}
	stamp := uint64(s.Now()) << 1
	if reachable {
		stamp |= 1
	}
	s.offered(reachable)
	s.sent()
	s.stream.Send(f.From.Node, to, stamp)
}

func (s *sender) unicastArrived(at *sim.Node, stamp uint64, hops int) {
	sentAt, reachable := time.Duration(stamp>>1), stamp&1 == 1
	if s.plan.kind == Unicast {
		s.arrived(sentAt, reachable, hops)
	} else if wait, taken := s.Nodes[at.Index].uplink.take(s.Now(), wire.IPAndUDP+s.plan.bytes); taken {
		s.net.After(wait, func() { s.arrived(sentAt, reachable, hops) })
	} else {
		s.net.Counts.QueueDrops++
		s.lost(stamp, sim.UplinkFull)
	}
}

func (s *sender) lost(stamp uint64, cause sim.Cause) {
	if time.Duration(stamp>>1) >= s.scenario.Warmup {
		s.ledger.lost[cause]++
	}
}

// sendGroup follows the time with a bit for each member.
func (s *sender) sendGroup(from *Node) {
	payload := make([]byte, max(s.plan.bytes, 8+(len(s.members)+7)/8))
	binary.BigEndian.PutUint64(payload, uint64(s.Now()))
	for i, member := range s.members {
		if member != from {
			reachable := s.joined(from, member)
			if s.offered(reachable); reachable {
				payload[8+i/8] |= 1 << (i % 8)
			}
		}
	}
	s.sent()
	from.SendGroup(s.plan.group, payload)
}

func (s *sender) groupArrived(to *sim.Node, payload []byte, hops int) {
	if i, member := slices.BinarySearchFunc(s.members, to.Index, func(n *Node, index int) int { return n.Index - index }); member {
		s.arrived(time.Duration(binary.BigEndian.Uint64(payload)), payload[8+i/8]>>(i%8)&1 == 1, hops)
	}
}

func (s *sender) sent() {
	if s.Now() >= s.scenario.Warmup {
		s.ledger.packets++
	}
}

func (s *sender) offered(reachable bool) {
	if s.totals.Offered++; s.Now() >= s.scenario.Warmup {
		s.ledger.offered.add(reachable)
	}
}

func (s *sender) arrived(sentAt time.Duration, reachable bool, hops int) {
	if s.totals.Delivered++; sentAt >= s.scenario.Warmup {
		s.ledger.deliver(reachable, s.Now()-sentAt, hops, s.plan.bytes)
	}
}
