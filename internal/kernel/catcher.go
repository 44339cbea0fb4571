package kernel

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"sync/atomic"

	"meshd/internal/proto/route"
)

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
	routes  *Routes
	catches Catches
	senders senders
	device  atomic.Pointer[tunDevice] // nil once closed
	wasUp   bool
}

// OpenCatcher creates the TUN device, meshd0 or the next free name. It catches
// nothing before the first Reconcile. Its routes are kept among routes, so
// close it first.
func OpenCatcher(routes *Routes) (*Catcher, error) {
	c := &Catcher{routes: routes, senders: noSenders}
	if err := c.senders.open(route.IPv4); err != nil {
		return nil, err
	}
	device, err := openTUN()
	if err != nil {
		c.senders.close()
		return nil, err
	}
	c.device.Store(device)
	return c, nil
}

// Reconcile keeps the device up and the mesh prefixes routed into it, and counts
// a device that was deleted or down. The MTU should be the least of the mesh
// interfaces'. Call it before Routes.Reconcile.
func (c *Catcher) Reconcile(mtu int, catches Catches) (repaired int, err error) {
	device := c.device.Load()
	if device == nil {
		return 0, net.ErrClosed
	}
	var noIPv6 error
	if catches[route.IPv6].Mesh.IsValid() {
		if noIPv6 = c.senders.open(route.IPv6); noIPv6 != nil {
			catches[route.IPv6] = Catch{}
		}
	}
	if catches == (Catches{}) {
		return 0, errors.Join(noIPv6, c.unroute(catches))
	}
	ipv6 := catches[route.IPv6].Mesh.IsValid()
	wasDown, err := device.configure(mtu, ipv6)
	if errors.Is(err, errTUNGone) {
		if device, err = c.replace(device); err == nil {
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
	var errs tally
	errs.note(noIPv6)
	errs.note(c.unroute(catches))
	for _, catch := range catches {
		for _, key := range catch.keys() {
			wanted := Route{Prefix: key.prefix, Interface: device.index, Source: catch.Source}
			if wasDown || c.routes.wanted[key] != wanted {
				errs.note(c.routes.set(key, wanted))
			}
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

// keys are one bit longer than the mesh prefix, so that they beat the
// connected route of an interface that carries all of it.
func (c Catch) keys() []routeKey {
	if !c.Mesh.IsValid() {
		return nil
	}
	both := halves(c.Mesh.Masked())
	return []routeKey{{both[0], directLayer}, {both[1], directLayer}}
}

// unroute goes over to the next catches, and removes the routes that those do not need.
func (c *Catcher) unroute(next Catches) (err error) {
	for f, old := range c.catches {
		if old.Mesh != next[f].Mesh {
			for _, key := range old.keys() {
				err = errors.Join(err, c.routes.remove(key))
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
		if p, ok := parseEither(buffer[:min(n, len(buffer))]); ok && p.routable() {
			return p, nil
		}
	}
}

// Close removes the device and its routes, and ends Read.
func (c *Catcher) Close() error {
	device := c.device.Swap(nil)
	if device == nil {
		return nil
	}
	err := errors.Join(c.unroute(Catches{}), ignore(device.file.Close(), os.ErrClosed))
	c.senders.close()
	close(device.retired)
	return err
}
