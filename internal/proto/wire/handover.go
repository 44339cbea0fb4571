package wire

import (
	"errors"
	"math"
	"net/netip"
	"time"

	"meshd/internal/proto/route"
)

// Handover is what an engine leaves to the one that replaces it. It never crosses the network, but later releases read
// it, so it is laid out as packets are: a version, and then records, of which a reader skips unknown types and trailing
// bytes. Whatever a reader cannot safely do without needs a new version. Moments count from the handover.
type Handover struct {
	ID         netip.Addr
	Boot       uint32
	Draining   bool
	Hello      Hello // the node's own, for its number, its streams' heads and its area
	Interfaces []SavedInterface
	Neighbors  []SavedNeighbor
	Entries    []route.SavedEntry
	Changes    []SavedChange
	Feeds      []SavedFeed
	Precursors []SavedPrecursor
}

// SavedInterface is how far an interface has numbered its multicast.
type SavedInterface struct {
	Address netip.Addr // invalid if it is inactive
	Index   int        // the kernel's
	Number  uint16
}

// SavedNeighbor is a link that works.
type SavedNeighbor struct {
	Link                route.LinkID
	Node                netip.Addr
	Boot                uint32
	In                  uint8  // the share of its multicast that arrives, out of 255
	Rate                uint32 // kbit/s
	Delay               time.Duration
	HeardAt, AnyHeardAt time.Duration // its last multicast, and its last packet of any kind
	CopyUntil           time.Duration // it wants our multicast by unicast
	MTU                 uint16        // 0 unless it has been found to be less than the interface's
	Hello               Hello
	List                Links // whole
}

// SavedChange is the last thing that one of the node's streams said about a destination.
type SavedChange struct {
	Stream  Stream
	Version Version
	Advert  route.Advert
	// Archived says that it is a withdrawal that is kept only for neighbors that have slept.
	Archived bool
}

// SavedFeed is the node's position in a neighbor's stream.
type SavedFeed struct {
	Stream      Stream
	Link        route.LinkID
	Have, Head  Version
	ConfirmedAt time.Duration
}

// SavedPrecursor is a neighbor that holds a full lease, and what it was last told.
type SavedPrecursor struct {
	Link   route.LinkID
	End    time.Duration
	Advert route.Advert
}

const handoverVersion = 1

// The reasons for which a handover is refused.
var (
	ErrHandoverVersion   = errors.New("it has an unknown version")
	ErrHandoverMalformed = errors.New("it is malformed")
)

// The records of a handover, which are numbered apart from those of packets. The node's own comes last, so that one that is cut short is refused.
const (
	savedSelf = iota + 1
	savedInterface
	savedNeighbor
	savedEntry
	savedOffer // of the entry before it
	savedChange
	savedFeed
	savedPrecursor
)

// EncodeHandover is the reverse of DecodeHandover. Moments are cut to milliseconds.
func EncodeHandover(h *Handover) []byte {
	var w writer
	all := w.u8(handoverVersion)
	for _, i := range h.Interfaces {
		all = all.record(savedInterface, w.addr(i.Address).u32(uint32(i.Index)).u16(i.Number))
	}
	for _, n := range h.Neighbors {
		all = all.record(savedNeighbor, w.linkID(n.Link).addr(n.Node).u32(n.Boot).u8(n.In).u32(n.Rate).
			moment(n.Delay).moment(n.HeardAt).moment(n.AnyHeardAt).moment(n.CopyUntil).u16(n.MTU).
			record(typeHello, w.hello(&n.Hello)).record(typeLinks, w.links(n.List)))
	}
	for _, e := range h.Entries {
		body := w.u8(flags(e.Network, e.Own)).prefix(e.Prefix).moment(e.LostAt).moment(e.BusyUntil).moment(e.DataUntil).u8(uint8(len(e.Distances)))
		for _, d := range e.Distances {
			body = body.addr(d.Origin).u32(uint32(d.Seq)).u16(uint16(d.Cost))
		}
		all = all.record(savedEntry, body)
		for _, o := range e.Offers {
			all = all.record(savedOffer, w.u8(flags(o.Selected, o.Direct, o.Listed, o.Doubted)).linkID(o.Via).moment(o.LeaseEnd).
				u16(uint16(o.MinCost)).u8(o.MinHops).savedAdvert(o.Advert))
		}
	}
	for _, c := range h.Changes {
		all = all.record(savedChange, w.u8(uint8(c.Stream)).version(c.Version).savedAdvert(c.Advert).u8(flags(c.Archived)))
	}
	for _, f := range h.Feeds {
		all = all.record(savedFeed, w.u8(uint8(f.Stream)).linkID(f.Link).version(f.Have).version(f.Head).moment(f.ConfirmedAt))
	}
	for _, p := range h.Precursors {
		all = all.record(savedPrecursor, w.linkID(p.Link).moment(p.End).savedAdvert(p.Advert))
	}
	return all.record(savedSelf, w.u8(flags(h.Draining)).addr(h.ID).u32(h.Boot).record(typeHello, w.hello(&h.Hello)))
}

// DecodeHandover reads all of a handover, or none of it: a node that kept its boot id but not its feasibility
// distances could cause loops.
func DecodeHandover(data []byte) (*Handover, error) {
	r, h := reader{rest: data}, new(Handover)
	if r.u8() != handoverVersion {
		return nil, ErrHandoverVersion
	}
	var last recordType
	for r.more() {
		var body reader
		last, body = r.record()
		h.read(last, &body)
		r.require(!body.broken && !body.foreign)
	}
	if r.broken || last != savedSelf {
		return nil, ErrHandoverMalformed
	}
	return h, nil
}

func (h *Handover) read(t recordType, r *reader) {
	switch t {
	case savedSelf:
		r.flags(&h.Draining)
		h.ID, h.Boot, h.Hello = r.optionalAddr(), r.u32(), *nested(r, (*reader).hello)
	case savedInterface:
		h.Interfaces = append(h.Interfaces, SavedInterface{r.optionalAddr(), int(r.u32()), r.u16()})
	case savedNeighbor:
		h.Neighbors = append(h.Neighbors, SavedNeighbor{
			r.linkID(), r.addr(), r.u32(), r.u8(), r.u32(), r.moment(), r.past(), r.past(), r.moment(), r.u16(),
			*nested(r, (*reader).hello), nested(r, (*reader).links),
		})
	case savedEntry:
		h.Entries = append(h.Entries, r.savedEntry())
	case savedOffer:
		offer, last := r.savedOffer(), len(h.Entries)-1
		r.require(last >= 0 && offer.Prefix == h.Entries[last].Prefix && !offer.Withdrawn())
		if last >= 0 {
			h.Entries[last].Offers = append(h.Entries[last].Offers, offer)
		}
	case savedChange:
		change := SavedChange{Stream: Stream(r.u8()), Version: r.version(), Advert: r.savedAdvert()}
		r.flags(&change.Archived)
		h.Changes = append(h.Changes, change)
	case savedFeed:
		h.Feeds = append(h.Feeds, SavedFeed{Stream(r.u8()), r.linkID(), r.version(), r.version(), r.past()})
	case savedPrecursor:
		h.Precursors = append(h.Precursors, SavedPrecursor{r.linkID(), r.moment(), r.savedAdvert()})
	default:
	}
}

func (r *reader) savedEntry() (e route.SavedEntry) {
	r.flags(&e.Network, &e.Own)
	e.Prefix, e.LostAt, e.BusyUntil, e.DataUntil = r.prefix(), r.past(), r.moment(), r.moment()
	r.require(e.Prefix == e.Prefix.Masked())
	for range r.u8() {
		e.Distances = append(e.Distances, route.SavedDistance{Origin: r.optionalAddr(), Seq: route.Seq(r.u32()), Cost: route.Cost(r.u16())})
	}
	return e
}

func (r *reader) savedOffer() (o route.SavedOffer) {
	r.flags(&o.Selected, &o.Direct, &o.Listed, &o.Doubted)
	o.Via, o.LeaseEnd, o.MinCost, o.MinHops, o.Advert = r.linkID(), r.moment(), route.Cost(r.u16()), r.u8(), r.savedAdvert()
	return o
}

// nested reads one of a packet's records, which has a length of its own so that it can grow too.
func nested[T *Hello | Links | route.Advert](r *reader, read func(*reader) T) T {
	_, body := r.record()
	value := read(&body)
	r.require(!body.broken && !body.foreign)
	return value
}

func (w writer) savedAdvert(a route.Advert) writer {
	return w.record(typeAdvert, writer(nil).advert(a)).path(a.Path)
}

func (r *reader) savedAdvert() route.Advert {
	advert := nested(r, (*reader).advert)
	advert.Path = r.path()
	return advert
}

func (w writer) linkID(id route.LinkID) writer { return w.u16(uint16(id.Interface)).addr(id.Address) }

func (r *reader) linkID() route.LinkID {
	return route.LinkID{Interface: int(r.u16()), Address: r.addr()}
}

func (w writer) moment(d time.Duration) writer {
	return w.u32(uint32(min(max(d.Milliseconds(), math.MinInt32), math.MaxInt32)))
}

func (r *reader) moment() time.Duration { return time.Duration(int32(r.u32())) * time.Millisecond }

func (r *reader) past() time.Duration { return min(r.moment(), 0) }
