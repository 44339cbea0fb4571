package sim

import (
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/wire"
)

// frame is one packet on its way over one hop.
type frame struct {
	unicast  bool
	use      Use
	unmarked bool          // it waits with the data even if it is control, as ARP does
	to       *Interface    // of a unicast; nil if nobody in range has the address
	bytes    int           // from the IP header on
	control  *proto.Packet // if it is an engine's
	data     *Datagram     // if it is unicast data
	queuedAt time.Duration
	arrive   func(to *Interface)
}

func (f *frame) lose(cause Cause) {
	if f.data != nil {
		f.data.Lose(cause)
	}
}

// price is Feeney's linear model of what a frame costs a radio, over staying idle.
type price struct{ perByte, perFrame float64 } // microjoules

// As measured on a 2 Mbit/s WaveLAN card. Those for unicast include the acknowledgment.
var (
	sendUnicast      = price{1.9, 420}
	receiveUnicast   = price{0.42, 330}
	sendMulticast    = price{1.9, 250}
	receiveMulticast = price{0.5, 56}
)

func (i *Interface) pay(f *frame, unicast, multicast price) {
	if i.Wired {
		return
	}
	p := multicast
	if f.unicast {
		p = unicast
	}
	i.Node.Joules += (p.perByte*float64(f.bytes) + p.perFrame) / 1e6
}

// transmit sends a control packet.
func (net *Network) transmit(from *Node, packet proto.Packet) {
	f := frame{unicast: packet.To.Address.IsValid(), bytes: wire.IPAndUDP + len(packet.Data), use: Use(packet.Kind), control: &packet}
	if packet.Padded {
		f.bytes += wire.SealSize
	}
	from.Sent[packet.Kind].Packets++
	from.Sent[packet.Kind].Bytes += f.bytes
	if f.unicast {
		f.to = from.senders[packet.To].from
	}
	out, boot, multicast := from.Interfaces[packet.To.Interface], from.boots, !f.unicast
	f.arrive = func(to *Interface) { to.receive(out, boot, multicast, packet.Data) }
	out.send(f)
}

// broadcast sends one frame of group data, of so many bytes from the IP header on, to all in range.
func (net *Network) broadcast(from *Interface, bytes int, arrive func(to *Interface)) {
	net.Counts.GroupFrames++
	from.send(frame{bytes: bytes, use: GroupData, arrive: arrive})
}

func (i *Interface) send(f frame) {
	i.driver.bytes += f.bytes
	if i.Channel != nil {
		i.enqueue(f)
	} else {
		i.sendIdeal(f)
	}
}

// crosses draws whether one try gets over the link, collisions aside.
func (net *Network) crosses(link Link, f *frame) bool {
	if link.MTU != 0 && f.bytes > link.MTU || link.Loss >= 1 || link.Loss > 0 && net.Random.Float64() < link.Loss {
		return false
	}
	return !f.unicast || !link.DropUnicast && link.To.On()
}

// accept accounts for a frame that the interface has heard, and reports whether it is to be passed up.
func (i *Interface) accept(from *Interface, f *frame) bool {
	n := i.Node
	if n.On() {
		i.pay(f, receiveUnicast, receiveMulticast)
		i.driver.bytes += f.bytes
		n.Heard += int64(f.bytes)
	}
	return f.control == nil || n.net.Intercept == nil || !n.net.Intercept(from.Node, n, *f.control)
}

// land hands a frame that has come over a Channel to an interface that has heard it.
func (i *Interface) land(to *Interface, f *frame) {
	if to.accept(i, f) {
		f.arrive(to)
	}
}

// giveUp ends a unicast frame of which no try was acknowledged.
func (i *Interface) giveUp(f *frame, peer *station, collided bool) {
	if peer != nil {
		peer.counters.Failed++
	}
	switch {
	case i.LinkTo(f.to).gone():
		f.lose(LinkGone)
	case collided:
		f.lose(Collisions)
	default:
		f.lose(WeakLink)
	}
	if router := i.Node.router; router != nil {
		router.Failed(Hop{i, f.to})
	}
}
