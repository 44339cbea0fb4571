package daemon

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"net/netip"

	"meshd/internal/kernel/tun"
	"meshd/internal/ops/report"
	"meshd/internal/proto/route"
)

var (
	catchTopic  = topic{summary: "cannot catch traffic, so this node stays proactive and cannot find reactive nodes"}
	catch6Topic = topic{summary: "cannot catch IPv6 traffic, so this node cannot find reactive nodes by their IPv6 addresses"}

	errNoSubnet  = errors.New("the interface has no subnet; set mesh_prefix")
	errNoSubnet6 = errors.New("the interface has no IPv6 subnet; set mesh_prefix6")
)

// catcher brings the engine the packets that have no route, and releases them once it has searched.
type catcher struct {
	*env
	interfaces *interfaces
	forwarding *forwarding
	device     *tun.Catcher // nil while there is none
	caught     chan tun.Packet
}

func newCatcher(e *env, interfaces *interfaces, forwarding *forwarding) *catcher {
	return &catcher{env: e, interfaces: interfaces, forwarding: forwarding, caught: make(chan tun.Packet, backlog)}
}

// catches has none for a family that no interface carries: there is nowhere to search, and senders should hear so from the kernel.
func (c *catcher) catches(self netip.Addr) (catches tun.Catches, mtu int) {
	for _, iface := range c.interfaces.active() {
		if !self.IsValid() {
			break
		}
		mtu = min(cmp.Or(mtu, math.MaxUint16), iface.MTU)
		catches[route.IPv4] = tun.Catch{Mesh: c.interfaces.meshPrefix(), Source: self}
		if mesh6 := cmp.Or(c.config.MeshPrefix6, c.interfaces.address6().Masked()); mesh6.IsValid() && iface.LinkLocal.IsValid() {
			catches[route.IPv6] = tun.Catch{Mesh: mesh6, Source: c.interfaces.address6().Addr()}
		}
	}
	return catches, mtu
}

// reconcile keeps a TUN device, once there is a mesh prefix to catch.
func (c *catcher) reconcile(self netip.Addr) {
	catches, mtu := c.catches(self)
	if catches[route.IPv6].Mesh.IsValid() {
		c.forwarding.useIPv6()
	}
	var cause, cause6 error
	if c.interfaces.meshPrefix().IsSingleIP() {
		catches[route.IPv4], cause = tun.Catch{}, errNoSubnet
	}
	if catches[route.IPv6].Mesh.IsSingleIP() {
		catches[route.IPv6], cause6 = tun.Catch{}, errNoSubnet6
	}
	if c.device == nil && (cause == nil && c.interfaces.meshPrefix().IsValid() || catches != tun.Catches{}) {
		device, err := tun.Open(c.forwarding.routes)
		c.device, cause = device, cmp.Or(cause, err)
		if err == nil {
			c.readers.Go(func() { c.read(device) })
		}
	}
	c.health.set(catchTopic, cause)
	c.health.set(catch6Topic, cause6)
	if c.device != nil {
		c.runRepair(report.PartTUN, "cannot restore the TUN device", func() (int, error) { return c.device.Reconcile(mtu, catches) })
	}
}

// works reports whether IPv4 packets can be counted on to be caught.
func (c *catcher) works() bool {
	return !c.health.has(catchTopic) && c.schedule.wait(report.PartTUN) == 0
}

func (c *catcher) read(device *tun.Catcher) {
	buffer := make([]byte, math.MaxUint16)
	for {
		packet, err := device.Read(buffer)
		if err != nil {
			return
		}
		packet.Data = bytes.Clone(packet.Data)
		if !post(c.env, c.caught, packet) {
			return
		}
	}
}

// release sends on or refuses the packets that have waited. Only the device can have brought them.
func (c *catcher) release(routed, refused [][]byte) {
	for _, packet := range routed {
		c.health.failed(report.PartTUN, c.device.Send(packet))
	}
	for _, packet := range refused {
		c.health.failed(report.PartTUN, c.device.Refuse(packet))
	}
}

func (c *catcher) close() error {
	if c.device == nil {
		return nil
	}
	return c.device.Close()
}
