package lan

import (
	"encoding/binary"
	"net/netip"
)

// Hellos have an IP protocol that is set aside for experiments (RFC 3692), so they need no port. Their group is link-local,
// so every switch floods them.
const (
	HelloProtocol = 253

	helloMagic   = 0x6c
	helloVersion = 1
	helloSize    = 12
)

// HelloGroup is where hellos go.
var HelloGroup = netip.AddrFrom4([4]byte{224, 0, 0, 254})

type flags uint8

const (
	forwarding flags = 1 << iota
	connected
	leaving
)

// hello is what a node tells the others on its LAN. Bytes 2 and 3 are for the socket's checksum, as in IGMP.
type hello struct {
	node  netip.Addr // its address in the mesh, or 0.0.0.0
	mesh  uint16
	flags flags
}

func (h hello) has(f flags) bool { return h.flags&f != 0 }

func (h hello) encode() []byte {
	data := make([]byte, helloSize)
	data[0], data[1], data[10] = helloMagic, helloVersion, byte(h.flags)
	copy(data[4:8], h.node.AsSlice())
	binary.BigEndian.PutUint16(data[8:], h.mesh)
	return data
}

func parseHello(data []byte) (hello, bool) {
	if len(data) < helloSize || data[0] != helloMagic || data[1] != helloVersion {
		return hello{}, false
	}
	return hello{netip.AddrFrom4([4]byte(data[4:])), binary.BigEndian.Uint16(data[8:]), flags(data[10])}, true
}
