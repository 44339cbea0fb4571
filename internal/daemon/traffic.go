package daemon

import (
	"math"
	"time"

	"meshd/internal/kernel"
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

// traffic tells the engine where data is going. At rest it waits for the kernel to announce a flow.
type traffic struct {
	*env
	meter      *meter.Table // nil while there is none
	relaying   *relaying
	last, next time.Duration // readings
}

func (t *traffic) flowBegan() <-chan struct{} {
	if t.meter == nil {
		return nil
	}
	return t.meter.Wake()
}

// dirty delivers when someone else has changed the meter's tables.
func (t *traffic) dirty() <-chan struct{} {
	if t.meter == nil {
		return nil
	}
	return t.meter.Dirty()
}

func (t *traffic) readSoon() { t.next = min(t.next, t.last+meterGap) }

// works reports whether there is a meter that can be counted on.
func (t *traffic) works() bool { return t.meter != nil && t.schedule.wait(report.PartMeter) == 0 }

// reconcile takes the meter's repair, or tries to open one, since the kernel's module may be loaded late.
func (t *traffic) reconcile(repair kernel.Repair, ipv6 bool) {
	if t.meter != nil {
		t.runRepair(report.PartMeter, "cannot check or restore the nftables table", repair)
	} else {
		var err error
		t.meter, err = meter.Open(t.roster.members(), t.config.Control.Port)
		t.next = t.now()
		t.health.set(meterTopic, err)
	}
	if t.meter != nil && ipv6 {
		t.health.set(meter6Topic, t.meter.UseIPv6())
	}
}

// follow has the meter count on the interfaces that are in the mesh now.
func (t *traffic) follow() {
	if t.meter != nil {
		t.health.set(topic{summary: "cannot meter traffic on new interfaces"}, t.meter.SetInterfaces(t.roster.members()))
	}
}

// poll reads the meter, if that is due.
func (t *traffic) poll() {
	if t.now() < t.next {
		return
	}
	t.last, t.next = t.now(), pace.Never
	if t.meter == nil {
		return
	}
	flows, err := t.meter.Read()
	if err == nil {
		err = t.readTransit()
	}
	if err != nil {
		t.health.failed(report.PartMeter, err)
		t.schedule.soon(t.now(), report.PartMeter)
	}
	if err != nil || len(flows) > 0 || t.relaying.firewalled() || t.meter.Wake() == nil {
		t.next = t.last + proto.MeterInterval
	}
	metered := make([]proto.Traffic, len(flows))
	for i, flow := range flows {
		metered[i] = proto.Traffic{
			Destination: flow.Destination, Packets: int(min(flow.Packets, math.MaxInt32)), Bytes: int(min(flow.Bytes, math.MaxInt32)),
		}
	}
	t.emit(proto.TrafficMetered{Traffic: metered})
}

func (t *traffic) readTransit() error {
	transit, err := t.meter.ReadTransit()
	if err == nil {
		t.relaying.take(transit, t.meter.FirewallChanges())
	}
	return err
}

func (t *traffic) close() error {
	if t.meter == nil {
		return nil
	}
	return t.meter.Close()
}
