package sim

import "meshd/internal/proto"

// Transmit sends a control packet that the node's engine did not write.
func (n *Node) Transmit(packet proto.Packet) { n.net.transmit(n, packet) }
