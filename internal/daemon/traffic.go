package daemon

import (
	"math"
	"time"

	"meshd/internal/kernel/meter"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/pace"
)

const meterGap = 50 * time.Millisecond // between readings that new flows bring forward

var (
	meter6Topic = topic{summary: "cannot meter IPv6 traffic, so its breaks are noticed slowly and its on-demand routes expire"}
	meterTopic  = topic{summary: "cannot meter traffic with nftables, so this node stays proactive and notices breaks slowly"}
)

// reconcileMeter keeps trying, since the kernel's module may be loaded late.
func (d *daemon) reconcileMeter() {
	if d.meter == nil {
		var err error
		d.meter, err = meter.Open(d.config.Interfaces, d.config.Control.Port)
		d.meterAt = d.now()
		d.problem(meterTopic, err)
	}
	if d.meter != nil {
		d.mend(report.PartMeter, "cannot restore the nftables table", d.meter.Reconcile)
		if d.ipv6 {
			d.problem(meter6Topic, d.meter.UseIPv6())
		}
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
	d.engine.Handle(d.now(), proto.TrafficMetered{Traffic: traffic})
}
