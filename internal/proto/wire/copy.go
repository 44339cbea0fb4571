package wire

import "slices"

// CopySize is what a Copy adds to a packet. Every packet leaves room for one.
const CopySize = 3

// Copy marks a unicast packet that stands in for a multicast one, on a link that may carry no multicast.
type Copy struct {
	Reciprocate bool // the sender asks for copies in return
}

// Of returns the copy of a multicast packet.
func (c Copy) Of(packet Packet) Packet {
	packet.Data = writer(slices.Clip(packet.Data)).record(typeCopy, c.body())
	return packet
}

func (c Copy) body() writer { return writer{flags(c.Reciprocate)} }
