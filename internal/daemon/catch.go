package daemon

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"net/netip"

	"meshd/internal/kernel"
	"meshd/internal/proto/route"
	"meshd/internal/report"
)

// catcher is one family's TUN device, which is nil while there is none, and the prefix that it is for.
type catcher struct {
	*kernel.Catcher
	prefix netip.Prefix
}

var (
	catcherTopics = [route.Families]topic{
		{summary: "cannot catch traffic, so this node stays proactive and cannot find reactive nodes"},
		{summary: "cannot catch IPv6 traffic, so this node cannot find reactive nodes by their IPv6 addresses"},
	}
	errNoSubnet = [route.Families]error{
		errors.New("the interface has no subnet; set mesh_prefix"), errors.New("the interface has no IPv6 subnet; set mesh_prefix6"),
	}
)

// meshPrefix is the configured one, or else the subnet of the interface that gives the node its address.
func (d *daemon) meshPrefix() netip.Prefix {
	if d.config.MeshPrefix.IsValid() {
		return d.config.MeshPrefix
	}
	for _, iface := range d.interfaces {
		if iface.Address.IsValid() && iface.Address.Addr() == d.engine.ID() {
			return iface.Address.Masked()
		}
	}
	return d.catchers[route.IPv4].prefix
}

// reconcileCatchers keeps a TUN device for each mesh prefix, once that is known.
func (d *daemon) reconcileCatchers() {
	// With no interface left there is nowhere to search, and senders should hear so from the kernel.
	var mtu [route.Families]int
	for _, iface := range d.active() {
		for f, carried := range [route.Families]bool{true, iface.LinkLocal.IsValid()} {
			if carried && d.engine.ID().IsValid() {
				mtu[f] = min(cmp.Or(mtu[f], math.MaxUint16), iface.MTU)
			}
		}
	}
	d.reconcileCatcher(route.IPv4, d.meshPrefix(), mtu[route.IPv4], d.engine.ID())
	v4 := d.catchers[route.IPv4]
	d.engine.SetBlind(d.meter == nil || v4.Catcher == nil && v4.prefix.IsValid())

	var prefix6 netip.Prefix
	if mtu[route.IPv6] > 0 {
		prefix6 = cmp.Or(d.config.MeshPrefix6, d.address6().Masked())
	}
	if prefix6.IsValid() {
		d.useIPv6()
	}
	d.reconcileCatcher(route.IPv6, prefix6, mtu[route.IPv6], d.address6().Addr())
}

func (d *daemon) reconcileCatcher(f route.Family, prefix netip.Prefix, mtu int, source netip.Addr) {
	c := &d.catchers[f]
	if prefix != c.prefix || c.Catcher == nil && prefix.IsValid() {
		if c.Catcher != nil {
			d.failed(report.PartTUN, c.Close())
		}
		var err error
		if *c = (catcher{prefix: prefix}); prefix.IsSingleIP() {
			err = errNoSubnet[f]
		} else if prefix.IsValid() {
			c.Catcher, err = kernel.OpenCatcher(d.host.Routes, prefix)
		}
		d.problem(catcherTopics[f], err)
		if opened := c.Catcher; opened != nil {
			d.readers.Go(func() { d.readCaught(opened) })
		}
	}
	summary := [route.Families]string{"cannot restore the TUN device", "cannot restore the TUN device for IPv6"}[f]
	d.mend(report.PartTUN, summary, func() (int, error) {
		if c.Catcher == nil {
			return 0, nil
		}
		return c.Reconcile(mtu, source)
	})
}

func (d *daemon) readCaught(c *kernel.Catcher) {
	buffer := make([]byte, math.MaxUint16)
	for {
		packet, err := c.Read(buffer)
		if err != nil {
			return
		}
		packet.Data = bytes.Clone(packet.Data)
		select {
		case d.caught <- packet:
		case <-d.stopped:
			return
		}
	}
}

// passOn hands packets that have waited to the catcher of their family.
func (d *daemon) passOn(packets [][]byte, do func(*kernel.Catcher, []byte) error) {
	for _, packet := range packets {
		c := d.catchers[route.IPv4]
		if packet[0]>>4 == 6 {
			c = d.catchers[route.IPv6]
		}
		if c.Catcher != nil {
			d.failed(report.PartTUN, do(c.Catcher, packet))
		}
	}
}
