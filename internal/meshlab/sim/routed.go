package sim

import (
	"meshd/internal/proto"
	"meshd/internal/proto/nodeinfo"
	"meshd/internal/proto/wire"
)

// Tell gives a running node's engine an event from its host or its operator.
func (n *Node) Tell(event proto.Event) {
	n.Engine.Handle(n.Uptime(), event)
	n.advance()
}

// sendRouted sends a control packet as the kernel would send data. It leaves once the engine's other effects are carried out.
func (n *Node) sendRouted(packet nodeinfo.Routed) {
	bytes, from := wire.IPAndUDP+len(packet.Data), n.Addr
	n.Sent[wire.KindNodes].Packets++
	n.Sent[wire.KindNodes].Bytes += bytes
	stream := NewStream(bytes, func(at *Node, _ uint64, _ int) {
		if at.Engine != nil {
			at.Tell(proto.RoutedReceived{From: from, Data: packet.Data})
		}
	})
	n.net.After(0, func() { stream.Send(n, packet.To, 0) })
}
