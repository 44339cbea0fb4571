package sim

import (
	"encoding/binary"
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/tally"
)

// The engine may drop a packet that it holds without a word. One that it has not returned after this long is lost.
const longestHold = 30 * time.Second

// heldPackets are those that have been handed to the engine for want of a route. The engine gets only their numbers.
type heldPackets struct {
	first   uint64 // the number of waiting[0]
	waiting []heldPacket
}

type heldPacket struct {
	*Datagram // nil once it has been taken back
	since     time.Duration
	cause     Cause // of its loss, if the engine never returns it
}

func (n *Node) hold(d *Datagram) {
	h := &n.held
	h.expire(n.net.now - longestHold)
	ticket := binary.BigEndian.AppendUint64(nil, h.first+uint64(len(h.waiting)))
	before := n.Engine.Counts().Dropped
	n.Engine.Handle(n.Uptime(), proto.NoRoute{Destination: d.To, Packet: ticket})
	p := heldPacket{d, n.net.now, HeldTooLong}
	if after := n.Engine.Counts().Dropped; after[tally.NoRoute] > before[tally.NoRoute] {
		p.cause = NoRoute
	} else if after != before {
		p.cause = HoldRefused
	}
	h.waiting = append(h.waiting, p)
	n.advance()
}

func (h *heldPackets) take(ticket []byte) (p heldPacket) {
	if place := binary.BigEndian.Uint64(ticket) - h.first; place < uint64(len(h.waiting)) {
		p, h.waiting[place] = h.waiting[place], heldPacket{}
	}
	return p
}

// expire gives up the packets that have been held since the moment or longer.
func (h *heldPackets) expire(moment time.Duration) {
	for len(h.waiting) > 0 && (h.waiting[0].Datagram == nil || h.waiting[0].since <= moment) {
		if oldest := h.waiting[0]; oldest.Datagram != nil {
			oldest.Lose(oldest.cause)
		}
		h.first, h.waiting = h.first+1, h.waiting[1:]
	}
}

// returnHeld carries out what the engine has decided about held packets.
func (n *Node) returnHeld(released, refused [][]byte) {
	for _, ticket := range released {
		if p := n.held.take(ticket); p.Datagram != nil {
			n.net.After(0, func() { n.forward(p.Datagram) })
		}
	}
	for _, ticket := range refused {
		if p := n.held.take(ticket); p.Datagram != nil {
			p.refuse(p.cause)
		}
	}
}

// DropHeld ends the wait of every packet that an engine holds, so that the losses of a finished run add up.
func (net *Network) DropHeld() {
	for _, n := range net.Nodes {
		n.held.expire(net.now)
	}
}
