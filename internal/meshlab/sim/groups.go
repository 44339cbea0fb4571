package sim

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"meshd/internal/proto"
	"meshd/internal/proto/mcast"
	"meshd/internal/proto/wire"
)

type nodeGroups struct {
	joined []netip.Addr
	frames Volume
	hops   int // that the latest frame had made
}

type networkGroups struct {
	listeners []GroupListener
	onFrame   func(from, to *Node, packet []byte)
	flows     int
}

// GroupListener sees a datagram that has reached a node's applications.
type GroupListener func(to *Node, group netip.Addr, payload []byte, hops int)

// OnGroup adds a listener, which sees every delivery.
func (net *Network) OnGroup(listener GroupListener) {
	net.groups.listeners = append(net.groups.listeners, listener)
}

// OnGroupFrame sets a function that sees the start of each copy of a group's IP packet that a running node hears.
func (net *Network) OnGroupFrame(see func(from, to *Node, packet []byte)) { net.groups.onFrame = see }

// SendGroup has an application on the node send a datagram, if the node is on.
// Nodes carry groups only if they have Settings.Groups.Ranges when they start.
func (n *Node) SendGroup(group netip.Addr, payload []byte) {
	if n.Engine == nil {
		return
	}
	packet := append(make([]byte, wire.IPAndUDP, wire.IPAndUDP+len(payload)), payload...)
	packet[0], packet[8], packet[9] = 0x45, 1, 17
	binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)))
	copy(packet[12:], n.Addr.AsSlice())
	copy(packet[16:], group.AsSlice())
	n.Engine.Handle(n.Uptime(), proto.GroupPacketSent{Packet: packet})
	n.advance()
}

// JoinGroup has an application on the node join the group, now and after each restart.
func (n *Node) JoinGroup(group netip.Addr) {
	if !slices.Contains(n.groups.joined, group) {
		n.setGroups(append(n.groups.joined, group))
	}
}

// LeaveGroup undoes JoinGroup.
func (n *Node) LeaveGroup(group netip.Addr) {
	n.setGroups(slices.DeleteFunc(n.groups.joined, func(addr netip.Addr) bool { return addr == group }))
}

func (n *Node) setGroups(joined []netip.Addr) {
	if n.groups.joined = joined; n.Engine != nil {
		n.startGroups()
		n.advance()
	}
}

// GroupFrames is the group data that the node has sent and forwarded. Its control traffic is in Sent.
func (n *Node) GroupFrames() Volume { return n.groups.frames }

func (n *Node) startGroups() {
	n.Engine.Handle(n.Uptime(), proto.GroupsJoined{Groups: n.groups.joined})
}

func (n *Node) carryGroups(effects proto.GroupEffects) {
	for _, frame := range effects.Frames {
		for _, out := range n.Interfaces {
			out.sendGroupFrame(frame)
		}
	}
	for _, delivery := range effects.Delivered {
		packet := delivery.Packet
		for _, listener := range n.net.groups.listeners {
			listener(n, netip.AddrFrom4([4]byte(packet[16:])), packet[wire.IPAndUDP:], n.groups.hops)
		}
	}
}

func (i *Interface) sendGroupFrame(frame []byte) {
	n, bytes := i.Node, wire.IPAndUDP+len(frame)
	decoded, _ := wire.DecodeFrame(frame)
	n.groups.frames.Packets++
	n.groups.frames.Bytes += bytes
	n.net.broadcast(i, bytes, func(in *Interface) {
		if to := in.Node; to.Engine != nil {
			if see := n.net.groups.onFrame; see != nil && decoded.Part == 0 {
				see(n, to, decoded.Payload)
			}
			to.groups.hops = mcast.MaxHops + 1 - int(decoded.HopLimit)
			to.Engine.Handle(to.Uptime(), proto.GroupFrameReceived{From: in.linkFrom(i), Frame: frame})
			to.advance()
		}
	})
}
