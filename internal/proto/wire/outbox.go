package wire

import "meshd/internal/proto/route"

// Outbox gathers what the engine's parts have to say during one step, so that
// it leaves in as few packets as possible.
type Outbox struct {
	// Room is the largest payload that every interface can carry.
	Room int
	// All is multicast on every interface.
	All Message
	// Letters are unicast, in the order in which they were begun.
	Letters []*Letter
}

// Letter is a message for one neighbor.
type Letter struct {
	To route.LinkID
	Message
}

// To returns the message for the neighbor on the link.
func (o *Outbox) To(link *route.Link) *Message {
	for _, letter := range o.Letters {
		if letter.To == link.LinkID {
			return &letter.Message
		}
	}
	o.Letters = append(o.Letters, &Letter{To: link.LinkID})
	return o.To(link)
}

// Reply adds a reply to the message for the neighbor on the link.
func (o *Outbox) Reply(link *route.Link, reply Reply) {
	m := o.To(link)
	m.Replies = append(m.Replies, reply)
}
