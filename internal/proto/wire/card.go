package wire

import (
	"net/netip"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/route"
)

// The lengths of a card's lists and of a problem's text. A full card fits MaxParts.
const (
	MaxCardAddresses = 8
	MaxCardNetworks  = 8
	MaxCardProblems  = 3
	MaxCardLinks     = 48
	MaxCardOthers    = 64
	MaxProblemText   = 120
)

// Card is a node's answer to a roll call. Its text is as it came, and must be checked before it is shown.
type Card struct {
	Private bool // so it gives only Addresses and Others
	Gateway bool
	NameSet bool // by the operator, rather than taken from the host

	Name, Version string
	Uptime        time.Duration // whole seconds
	Mode          uint8
	Battery       *uint8 // percent; nil on mains
	Position      motion.Point
	UsesGateway   netip.Addr
	MetricsPort   uint16
	ProblemCount  uint8
	Problems      []string
	Addresses     []netip.Addr // other than its identity
	Networks      []netip.Prefix
	Links         []CardLink
	// Others are more nodes that it knows to be there: neighbors that Links leaves out, and the neighbors of older releases.
	Others []CardOther
}

// CardLink is one of a node's working links.
type CardLink struct {
	Node      netip.Addr
	InUse     bool
	Older     bool // that node runs a release that answers no roll call
	Kind      linkest.Kind
	Interface string
	In, Out   linkest.Quality
	Cost      route.Cost
	Rate      route.Bandwidth // 0 if unknown
	Signal    int8            // likewise
}

// CardOther is a node that is a neighbor of Via, or with no Via of the card's own node.
type CardOther struct{ Node, Via netip.Addr }

const onMains = 255

// EncodeCard returns the bytes that Parts carry. The lists and texts must be within their limits.
func EncodeCard(c *Card) []byte {
	battery := uint8(onMains)
	if c.Battery != nil {
		battery = *c.Battery
	}
	w := writer(nil).u8(flags(c.Private, c.Gateway, c.Position.Known(), c.NameSet)).text(c.Name).text(c.Version).
		u32(uint32(c.Uptime / time.Second)).u8(c.Mode).u8(battery).addr(c.UsesGateway).u16(c.MetricsPort).u8(c.ProblemCount)
	if c.Position.Known() {
		w = w.u32(uint32(c.Position.Latitude)).u32(uint32(c.Position.Longitude))
	}
	w = writeList(w, c.Problems, writer.text)
	w = writeList(w, c.Addresses, writer.addr)
	w = writeList(w, c.Networks, writer.prefix)
	last := "" // most links are on the same interface as the one before
	w = writeList(w, c.Links, func(w writer, l CardLink) writer {
		named := l.Interface != last
		w = w.u8(flags(l.InUse, l.Older, named)).addr(l.Node).u8(uint8(l.Kind)).u8(uint8(l.In)).u8(uint8(l.Out)).
			u16(uint16(l.Cost)).u16(uint16(l.Rate)).u8(uint8(l.Signal))
		if last = l.Interface; named {
			w = w.text(l.Interface)
		}
		return w
	})
	return writeList(w, c.Others, func(w writer, o CardOther) writer { return w.addr(o.Node).addr(o.Via) })
}

func writeList[T any](w writer, list []T, item func(writer, T) writer) writer {
	w = w.u8(uint8(len(list)))
	for _, one := range list {
		w = item(w, one)
	}
	return w
}

// DecodeCard reads a whole card or none of it. It skips what a later release may add at the end.
func DecodeCard(data []byte) (*Card, error) {
	r, c := &reader{rest: data}, new(Card)
	var located bool
	r.flags(&c.Private, &c.Gateway, &located, &c.NameSet)
	c.Name, c.Version, c.Uptime, c.Mode = r.text(MaxText), r.text(MaxText), time.Duration(r.u32())*time.Second, r.u8()
	if battery := r.u8(); battery <= 100 {
		c.Battery = &battery
	}
	c.UsesGateway, c.MetricsPort, c.ProblemCount = r.optionalAddr(), r.u16(), r.u8()
	if located {
		position := motion.Point{Latitude: int32(r.u32()), Longitude: int32(r.u32())}
		if position.Known() { // an impossible one is none
			c.Position = position
		}
	}
	c.Problems = readList(r, MaxCardProblems, func() string { return r.text(MaxProblemText) })
	c.Addresses = readList(r, MaxCardAddresses, r.addr)
	c.Networks = readList(r, MaxCardNetworks, r.prefix)
	last := ""
	c.Links = readList(r, MaxCardLinks, func() (l CardLink) {
		var named bool
		r.flags(&l.InUse, &l.Older, &named)
		l.Node, l.Kind, l.In, l.Out = r.addr(), linkest.Kind(r.u8()), linkest.Quality(r.u8()), linkest.Quality(r.u8())
		l.Cost, l.Rate, l.Signal = route.Cost(r.u16()), route.Bandwidth(r.u16()), int8(r.u8())
		if named {
			last = r.text(MaxText)
		}
		l.Interface = last
		return l
	})
	c.Others = readList(r, MaxCardOthers, func() CardOther { return CardOther{r.addr(), r.optionalAddr()} })
	if r.broken || r.foreign {
		return nil, ErrMalformed
	}
	return c, nil
}

func readList[T any](r *reader, most int, item func() T) (list []T) {
	n := int(r.u8())
	r.require(n <= most)
	for ; n > 0 && !r.broken && !r.foreign; n-- {
		list = append(list, item())
	}
	return list
}
