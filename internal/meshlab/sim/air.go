package sim

import (
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/wire"
)

// frame is one packet on its way over one hop.
type frame struct {
	unicast bool
	to      *Interface    // of a unicast; nil if nobody in range has the address
	bytes   int           // from the IP header on
	control *proto.Packet // nil for data
	arrive  func(to *Interface)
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

func (n *Node) pay(f *frame, unicast, multicast price) {
	p := multicast
	if f.unicast {
		p = unicast
	}
	n.Joules += (p.perByte*float64(f.bytes) + p.perFrame) / 1e6
}

// transmit sends a control packet.
func (net *Network) transmit(from *Node, packet proto.Packet) {
	f := frame{unicast: packet.To.Address.IsValid(), bytes: wire.IPAndUDP + len(packet.Data), control: &packet}
	from.Sent[packet.Kind].Packets++
	from.Sent[packet.Kind].Bytes += f.bytes
	if f.unicast {
		f.to = from.senders[packet.To].from
	}
	out, boot, multicast := from.Interfaces[packet.To.Interface], from.boots, !f.unicast
	f.arrive = func(to *Interface) { to.receive(out, boot, multicast, packet.Data) }
	net.send(out, f)
}

// broadcast sends one frame of group data, of so many bytes from the IP header on, to all in range.
func (net *Network) broadcast(from *Interface, bytes int, arrive func(to *Interface)) {
	net.Counts.GroupFrames++
	net.send(from, frame{bytes: bytes, arrive: arrive})
}

func (net *Network) send(from *Interface, f frame) {
	if from.Channel != nil {
		from.enqueue(f)
		return
	}
	if !f.unicast {
		from.Node.pay(&f, sendUnicast, sendMulticast)
		for _, link := range from.links {
			if net.crosses(link, &f) {
				net.land(from, link.Receiver(), &f)
			}
		}
		return
	}
	link := from.LinkTo(f.to)
	for range net.Tries {
		if from.Node.pay(&f, sendUnicast, sendMulticast); net.crosses(link, &f) {
			net.land(from, f.to, &f)
			return
		}
	}
}

// crosses draws whether one try gets over the link, collisions aside.
func (net *Network) crosses(link Link, f *frame) bool {
	if link.Loss >= 1 || link.Loss > 0 && net.Random.Float64() < link.Loss {
		return false
	}
	return !f.unicast || !link.DropUnicast && link.To.Engine != nil
}

// land hands a frame to an interface that has heard it.
func (net *Network) land(from, to *Interface, f *frame) {
	if to.Node.Engine != nil {
		to.Node.pay(f, receiveUnicast, receiveMulticast)
		to.Node.Heard += int64(f.bytes)
	}
	if f.control != nil && net.Intercept != nil && net.Intercept(from.Node, to.Node, *f.control) {
		return
	}
	arrive := f.arrive
	later := func(jitter time.Duration) {
		net.After(pace.Between(net.Random, net.Delay, net.Delay+jitter), func() { arrive(to) })
	}
	switch {
	case from.Channel != nil:
		arrive(to)
	case f.control == nil && f.unicast:
		net.After(net.Delay, func() { arrive(to) })
	default:
		later(net.Jitter)
		if f.control != nil && net.Duplication > 0 && net.Random.Float64() < net.Duplication {
			later(2 * net.Jitter)
		}
	}
}
