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

// Catcher receives the packets for a mesh prefix that have no better route,
// and sends them on or refuses them once the search is over.
type Catcher struct {
	routes *Routes
	mesh   netip.Prefix
	source netip.Addr
	raw    int
	icmp6  int                       // -1 for IPv4
	device atomic.Pointer[tunDevice] // nil once closed
	wasUp  bool
}

// OpenCatcher creates the TUN device, meshd0 or the next free name. It catches
// nothing before the first Reconcile. Its routes are kept among routes, so
// close it first.
func OpenCatcher(routes *Routes, mesh netip.Prefix) (*Catcher, error) {
	if !mesh.IsValid() || mesh.IsSingleIP() {
		return nil, fmt.Errorf("cannot catch traffic for %v: the mesh prefix must be shorter than one address", mesh)
	}
	c := &Catcher{routes: routes, mesh: mesh.Masked(), icmp6: -1}
	var err error
	if c.raw, err = openSender(int(family(mesh.Addr())), unix.IPPROTO_RAW); err == nil && c.ipv6() {
		c.icmp6, err = openSender(unix.AF_INET6, unix.IPPROTO_ICMPV6)
	}
	var device *tunDevice
	if err == nil {
		device, err = openTUN(c.ipv6())
	}
	if err != nil {
		c.closeSockets()
		return nil, err
	}
	c.device.Store(device)
	return c, nil
}

func (c *Catcher) ipv6() bool { return c.mesh.Addr().Is6() }

func (c *Catcher) parse(data []byte) (Packet, bool) {
	if c.ipv6() {
		return parsePacket6(data)
	}
	return parsePacket(data)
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
// interfaces'. While it is 0, nothing is caught. The source is the node's
// address, which IPv6 can do without. Call it before Routes.Reconcile.
func (c *Catcher) Reconcile(mtu int, source netip.Addr) (repaired int, err error) {
	device := c.device.Load()
	if device == nil {
		return 0, net.ErrClosed
	}
	c.source = source
	if mtu == 0 {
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
	for _, key := range c.keys() {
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
	device, err := openTUN(c.ipv6())
	if err != nil {
		return nil, err
	}
	c.device.Store(device)
	close(old.retired)
	return device, nil
}

// keys are one bit longer than the mesh prefix, so that they beat the
// connected route of an interface that carries all of it.
func (c *Catcher) keys() [2]routeKey {
	both := halves(c.mesh)
	return [2]routeKey{{both[0], directLayer}, {both[1], directLayer}}
}

func (c *Catcher) removeRoutes() error {
	keys := c.keys()
	return errors.Join(c.routes.remove(keys[0]), c.routes.remove(keys[1]))
}

// Read blocks until a unicast packet is caught, and returns it as a slice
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
		if p, ok := c.parse(buffer[:min(n, len(buffer))]); ok && p.unicast() {
			return p, nil
		}
	}
}

// Send passes on the Data of a caught packet, and never blocks. Install the
// route first, or the packet is caught again.
func (c *Catcher) Send(data []byte) error {
	p, ok := c.parse(data)
	if !ok {
		return errNotWhole
	}
	// The kernel replaces an id of 0 with a new one for each packet, which
	// would keep the fragments of one datagram apart for good.
	if !c.ipv6() && p.id() == 0 && p.fragment()&(moreFragments|fragmentOffset) != 0 {
		data = slices.Clone(data)
		binary.BigEndian.PutUint16(data[4:], 0x8000)
	}
	return sendRaw(c.raw, data, p.Destination)
}

var errNotWhole = errors.New("the held packet is not a whole IP packet")

// Refuse answers the Data of a caught packet with ICMP host unreachable, unless
// it is of a kind that must get no answer. It never blocks; limiting the rate
// is the caller's job. As after a failed ARP, a connecting TCP socket gets
// EHOSTUNREACH, and a UDP socket does if it has set IP_RECVERR.
func (c *Catcher) Refuse(data []byte) error {
	p, ok := c.parse(data)
	if !ok {
		return errNotWhole
	}
	switch {
	case c.ipv6() && p.answerable6():
		return sendRaw(c.icmp6, addressUnreachable(p), p.Source)
	case !c.ipv6() && p.answerable(c.mesh):
		return sendRaw(c.raw, hostUnreachable(p, c.source), p.Source)
	}
	return nil
}

// Close removes the device and its routes, and ends Read.
func (c *Catcher) Close() error {
	device := c.device.Swap(nil)
	if device == nil {
		return nil
	}
	err := errors.Join(c.removeRoutes(), ignore(device.file.Close(), os.ErrClosed))
	c.closeSockets()
	close(device.retired)
	return err
}

func (c *Catcher) closeSockets() {
	_, _ = unix.Close(c.raw), unix.Close(c.icmp6) // either may be -1
	c.raw, c.icmp6 = -1, -1
}
