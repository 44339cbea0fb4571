package wire

import "net/netip"

// MaxFloodBody is the most that a Flood may carry.
const MaxFloodBody = 160

// Topic says what a Flood's body is about.
type Topic uint8

// The topics. A node passes on those that it does not know too.
const (
	TopicRollCall Topic = iota + 1 // no body
	TopicName                      // the origin's name
)

// Flood is the record that every node passes on without reading its body.
type Flood struct {
	ID    FloodID
	Hops  uint8 // how often it has been passed on
	Topic Topic
	Body  string
}

// FloodID tells one flood from all others. Numbers start at random, so that holds for two nodes with one address too.
type FloodID struct {
	Origin netip.Addr
	Number uint32
}

func (w writer) flood(f Flood) writer {
	return w.addr(f.ID.Origin).u32(f.ID.Number).u8(f.Hops).u8(uint8(f.Topic)).text(f.Body)
}

func (r *reader) flood() Flood {
	return Flood{ID: FloodID{r.addr(), r.u32()}, Hops: r.u8(), Topic: Topic(r.u8()), Body: r.text(MaxFloodBody)}
}
