package transport

import (
	"cmp"
	"net/netip"
	"slices"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

const routedTTL = 64

// Routed is a socket for packets between nodes that are not neighbors. The kernel routes them like data.
type Routed struct{ conn *Conn }

// ListenRouted binds the port. Nothing is heard before Accept.
func ListenRouted(port uint16) (*Routed, error) {
	allHosts := netip.AddrFrom4([4]byte{224, 0, 0, 1}) // it joins no group, and Read passes over this one
	conn, err := listen(allHosts, port, func(c *Conn) error {
		return cmp.Or(c.setOption(unix.SO_DONTROUTE, 0), ipv4.NewPacketConn(c.udp).SetTTL(routedTTL))
	})
	if err != nil {
		return nil, err
	}
	return &Routed{conn}, nil
}

// Accept makes the interfaces with these indexes the ones listened on.
func (r *Routed) Accept(indexes []int) { r.conn.accepted.Store(new(slices.Clone(indexes))) }

// Read is Conn.Read, for unicast alone.
func (r *Routed) Read(buffer []byte) (Datagram, error) {
	for {
		if d, err := r.conn.Read(buffer); err != nil || !d.Destination.IsMulticast() {
			return d, err
		}
	}
}

// Send takes IPv4 addresses, and never blocks.
func (r *Routed) Send(source, to netip.Addr, payload []byte) error {
	return r.conn.send(0, source, to, payload)
}

// Close ends Read.
func (r *Routed) Close() error { return r.conn.Close() }
