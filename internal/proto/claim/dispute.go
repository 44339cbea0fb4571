package claim

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// Twins refuse each other as neighbors, and a neighbor of both can keep a link to only one. With keys, the other cannot even
// prove itself. So a dispute goes by multicast, is read whatever the state of the link, and is passed on by a neighbor that has
// heard both. It may be a recording, unless it names our boot id: only then does it make us move.
//
// An older release neither disputes nor passes a dispute on. A node therefore also moves if signs of a twin keep coming
// and no twin answers, and sooner while its address is not settled.

const (
	strikeGap  = 2 * time.Second
	strikeLife = 3 * time.Minute
	// An address that is not settled is given up after this many signs, or by chance one more, so that one twin may go first.
	fewStrikes     = 3
	settledStrikes = 8
	// After a restart, neighbors list the old boot id until the handshakes are done.
	handshakeTime = 5 * time.Second

	maxContested  = 64
	contestedLife = time.Minute
)

// suspicion counts the signs of a twin that has not answered.
type suspicion struct {
	strikes  int
	struckAt time.Duration
}

// Overhear takes a multicast packet before its sender is judged. Unless it is proven, it has our key but may be a recording.
func (p *Plane) Overhear(now time.Duration, from route.LinkID, h wire.Header, m *wire.Message, proven bool) {
	if h.Boot == p.ifaces.Boot || !p.table.Self.Named() || p.left {
		return
	}
	sender := cmp.Or(h.Sender, from.Address)
	n := p.ifaces.Find(from)
	if n != nil && n.Boot != h.Boot && (p.inUse() || m.Stamp != nil || len(m.Disputes) > 0) {
		p.ask(now, sender)
	}
	for _, d := range m.Disputes {
		p.hearDispute(now, d, proven)
	}
	switch {
	case !p.Automatic():
	case slices.Contains(m.Conflicts, p.address), sender == p.address:
		p.suspect(now, proven || !p.settled(now))
	case proven && n != nil && n.Forgetful(now):
		p.Check(now)
		p.suspect(now, !p.settled(now))
	case proven && n != nil && n.ForgotLately(now) && !p.settled(now):
		p.Check(now) // the twin's link may have been dropped too, just as our probe came
	case proven || p.linkedAt != pace.Never || !p.listedAsAnother(m):
	case now >= p.takenAt+route.Memory: // no list still shows our own last boot, and the next may be minutes away
		p.yield(now)
	case now >= p.takenAt+handshakeTime:
		p.suspect(now, true)
	}
}

// Challenged takes a neighbor's demand that we prove ourselves. If it lists us already, it means a twin that it cannot reach.
func (p *Plane) Challenged(now time.Duration, from route.LinkID) {
	if n := p.ifaces.Find(from); p.Automatic() && n != nil && n.Usable() {
		p.suspect(now, !p.settled(now))
	}
}

func (p *Plane) listedAsAnother(m *wire.Message) bool {
	return slices.ContainsFunc(m.Links, func(l wire.Links) bool {
		line, listed := neighbor.Line(l.Links, p.address)
		return listed && line.BootTag != uint8(p.ifaces.Boot)
	})
}

// ask follows a change of a neighbor's boot id, which is a restart or a twin. Twins answer, and hear each other's answers.
func (p *Plane) ask(now time.Duration, addr netip.Addr) {
	maps.DeleteFunc(p.contested, func(_ netip.Addr, at time.Duration) bool { return now > at+contestedLife })
	if at, known := p.contested[addr]; known && now < at+strikeGap || !known && len(p.contested) >= maxContested {
		return
	}
	p.contested[addr] = now
	p.dispute(now, wire.Dispute{Address: addr, Boot: p.ifaces.Boot, Relayed: true})
}

func (p *Plane) hearDispute(now time.Duration, d wire.Dispute, proven bool) {
	at, contested := p.contested[d.Address]
	if contested && now <= at+contestedLife && !d.Relayed && d.Address != p.address {
		relayed := d
		relayed.Relayed = true
		if proven || !d.Yielded {
			p.dispute(now, relayed)
		}
	}
	answersUs := d.Against == p.ifaces.Boot
	switch {
	case d.Boot == p.ifaces.Boot:
	case d.Yielded && proven:
		p.counters.Note(tally.AddressYielded, d.Address, "")
		if d.Address == p.address {
			p.suspicion = suspicion{}
		}
	case d.Yielded, d.Address != p.address:
	case d.Rank&wire.RankFixed != 0 && !p.Automatic():
	case answersUs && (p.outranked(now, d.Rank) || p.Automatic() && d.Rank == p.rank(now) && d.Boot > p.ifaces.Boot):
		p.yield(now)
	default:
		if answersUs {
			p.suspicion = suspicion{}
		}
		p.dispute(now, wire.Dispute{Address: p.address, Rank: p.rank(now), Boot: p.ifaces.Boot, Against: d.Boot})
	}
}

func (p *Plane) dispute(now time.Duration, d wire.Dispute) {
	if m := p.ifaces.Multicast(); !slices.Contains(m.Disputes, d) && p.disputes.Take(now) {
		m.Disputes = append(m.Disputes, d)
	}
}

// Review acts on what the rest of the engine has noticed of a twin, if the node can move. The operator then need not.
func (p *Plane) Review(now time.Duration) {
	if p.table.HoldsJump(now) {
		p.Check(now)
	}
	if p.Automatic() && p.counters.Retract(tally.DuplicateAddress, p.address) {
		p.suspect(now, true)
	}
}

// suspect takes a sign of a twin, and calls on that to answer. One that is not believed leads to nothing more.
func (p *Plane) suspect(now time.Duration, believed bool) {
	if p.left || p.struckAt != 0 && now < p.struckAt+strikeGap {
		return
	}
	if now > p.struckAt+strikeLife {
		p.strikes = 0
	}
	p.struckAt = now
	p.dispute(now, wire.Dispute{Address: p.address, Rank: p.rank(now), Boot: p.ifaces.Boot})
	if !believed {
		return
	}
	p.Check(now)
	p.strikes++
	if p.strikes >= settledStrikes || !p.settled(now) && p.strikes >= fewStrikes+p.random.IntN(2) {
		p.yield(now)
	}
}
