package mcast

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/wire"
)

const (
	ipHeader     = 20
	protocolIGMP = 2
)

// carries reports whether the group crosses the mesh.
func (s Settings) carries(group netip.Addr) bool {
	return group.Is4() && group.IsMulticast() && !group.IsLinkLocalMulticast() &&
		slices.ContainsFunc(s.Ranges, func(r netip.Prefix) bool { return r.Contains(group) })
}

// carried is carries, and counts what it refuses.
func (p *Plane) carried(group netip.Addr) bool {
	ok := p.settings.carries(group)
	if !ok {
		p.Dropped[NotCarried]++
	}
	return ok
}

// groupOf returns the packet's destination, if it is a packet to carry.
func (p *Plane) groupOf(packet []byte) (netip.Addr, bool) {
	if len(packet) < ipHeader || packet[0]>>4 != 4 || int(binary.BigEndian.Uint16(packet[2:])) != len(packet) {
		p.Dropped[Malformed]++
		return netip.Addr{}, false
	}
	if packet[9] == protocolIGMP { // its reports go to the group's own address, and would silence other hosts'
		p.Dropped[NotCarried]++
		return netip.Addr{}, false
	}
	group := netip.AddrFrom4([4]byte(packet[16:]))
	return group, p.carried(group)
}

// Send takes a packet from this host.
func (p *Plane) Send(now time.Duration, packet []byte) {
	addr, ok := p.groupOf(packet)
	if !ok {
		return
	}
	g := p.find(addr)
	if g == nil || !g.sending {
		if p.senders >= maxLocal {
			p.Dropped[GroupsFull]++
			return
		}
		g = p.open(addr)
		p.startSending(now, g)
	}
	g.sentAt = now
	p.noteData(now, g, true)
	if g.hold != nil {
		p.keep(g.hold, packet)
	} else {
		p.originate(now, g, packet)
	}
}

func (p *Plane) originate(now time.Duration, g *group, packet []byte) {
	s := p.limiter.note(now, streamID{p.table.Self.ID, g.addr})
	if p.settings.Forwarding != Flood && now >= g.sendUntil && !g.overrun.floods(now) {
		p.Dropped[NoMember]++
	} else if p.transmit(now, s, wire.Frame{Origin: p.self(), Number: p.number + 1, HopLimit: MaxHops}, packet) {
		p.number++
		p.Sent++
	}
}

// ReceiveFrame takes a frame from a neighbor, which is nil if it is unknown.
func (p *Plane) ReceiveFrame(now time.Duration, from *neighbor.Neighbor, data []byte) {
	if from == nil || from.State == neighbor.New || from.State == neighbor.Lost {
		p.Dropped[Stranger]++
		return
	}
	f, err := wire.DecodeFrame(data)
	if err != nil || !f.Origin.Node.Is4() || f.Parts > maxParts {
		p.Dropped[Malformed]++
		return
	}
	if peer := p.flooder.peers[from]; peer != nil {
		peer.frameAt = now
	}
	if p.seen(f.Origin, f.Number) {
		p.Suppressed++
		return
	}
	packet := p.reassemble(now, f)
	if packet == nil {
		return
	}
	addr, ok := p.groupOf(packet)
	if !ok || !p.remember(now, f.Origin, f.Number) {
		return
	}
	s, g := p.limiter.note(now, streamID{f.Origin.Node, addr}), p.find(addr)
	if g != nil {
		p.noteData(now, g, false)
	}
	if g != nil && g.joined {
		p.delivered = append(p.delivered, Delivery{f.Origin.Node, packet})
		p.Delivered++
	}
	if !p.forwards(now, g) {
		return
	}
	if f.HopLimit <= 1 {
		p.Dropped[HopLimit]++
		return
	}
	f.HopLimit--
	if p.transmit(now, s, f, packet) {
		p.Forwarded++
	}
}

func (p *Plane) parts(packet []byte) int {
	room := p.ifaces.Room() - wire.FrameOverhead
	return (len(packet) + room - 1) / room
}

// transmit cuts the packet into frames, if the rate allows.
func (p *Plane) transmit(now time.Duration, s *stream, f wire.Frame, packet []byte) bool {
	parts := p.parts(packet)
	if !p.limiter.allow(now, s, parts) {
		p.Dropped[OverRate]++
		return false
	}
	for i := range parts {
		f.Part, f.Parts, f.Payload = uint16(i), uint16(parts), packet[i*len(packet)/parts:(i+1)*len(packet)/parts]
		p.frames = append(p.frames, f.Encode())
	}
	return true
}
