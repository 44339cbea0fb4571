// Package tun owns the TUN device, and the routes into it, that catch packets for which the mesh has no route yet.
//
// Once a search for the route has ended, it sends them on or answers them with an ICMP error.
package tun

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"sync/atomic"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/outcome"
	"meshd/internal/kernel/routes"
	"meshd/internal/proto/route"
)

// Packet is an IP packet that had no route.
type Packet = inet.Packet

// Catch is a family's mesh prefix, which must be shorter than one address,
// and the node's own address, which IPv6 can do without. The zero value is none.
type Catch struct {
	Mesh   netip.Prefix
	Source netip.Addr
}

// Catches has one for each family.
type Catches [route.Families]Catch

// Catcher receives the packets for the mesh that have no better route,
// and sends them on or refuses them once the search is over.
type Catcher struct {
	routes  *routes.Table
	catches Catches
	senders senders
	device  atomic.Pointer[tunDevice] // nil once closed
	wasUp   bool
}

// Open creates the TUN device, meshd0 or the next free name. It catches
// nothing before the first Reconcile. Its routes are kept in the table, so
// close it first.
func Open(table *routes.Table) (*Catcher, error) {
	c := &Catcher{routes: table, senders: noSenders}
	if err := c.senders.open(route.IPv4); err != nil {
		return nil, err
	}
	device, err := openDevice()
	if err != nil {
		c.senders.close()
		return nil, err
	}
	c.device.Store(device)
	return c, nil
}

// Reconcile keeps the device up and the mesh prefixes routed into it, and counts
// a device that was deleted or down. The MTU should be the least of the mesh
// interfaces'.
func (c *Catcher) Reconcile(mtu int, catches Catches) (repaired int, err error) {
	device := c.device.Load()
	if device == nil {
		return 0, net.ErrClosed
	}
	var noIPv6 error
	if catches[route.IPv6].Mesh.IsValid() {
		noIPv6 = c.senders.open(route.IPv6)
		if noIPv6 != nil {
			catches[route.IPv6] = Catch{}
		}
	}
	if catches == (Catches{}) {
		return 0, errors.Join(noIPv6, c.unroute(catches))
	}
	ipv6 := catches[route.IPv6].Mesh.IsValid()
	wasDown, err := device.configure(mtu, ipv6)
	if errors.Is(err, errGone) {
		device, err = c.replace(device)
		if err == nil {
			wasDown, err = device.configure(mtu, ipv6)
		}
	}
	if err != nil {
		return 0, errors.Join(err, c.unroute(Catches{}))
	}
	if wasDown && c.wasUp {
		repaired = 1
	}
	c.wasUp = true
	var errs outcome.Tally
	errs.Note(noIPv6)
	errs.Note(c.unroute(catches))
	install := c.routes.SetDirect
	if wasDown {
		install = c.routes.RestoreDirect
	}
	for _, catch := range catches {
		for _, prefix := range catch.prefixes() {
			errs.Note(install(routes.Entry{Prefix: prefix, Interface: device.index, Source: catch.Source}))
		}
	}
	_, err = errs.Result()
	return repaired, err
}

func (c *Catcher) replace(old *tunDevice) (*tunDevice, error) {
	old.failed.Store(true)
	_ = old.file.Close() // first, to free the name
	device, err := openDevice()
	if err != nil {
		return nil, err
	}
	c.device.Store(device)
	close(old.retired)
	return device, nil
}

// prefixes are one bit longer than the mesh prefix, so that they beat the
// connected route of an interface that carries all of it.
func (c Catch) prefixes() []netip.Prefix {
	if !c.Mesh.IsValid() {
		return nil
	}
	both := inet.Halves(c.Mesh.Masked())
	return both[:]
}

// unroute goes over to the next catches, and removes the routes that those do not need.
func (c *Catcher) unroute(next Catches) (err error) {
	for f, old := range c.catches {
		if old.Mesh != next[f].Mesh {
			for _, prefix := range old.prefixes() {
				err = errors.Join(err, c.routes.RemoveDirect(prefix))
			}
		}
	}
	c.catches = next
	return err
}

// Read blocks until a routable packet is caught, and returns it as a slice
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
		if p, ok := inet.Parse(buffer[:min(n, len(buffer))]); ok && routable(p) {
			return p, nil
		}
	}
}

// routable leaves out what no search can help, such as the redirects that a relay's kernel sends from its link-local address.
func routable(p Packet) bool {
	if p.Destination.Is6() {
		return p.Destination.IsGlobalUnicast() && p.Source.IsGlobalUnicast()
	}
	return p.Destination.As4()[0] < 224
}

// Close removes the device and its routes, and ends Read.
func (c *Catcher) Close() error {
	device := c.device.Swap(nil)
	if device == nil {
		return nil
	}
	err := errors.Join(c.unroute(Catches{}), outcome.Ignore(device.file.Close(), os.ErrClosed))
	c.senders.close()
	close(device.retired)
	return err
}
