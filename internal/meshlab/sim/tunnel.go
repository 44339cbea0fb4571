package sim

import (
	"net/netip"

	"meshd/internal/proto"
	"meshd/internal/proto/route"
)

func (n *Node) tunnelsOut() [route.Families]bool {
	sends := n.Tunnels && !n.uplinked
	return [route.Families]bool{sends, sends}
}

// Exit is the gateway that the node's own packets for the address are to take, if the node chooses that itself.
// Packets belong to no connection here, so all follow a move.
func (n *Node) Exit(to netip.Addr) (proto.Exit, bool) {
	exits := n.exits[route.FamilyOf(to)]
	if n.Engine == nil || len(exits) == 0 || inMesh(to) || n.Accepts(to) {
		return proto.Exit{}, false
	}
	for prefix := range n.routes.to {
		if prefix.Bits() > 0 && prefix.Contains(to) {
			return proto.Exit{}, false
		}
	}
	return exits[0], true
}

// originate sends a packet of the node's own.
func (n *Node) originate(d *Datagram) {
	switch exit, chosen := n.Exit(d.To); {
	case chosen && exit.Tunneled:
		d.To, d.inner = exit.Gateway, d.To
	case chosen && !exit.NextHop.IsValid():
		d.refuse(NoRoute)
		return
	}
	n.forward(d)
}
