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
	// MaxHops is the hop limit with which frames and floods begin.
	MaxHops = 128

	maxPacket = 1<<16 - 1
	maxParts  = maxPacket/(wire.MinRoom-wire.FrameOverhead) + 1

	ipHeader     = 20
	protocolIGMP = 2
)

// Carries reports whether the group crosses the mesh.
func (s Settings) Carries(group netip.Addr) bool {
	return group.Is4() && group.IsMulticast() && !group.IsLinkLocalMulticast() &&
		slices.ContainsFunc(s.Ranges, func(r netip.Prefix) bool { return r.Contains(group) })
}

// groupOf returns the packet's destination, if it is a packet to carry.
func (p *Plane) groupOf(packet []byte) (netip.Addr, bool) {
	if len(packet) < ipHeader || packet[0]>>4 != 4 || int(binary.BigEndian.Uint16(packet[2:])) != len(packet) {
		p.Dropped[Malformed]++
		return netip.Addr{}, false
	}
	// IGMP's reports go to the group's own address, and would silence other hosts' reports.
	group := netip.AddrFrom4([4]byte(packet[16:]))
	if !p.settings.Carries(group) || packet[9] == protocolIGMP {
		p.Dropped[NotCarried]++
		return netip.Addr{}, false
	}
	return group, true
}

// Send takes a packet from this host.
func (p *Plane) Send(now time.Duration, packet []byte) {
	if addr, ok := p.groupOf(packet); ok {
		p.originate(now, addr, packet)
	}
}

func (p *Plane) originate(now time.Duration, group netip.Addr, packet []byte) {
	s := p.limiter.note(now, streamID{p.table.Self.ID, group})
	if p.transmit(now, s, wire.Frame{Origin: p.self(), Number: p.number + 1, HopLimit: MaxHops}, packet) {
		p.number++
		p.Sent++
	}
}

// Receive takes a frame from a neighbor, which is nil if it is unknown.
func (p *Plane) Receive(now time.Duration, from *neighbor.Neighbor, data []byte) {
	if from == nil || from.State == neighbor.New || from.State == neighbor.Lost {
		p.Dropped[Stranger]++
		return
	}
	f, err := wire.DecodeFrame(data)
	if err != nil || !f.Origin.Node.Is4() || f.Parts > maxParts {
		p.Dropped[Malformed]++
		return
	}
	if p.seen(f.Origin, f.Number) {
		p.Suppressed++
		return
	}
	packet := p.rejoin(now, f)
	if packet == nil {
		return
	}
	addr, ok := p.groupOf(packet)
	if !ok || !p.remember(now, f.Origin, f.Number) {
		return
	}
	s := p.limiter.note(now, streamID{f.Origin.Node, addr})
	if p.joined[addr] {
		p.Delivered = append(p.Delivered, packet)
		p.Counts.Delivered++
	}
	if f.HopLimit <= 1 {
		p.Dropped[HopLimit]++
	} else if f.HopLimit--; p.transmit(now, s, f, packet) {
		p.Forwarded++
	}
}

// transmit cuts the packet into frames, if the rate allows.
func (p *Plane) transmit(now time.Duration, s *stream, f wire.Frame, packet []byte) bool {
	room := p.out.Room - wire.FrameOverhead
	parts := (len(packet) + room - 1) / room
	if !p.limiter.allow(now, s, parts) {
		p.Dropped[OverRate]++
		return false
	}
	for i := range parts {
		f.Part, f.Parts, f.Payload = uint16(i), uint16(parts), packet[i*len(packet)/parts:(i+1)*len(packet)/parts]
		p.Frames = append(p.Frames, f.Encode())
	}
	return true
}
