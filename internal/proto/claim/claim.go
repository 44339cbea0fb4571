// Package claim finds the nodes that share an address, and moves one whose address is automatic.
//
// A node takes an address from its Pool, uses it at once, and floods a claim to it. A twin that hears the claim either
// yields, or answers with a claim of higher rank. Twins within two hops have no working links to flood over, and
// settle it in dispute.go. These invariants hold:
//
//   - A node with a fixed address never moves.
//   - A node's rank never falls while it has an address, so two twins that hear each other do not both move.
//   - Until a node hears of an automatic address, it sends nothing here and draws nothing at random.
//
// Claims are not repeated for fear of a meeting of two meshes. Each new address gives its mesh a new stamp, which neighbors
// compare. Whoever finds that it has missed one claims again, and that claim tells the rest of its side.
package claim

import (
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/airtime"
	"meshd/internal/proto/iface"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

const (
	// No flood lasts this long, so after it a claim cannot be one from before a restart.
	echoTime = time.Second
	// When many nodes claim, they spread that over leastSpread, or over spreadPerNode for each that they know of.
	leastSpread   = 2 * time.Second
	spreadPerNode = 100 * time.Millisecond
	// A new address is claimed again, in case of loss, and with a probe. Each wait is four times the last.
	repeats     = 2
	repeatAfter = 4 * time.Second
	// A node that is searched for claims again, this often at most.
	renewAfter = 2 * time.Minute
	// Older releases compare no stamps. So once a mesh has heard no claim for this long, one of its nodes sends one.
	idleTime = 2 * time.Hour
	// An address is settled once the node has had it, and a link, for this long.
	settleTime = time.Minute

	// The stamp goes with each hello that follows another within newsGap, as those on a new link do, and otherwise with one in stampEvery.
	newsGap    = 2 * time.Second
	stampEvery = 16

	maxTaken  = 1024
	takenLife = 30 * time.Minute

	bootBits = 12 // of a token; they tell apart nodes whose hardware looks the same
)

// Plane is one node's part.
type Plane struct {
	table    *route.Table
	ifaces   *iface.Set
	counters *tally.Counters
	random   *rand.Rand

	pool Pool
	tenure
	taken   map[netip.Addr]time.Duration // when each was last claimed by another
	yielded netip.Addr                   // until neighbors have been told
	moveTo  netip.Addr                   // until the host has been told

	stamp      wire.Stamp
	helloAt    time.Duration
	sinceStamp int // hellos
	idleAt     time.Duration
	claims     pace.Bucket

	contested map[netip.Addr]time.Duration // when a neighbor's address was last heard under another boot id
	disputes  pace.Bucket
}

// tenure is what begins anew with each address.
type tenure struct {
	address  netip.Addr
	takenAt  time.Duration
	linkedAt time.Duration // when it first had a usable link, or Never
	claimed  int           // times, up to the last repeat
	probe    wire.SearchID // the latest
	left     bool          // it has given the address up, and waits for the host

	wanted         bool // a claim waits for a usable link
	dueAt, renewAt time.Duration
	suspicion
}

// New returns the plane of a node with no address.
func New(table *route.Table, ifaces *iface.Set, counters *tally.Counters, random *rand.Rand) *Plane {
	return &Plane{
		table: table, ifaces: ifaces, counters: counters, random: random,
		tenure: tenure{linkedAt: pace.Never, dueAt: pace.Never}, idleAt: pace.Never,
		taken: map[netip.Addr]time.Duration{}, contested: map[netip.Addr]time.Duration{},
		claims:   pace.Bucket{Every: 5 * time.Second, Burst: 4},
		disputes: pace.Bucket{Every: 200 * time.Millisecond, Burst: 16},
	}
}

// Automatic reports whether the node may move.
func (p *Plane) Automatic() bool { return p.table.Self.Automatic }

// SetPool follows each change of the node's addresses, and says where its identity comes from.
func (p *Plane) SetPool(now time.Duration, pool Pool) {
	if pool == p.pool && p.table.Self.ID == p.address {
		return
	}
	p.pool, p.table.Self.Automatic = pool, pool.Prefix.IsValid()
	p.tenure = tenure{address: p.table.Self.ID, takenAt: now, linkedAt: pace.Never, dueAt: pace.Never}
	p.wanted = p.Automatic() || p.stamp != 0
}

// Resume says that the engine before this one had the same address.
func (p *Plane) Resume(now time.Duration) { p.claimed, p.linkedAt = repeats+1, now-settleTime }

// TakeMove returns the address that the host is to give the node, if it has had to leave its own since the last call.
func (p *Plane) TakeMove() (to netip.Addr) {
	to, p.moveTo = p.moveTo, netip.Addr{}
	return to
}

// Check has a node with an automatic address claim it soon, since something hints at a twin.
func (p *Plane) Check(now time.Duration) {
	if p.Automatic() {
		p.claimWithin(now+echoTime, leastSpread)
	}
}

func (p *Plane) claimWithin(from, spread time.Duration) {
	if p.dueAt > from+spread {
		p.dueAt = from + pace.Between(p.random, 0, spread)
	}
}

func (p *Plane) spread() time.Duration {
	return max(leastSpread, spreadPerNode*time.Duration(max(len(p.taken), len(p.table.Entries()))))
}

func (p *Plane) settled(now time.Duration) bool { return now-settleTime >= p.linkedAt }

func (p *Plane) rank(now time.Duration) wire.Rank {
	boot := wire.Rank(p.ifaces.Boot)
	if !p.Automatic() {
		return wire.RankFixed | boot&wire.RankToken
	}
	// The hardware comes first, so that twins that boot together settle it the same way each time.
	rank := (wire.Rank(p.pool.choices().Uint64()>>32)<<bootBits | boot%(1<<bootBits)) & wire.RankToken
	if p.settled(now) {
		rank |= wire.RankSettled
	}
	return rank
}

// Receive takes a neighbor's stamp, and the claims among its searches. The on-demand plane passes those on.
func (p *Plane) Receive(now time.Duration, from *neighbor.Neighbor, m *wire.Message) {
	if !from.Usable() {
		return
	}
	if m.Stamp != nil {
		p.hearStamp(now, *m.Stamp, false)
	}
	for _, reply := range m.Replies {
		if p.probe.Source.IsValid() && reply.Search == p.probe && reply.Prefix == route.Host(p.address) {
			p.yield(now)
		}
	}
	for _, search := range m.Searches {
		switch c, isClaim := search.Claim(); {
		case isClaim:
			p.hearClaim(now, c)
		case !p.Automatic() || search.Target != p.address || search.IsProbe():
		case search.ID.Source != p.address:
			// Where nodes route on demand, a twin does no harm until now.
			p.claimWithin(max(now, p.renewAt), leastSpread)
		case now >= echoTime:
			p.yield(now) // only a node with a fixed address searches for itself
		}
	}
}

func (p *Plane) hearStamp(now time.Duration, stamp wire.Stamp, isNew bool) {
	if !stamp.After(p.stamp) {
		return
	}
	if !isNew || !stamp.Follows(p.stamp) {
		p.claimWithin(now+echoTime, p.spread())
	}
	p.stamp = stamp
}

func (p *Plane) hearClaim(now time.Duration, c wire.Claim) {
	p.hearStamp(now, c.Stamp, c.New)
	if c.Stamp == p.stamp { // or its sender has yet to hear ours
		p.rest(now)
	}
	switch {
	case c.ID.Source != p.address:
		p.noteTaken(now, c.ID.Source)
	case (c.Rank^p.rank(now))&wire.RankToken == 0 || now < echoTime: // our own
	case c.Rank&wire.RankFixed != 0 && !p.Automatic():
		p.counters.Note(tally.DuplicateAddress, p.address, "another node claims this address, and both have it fixed")
	case p.outranked(now, c.Rank):
		p.yield(now)
	default:
		p.suspicion = suspicion{}
		p.claimWithin(now, leastSpread/10)
	}
}

func (p *Plane) outranked(now time.Duration, by wire.Rank) bool {
	return p.Automatic() && by > p.rank(now)
}

func (p *Plane) rest(now time.Duration) {
	if p.Automatic() {
		p.idleAt = now + pace.Between(p.random, idleTime, 2*idleTime)
	}
}

func (p *Plane) noteTaken(now time.Duration, addr netip.Addr) {
	if _, known := p.taken[addr]; !known && len(p.taken) >= maxTaken {
		clear(p.taken) // at worst, a move then takes more than one try
	}
	p.taken[addr] = now
}

// yield gives the address up for the node's next choice.
func (p *Plane) yield(now time.Duration) {
	if p.left {
		return
	}
	maps.DeleteFunc(p.taken, func(_ netip.Addr, at time.Duration) bool { return now > at+takenLife })
	p.noteTaken(now, p.address)
	next, found := p.pool.Pick(func(addr netip.Addr) bool {
		_, claimed := p.taken[addr]
		e := p.table.Find(route.Host(addr))
		return claimed || e != nil && (e.Own || e.Selected != nil)
	})
	if !found {
		p.counters.Note(tally.NoFreeAddress, p.address, "another node has it, and "+p.pool.Prefix.String()+" has none free")
		return
	}
	p.moveTo, p.yielded, p.left = next, p.address, true
}

// Step sends the claim that is due.
func (p *Plane) Step(now time.Duration) {
	if now >= p.idleAt {
		p.idleAt, p.wanted = pace.Never, true
	}
	due := now >= p.claimAt()
	if !due && !p.wanted {
		return
	}
	switch {
	case p.left || !slices.ContainsFunc(p.ifaces.Neighbors, (*neighbor.Neighbor).Usable):
		p.dueAt, p.wanted = pace.Never, true
	case p.wanted:
		p.wanted, p.linkedAt = false, min(p.linkedAt, now)
		p.claimWithin(now+echoTime, leastSpread)
	default:
		p.claim(now)
	}
}

func (p *Plane) claim(now time.Duration) {
	isNew := p.Automatic() && p.claimed == 0
	p.claims.Take(now)
	p.dueAt, p.renewAt = pace.Never, now+renewAfter
	if isNew {
		p.stamp = p.stamp.Next(uint16(p.random.Uint32()))
	}
	if p.Automatic() && p.claimed < repeats {
		p.claimWithin(now+repeatAfter<<(2*p.claimed), p.spread())
	}
	p.claimed = min(p.claimed+1, repeats+1)
	p.rest(now)
	c := wire.Claim{ID: wire.SearchID{Source: p.address, Number: uint16(p.random.Uint32())}, Rank: p.rank(now), Stamp: p.stamp, New: isNew}
	m := p.ifaces.Multicast()
	m.Searches = append(m.Searches, c.Search())
	if p.Automatic() && !isNew { // by when most twins that know of claims are gone
		m.Searches, p.probe = append(m.Searches, c.Probe()), c.Probe().ID
	}
	if p.yielded.IsValid() {
		p.dispute(now, wire.Dispute{Address: p.yielded, Boot: p.ifaces.Boot, Yielded: true})
		p.yielded = netip.Addr{}
	}
}

func (p *Plane) claimAt() time.Duration {
	if p.dueAt == pace.Never {
		return pace.Never
	}
	return max(p.dueAt, p.claims.ReadyAt(), p.ifaces.MulticastAt(airtime.Repair))
}

// Publish adds the stamp to a hello.
func (p *Plane) Publish(now time.Duration, hello bool) {
	if !hello || !p.inUse() {
		return
	}
	p.sinceStamp++
	if now < p.helloAt+newsGap || p.sinceStamp >= stampEvery {
		p.sinceStamp, p.ifaces.Multicast().Stamp = 0, new(p.stamp)
	}
	p.helloAt = now
}

// inUse reports whether the mesh is known to have an automatic address.
func (p *Plane) inUse() bool { return p.Automatic() || p.stamp != 0 }

// RouteChanged does nothing: a route does not tell whose it is.
func (p *Plane) RouteChanged(time.Duration, *route.Entry) {}

// Next is when Step has something to do.
func (p *Plane) Next() time.Duration { return min(p.claimAt(), p.idleAt) }
