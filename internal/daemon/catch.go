package daemon

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"net/netip"

	"meshd/internal/kernel/tun"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
)

var (
	catchTopic  = topic{summary: "cannot catch traffic, so this node stays proactive and cannot find reactive nodes"}
	catch6Topic = topic{summary: "cannot catch IPv6 traffic, so this node cannot find reactive nodes by their IPv6 addresses"}

	errNoSubnet  = errors.New("the interface has no subnet; set mesh_prefix")
	errNoSubnet6 = errors.New("the interface has no IPv6 subnet; set mesh_prefix6")
)

// meshPrefix is the configured one, or else the subnet of the interface that gives, or last gave, the node its address.
func (d *daemon) meshPrefix() netip.Prefix {
	for _, iface := range d.interfaces {
		if iface.Address.IsValid() && iface.Address.Addr() == d.engine.ID() {
			d.subnet = iface.Address.Masked()
			break
		}
	}
	return cmp.Or(d.config.MeshPrefix, d.subnet)
}

// catches has none for a family that no interface carries: there is nowhere to search, and senders should hear so from the kernel.
func (d *daemon) catches() (catches tun.Catches, mtu int) {
	for _, iface := range d.active() {
		if !d.engine.ID().IsValid() {
			break
		}
		mtu = min(cmp.Or(mtu, math.MaxUint16), iface.MTU)
		catches[route.IPv4] = tun.Catch{Mesh: d.meshPrefix(), Source: d.engine.ID()}
		if mesh6 := cmp.Or(d.config.MeshPrefix6, d.address6().Masked()); mesh6.IsValid() && iface.LinkLocal.IsValid() {
			catches[route.IPv6] = tun.Catch{Mesh: mesh6, Source: d.address6().Addr()}
		}
	}
	return catches, mtu
}

// reconcileCatcher keeps a TUN device, once there is a mesh prefix to catch.
func (d *daemon) reconcileCatcher() {
	catches, mtu := d.catches()
	if catches[route.IPv6].Mesh.IsValid() {
		d.useIPv6()
	}
	var cause, cause6 error
	if d.meshPrefix().IsSingleIP() {
		catches[route.IPv4], cause = tun.Catch{}, errNoSubnet
	}
	if catches[route.IPv6].Mesh.IsSingleIP() {
		catches[route.IPv6], cause6 = tun.Catch{}, errNoSubnet6
	}
	if d.catcher == nil && (cause == nil && d.meshPrefix().IsValid() || catches != tun.Catches{}) {
		catcher, err := tun.Open(d.routes)
		if d.catcher, cause = catcher, cmp.Or(cause, err); err == nil {
			d.readers.Go(func() { d.readCaught(catcher) })
		}
	}
	d.problem(catchTopic, cause)
	d.problem(catch6Topic, cause6)
	d.engine.Handle(d.now(), proto.TrafficMeterChanged{Missing: d.meter == nil || cause != nil})
	if d.catcher != nil {
		d.mend(report.PartTUN, "cannot restore the TUN device", func() (int, error) { return d.catcher.Reconcile(mtu, catches) })
	}
}

func (d *daemon) readCaught(c *tun.Catcher) {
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

// passOn sends or refuses the packets that have waited. Only the catcher can have brought them.
func (d *daemon) passOn(packets [][]byte, do func([]byte) error) {
	for _, packet := range packets {
		d.failed(report.PartTUN, do(packet))
	}
}
