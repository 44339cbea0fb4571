package daemon

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"net/netip"
	"time"

	"meshd/internal/kernel"
	"meshd/internal/proto"
	"meshd/internal/proto/pace"
	"meshd/internal/report"
)

const meterGap = 50 * time.Millisecond // between readings that new flows bring forward

var (
	catcherTopic = topic{summary: "cannot catch traffic, so this node stays proactive and cannot find reactive nodes"}
	meterTopic   = topic{summary: "cannot meter traffic with nftables, so this node stays proactive and notices breaks slowly"}
)

// reconcileMeter keeps trying, since the kernel's module may be loaded late.
func (d *daemon) reconcileMeter() {
	if d.meter == nil {
		var err error
		d.meter, err = kernel.OpenMeter(d.config.Interfaces, d.config.Control.Port)
		d.meterAt = d.now()
		d.problem(meterTopic, err)
	}
	if d.meter != nil {
		d.mend(report.PartMeter, "cannot restore the nftables table", d.meter.Reconcile)
	}
}

// readMeter tells the engine where data is going. At rest it waits for the kernel to announce a flow.
func (d *daemon) readMeter() {
	d.meteredAt, d.meterAt = d.now(), pace.Never
	if d.meter == nil {
		return
	}
	flows, err := d.meter.Read()
	if err != nil {
		d.failed(report.PartMeter, err)
		d.reconcileSoon()
	}
	if err != nil || len(flows) > 0 || d.meter.Wake() == nil {
		d.meterAt = d.meteredAt + proto.MeterInterval
	}
	traffic := make([]proto.Traffic, len(flows))
	for i, flow := range flows {
		traffic[i] = proto.Traffic{
			Destination: flow.Destination, Packets: int(min(flow.Packets, math.MaxInt32)), Bytes: int(min(flow.Bytes, math.MaxInt32)),
		}
	}
	d.engine.SetTraffic(d.now(), traffic)
}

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
	return d.catching
}

// reconcileCatcher keeps a TUN device for the mesh prefix, once that is known.
func (d *daemon) reconcileCatcher() {
	if prefix := d.meshPrefix(); prefix != d.catching || d.catcher == nil && prefix.IsValid() {
		if d.catcher != nil {
			d.failed(report.PartTUN, d.catcher.Close())
		}
		err := errors.New("the interface has no subnet; set mesh_prefix")
		if d.catcher, d.catching = nil, prefix; !prefix.IsSingleIP() {
			d.catcher, err = kernel.OpenCatcher(d.host.Routes, prefix)
		}
		d.problem(catcherTopic, err)
		if catcher := d.catcher; catcher != nil {
			d.readers.Go(func() { d.readCaught(catcher) })
		}
	}
	d.engine.SetBlind(d.meter == nil || d.catcher == nil && d.catching.IsValid())
	if d.catcher == nil {
		return
	}
	// With no interface left there is nowhere to search, and senders should hear so from the kernel.
	var source netip.Addr
	mtu := 0
	for _, iface := range d.active() {
		source, mtu = d.engine.ID(), min(cmp.Or(mtu, math.MaxUint16), iface.MTU)
	}
	if !source.IsValid() {
		mtu = 0
	}
	d.mend(report.PartTUN, "cannot restore the TUN device", func() (int, error) { return d.catcher.Reconcile(mtu, source) })
}

func (d *daemon) readCaught(catcher *kernel.Catcher) {
	buffer := make([]byte, math.MaxUint16)
	for {
		packet, err := catcher.Read(buffer)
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
