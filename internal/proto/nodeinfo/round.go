package nodeinfo

import (
	"slices"
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

const (
	// For this long after a call, askers share its answers. So calls come either together or at least this far apart.
	shareTime = 10 * time.Second
	// A call that comes within this long of another belongs to the same round.
	mergeTime = shareTime / 2
	roundLife = 2 * shareTime

	maxParts     = 4096
	maxListeners = 64

	// A node's own card waits for up to this long, so that it meets neither the flood nor its neighbors' cards on the air.
	cardWait = 300 * time.Millisecond
	// In a crowd it waits for up to this long for each neighbor.
	cardSlot = 10 * time.Millisecond
	// Batches are this far apart, which fills them and leaves gaps for data.
	batchGap = 60 * time.Millisecond
	// The first wait for a receipt. A routed batch may have to wait for a search.
	receiptWait, routedWait = 80 * time.Millisecond, 400 * time.Millisecond
	maxTries                = 6
)

// round is a node's part in the roll calls that are under way.
type round struct {
	call           wire.Flood // the one from the lowest address
	listening      bool       // this node, or one behind it, wants all cards
	upstream       peer       // where that came from; zero if it is ours
	beganAt, endAt time.Duration
	cardAt         time.Duration // when ours is to be made

	parts     []heldPart // in the order in which they came
	places    map[wire.PartID]int
	listeners []*listener
}

var noRound = round{endAt: pace.Never, cardAt: pace.Never}

type heldPart struct {
	wire.Part
	from peer
}

// listener is a peer that gets every part of the round, other than those that came from it.
type listener struct {
	peer
	sent   int  // how many of the round's parts it is done with
	listen bool // it is yet to be told that we want its parts too
	told   bool
	asked  bool        // it has, so it stays whichever call prevails
	batch  *wire.Batch // that awaits a receipt
	tries  int
	dueAt  time.Duration
}

func (r *round) youngerThan(now, age time.Duration) bool {
	return r.places != nil && now < r.beganAt+age
}

func (p *Plane) beginRound(now time.Duration, call wire.Flood, from peer) {
	longest := max(cardWait, cardSlot*time.Duration(len(p.ifaces.Neighbors)))
	p.round = round{
		call: call, upstream: from, beganAt: now, endAt: now + roundLife,
		cardAt: now + pace.Between(p.random, batchGap, longest), places: map[wire.PartID]int{},
	}
}

// hearCall takes a call. Of those that come together, the one from the lowest address gathers the cards, and the other askers listen to it.
func (p *Plane) hearCall(now time.Duration, call wire.Flood, from peer) {
	switch r := &p.round; {
	case !r.youngerThan(now, mergeTime) && call.ID != r.call.ID:
		p.beginRound(now, call, from)
		if p.settings.KeepsNames && p.naming.refreshAt < now+refreshEvery/2 {
			p.Ask(now) // which spares the mesh a call of our own
		}
	case call.ID.Origin.Less(r.call.ID.Origin):
		r.listeners = slices.DeleteFunc(r.listeners, func(l *listener) bool { return l.peer == r.upstream && !l.asked && l.batch == nil })
		r.call, r.upstream = call, from
	case from.link != nil:
		return
	}
	if l := p.addListener(now, from); l != nil && from.link == nil {
		l.asked = true
	}
	if p.Asking() || p.round.listening {
		p.listenUpstream(now)
	}
}

// addListener returns nil if there are too many.
func (p *Plane) addListener(now time.Duration, to peer) *listener {
	r := &p.round
	if i := slices.IndexFunc(r.listeners, func(l *listener) bool { return l.peer == to }); i >= 0 {
		return r.listeners[i]
	}
	if len(r.listeners) == maxListeners {
		p.counters.Drop(tally.FloodBudget)
		return nil
	}
	l := &listener{peer: to, dueAt: now}
	r.listeners = append(r.listeners, l)
	return l
}

// listenUpstream asks for the cards that do not pass this node on their way to the first asker.
func (p *Plane) listenUpstream(now time.Duration) {
	if p.round.listening = true; p.round.upstream == (peer{}) {
		return
	}
	if l := p.addListener(now, p.round.upstream); l != nil && !l.told {
		l.listen, l.told, l.dueAt = true, true, min(l.dueAt, now)
	}
}

func (p *Plane) hearBatch(now time.Duration, from peer, batch wire.Batch) {
	m := p.to(from)
	m.Info.Receipts = append(m.Info.Receipts, batch.Number)
	if p.round.places == nil {
		return
	}
	if batch.Listen {
		if l := p.addListener(now, from); l != nil {
			l.asked = true
		}
		p.listenUpstream(now)
	}
	for _, part := range batch.Parts {
		if p.isNode(part.Node) {
			p.hold(now, part, from)
		}
	}
}

func (p *Plane) hold(now time.Duration, part wire.Part, from peer) {
	r := &p.round
	if _, held := r.places[part.PartID]; held {
		return
	}
	if len(r.parts) == maxParts {
		p.counters.Drop(tally.FloodBudget)
		return
	}
	r.places[part.PartID], r.parts = len(r.parts), append(r.parts, heldPart{part, from})
	for _, l := range r.listeners {
		if l.batch == nil {
			l.dueAt = min(l.dueAt, now+batchGap)
		}
	}
	if p.roll.reads(r) {
		p.read(now, part)
	}
}

// assemble returns the card that the part belongs to, once all of it is here.
func (r *round) assemble(part wire.Part) (data []byte, whole bool) {
	for id := (wire.PartID{Node: part.Node, Serial: part.Serial}); id.Index < part.Count; id.Index++ {
		place, held := r.places[id]
		if !held {
			return nil, false
		}
		data = append(data, r.parts[place].Data...)
	}
	return data, true
}

func (p *Plane) hearReceipt(now time.Duration, from peer, number uint16) {
	for _, l := range p.round.listeners {
		if l.peer == from && l.batch != nil && l.batch.Number == number {
			l.batch, l.tries, l.dueAt = nil, 0, now+batchGap
		}
	}
}

func (p *Plane) stepRound(now time.Duration) {
	r := &p.round
	if now >= r.endAt {
		*r = noRound
	}
	if now >= r.cardAt {
		r.cardAt = pace.Never
		p.answer(now)
	}
	r.listeners = slices.DeleteFunc(r.listeners, func(l *listener) bool {
		if now < l.dueAt {
			return false
		}
		if l.tries == maxTries || l.link != nil && !l.link.Usable() {
			return true // the asker will miss us, and call by unicast
		}
		l.dueAt = p.serve(now, l)
		return false
	})
}

// answer adds the node's own card to the round.
func (p *Plane) answer(now time.Duration) {
	data := wire.EncodeCard(p.card(now, forOthers))
	p.number++
	p.naming.told = p.publicName()
	part := wire.Part{PartID: wire.PartID{Node: p.table.Self.ID, Serial: p.number}, Count: uint8((len(data) + wire.PartSize - 1) / wire.PartSize)}
	for piece := range slices.Chunk(data, wire.PartSize) {
		part.Data = string(piece)
		p.hold(now, part, peer{})
		part.Index++
	}
}

// serve sends the listener its next batch, or the last one again, and returns when to do so next.
func (p *Plane) serve(now time.Duration, l *listener) time.Duration {
	spareAt, wait := p.ifaces.MulticastSpareAt(), routedWait
	if l.link != nil {
		spareAt, wait = p.ifaces.Of(l.link).SpareAt(), receiptWait
	}
	if now < spareAt {
		return spareAt
	}
	if l.batch == nil {
		if l.batch = p.fill(l); l.batch == nil {
			return pace.Never
		}
	}
	m := p.to(l.peer)
	m.Info.Batches = append(m.Info.Batches, *l.batch)
	wait = p.ifaces.Stretch(pace.Backoff(wait, l.tries, time.Second))
	l.tries++
	return now + pace.Between(p.random, wait, wait*3/2)
}

// fill returns nil if the listener has all that there is.
func (p *Plane) fill(l *listener) *wire.Batch {
	batch, room := wire.Batch{Listen: l.listen}, wire.BatchRoom(p.room(l.peer))
	for _, part := range p.round.parts[l.sent:] {
		if part.from != l.peer {
			if room -= part.Size(); room < 0 {
				break
			}
			batch.Parts = append(batch.Parts, part.Part)
		}
		l.sent++
	}
	if !batch.Listen && len(batch.Parts) == 0 {
		return nil
	}
	p.number++
	batch.Number, l.listen = p.number, false
	return &batch
}

func (r *round) next() time.Duration {
	next := min(r.endAt, r.cardAt)
	for _, l := range r.listeners {
		next = min(next, l.dueAt)
	}
	return next
}
