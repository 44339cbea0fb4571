package kernel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// Catcher receives the packets for the mesh prefix that have no better route,
// and sends them on or refuses them once the search is over.
type Catcher struct {
	routes *Routes
	mesh   netip.Prefix
	source netip.Addr
	raw    int
	device atomic.Pointer[tunDevice] // nil once closed
	wasUp  bool
}

// OpenCatcher creates the TUN device, meshd0 or the next free name. It catches
// nothing before the first Reconcile. Its routes are kept among routes, so
// close it first.
func OpenCatcher(routes *Routes, mesh netip.Prefix) (*Catcher, error) {
	if !mesh.IsValid() || !mesh.Addr().Is4() || mesh.IsSingleIP() {
		return nil, fmt.Errorf("cannot catch traffic for %v: the mesh prefix must be IPv4 and shorter than /32", mesh)
	}
	raw, err := unix.Socket(unix.AF_INET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.IPPROTO_RAW)
	if errors.Is(err, os.ErrPermission) {
		return nil, permissionError("meshd needs CAP_NET_RAW to send on the packets that waited for a route")
	}
	if err != nil {
		return nil, fmt.Errorf("open a raw socket: %w", err)
	}
	// A whole queue is released at once. The default has room for about 180.
	_ = unix.SetsockoptInt(raw, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 512<<10)
	device, err := openTUN()
	if err != nil {
		_ = unix.Close(raw)
		return nil, err
	}
	c := &Catcher{routes: routes, mesh: mesh.Masked(), raw: raw}
	c.device.Store(device)
	return c, nil
}

// Name is the TUN device's name.
func (c *Catcher) Name() string {
	if device := c.device.Load(); device != nil {
		return device.name
	}
	return ""
}

// Reconcile keeps the device up and the mesh prefix routed into it, and counts
// a device that was deleted or down. The MTU should be the least of the mesh
// interfaces'. While source, the node's address, is the zero Addr, nothing is
// caught and the MTU is ignored. Call it before Routes.Reconcile.
func (c *Catcher) Reconcile(mtu int, source netip.Addr) (repaired int, err error) {
	device := c.device.Load()
	if device == nil {
		return 0, net.ErrClosed
	}
	c.source = source
	if !source.IsValid() {
		return 0, c.removeRoutes()
	}
	wasDown, err := device.configure(mtu)
	if errors.Is(err, errTUNGone) {
		if device, err = c.replace(device); err == nil {
			wasDown, err = device.configure(mtu)
		}
	}
	if err != nil {
		return 0, errors.Join(err, c.removeRoutes())
	}
	if wasDown && c.wasUp {
		repaired = 1
	}
	c.wasUp = true
	var errs tally
	for _, key := range c.halves() {
		route := Route{Prefix: key.prefix, Interface: device.index, Source: source}
		if wasDown || c.routes.wanted[key] != route {
			errs.note(c.routes.set(key, route))
		}
	}
	_, err = errs.result()
	return repaired, err
}

func (c *Catcher) replace(old *tunDevice) (*tunDevice, error) {
	old.failed.Store(true)
	_ = old.file.Close() // first, to free the name
	device, err := openTUN()
	if err != nil {
		return nil, err
	}
	c.device.Store(device)
	close(old.retired)
	return device, nil
}

// halves are one bit longer than the mesh prefix, so that they beat the
// connected route of an interface that carries all of it.
func (c *Catcher) halves() [2]routeKey {
	bits := c.mesh.Bits()
	upper := c.mesh.Addr().As4()
	upper[bits/8] |= 0x80 >> (bits % 8)
	return [2]routeKey{
		{netip.PrefixFrom(c.mesh.Addr(), bits+1), CatchMetric},
		{netip.PrefixFrom(netip.AddrFrom4(upper), bits+1), CatchMetric},
	}
}

func (c *Catcher) removeRoutes() error {
	halves := c.halves()
	return errors.Join(c.routes.remove(halves[0]), c.routes.remove(halves[1]))
}

// Read blocks until a unicast IPv4 packet is caught, and returns it as a slice
// of buffer, which must hold the MTU. It is for a goroutine of its own. It
// outlasts a deleted device, and its only error is net.ErrClosed.
func (c *Catcher) Read(buffer []byte) (Packet, error) {
	for {
		device := c.device.Load()
		if device == nil {
			return Packet{}, net.ErrClosed
		}
		n, err := device.file.Read(buffer)
		if err != nil {
			device.failed.Store(true)
			<-device.retired
			continue
		}
		if p, ok := parsePacket(buffer[:min(n, len(buffer))]); ok && p.Destination.As4()[0] < 224 {
			return p, nil
		}
	}
}

// Send passes on the Data of a caught packet, and never blocks. Install the
// route first, or the packet is caught again.
func (c *Catcher) Send(data []byte) error {
	p, ok := parsePacket(data)
	if !ok {
		return errNotIPv4
	}
	// The kernel replaces an id of 0 with a new one for each packet, which
	// would keep the fragments of one datagram apart for good.
	if p.id() == 0 && p.fragment()&(moreFragments|fragmentOffset) != 0 {
		data = slices.Clone(data)
		binary.BigEndian.PutUint16(data[4:], 0x8000)
	}
	return c.send(data, p.Destination)
}

var errNotIPv4 = errors.New("the held packet is not a whole IPv4 packet")

// Refuse answers the Data of a caught packet with ICMP host unreachable, unless
// it is of a kind that must get no answer. It never blocks; limiting the rate
// is the caller's job. As after a failed ARP, a connecting TCP socket gets
// EHOSTUNREACH, and a UDP socket does if it has set IP_RECVERR.
func (c *Catcher) Refuse(data []byte) error {
	p, ok := parsePacket(data)
	if !ok {
		return errNotIPv4
	}
	if !p.answerable(c.mesh) {
		return nil
	}
	return c.send(hostUnreachable(p, c.source), p.Source)
}

func (c *Catcher) send(data []byte, to netip.Addr) error {
	if err := unix.Sendto(c.raw, data, 0, &unix.SockaddrInet4{Addr: to.As4()}); err != nil {
		return fmt.Errorf("send a packet to %v: %w", to, err)
	}
	return nil
}

// Close removes the device and its routes, and ends Read.
func (c *Catcher) Close() error {
	device := c.device.Swap(nil)
	if device == nil {
		return nil
	}
	err := errors.Join(c.removeRoutes(), ignore(device.file.Close(), os.ErrClosed), unix.Close(c.raw))
	c.raw = -1
	close(device.retired)
	return err
}
