package daemon

import (
	"bytes"
	"errors"
	"net"
	"slices"
	"time"

	"go.uber.org/zap"

	"meshd/internal/kernel/groups"
	"meshd/internal/kernel/links"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
	"meshd/internal/transport"
)

// The loop takes no more events than this before it looks at control packets and deadlines again.
const groupBatch = 16

// multicast joins the engine to the system. A node that has only frames still relays for others.
type multicast struct {
	events chan groupEvent
	frames *transport.Frames // nil while there is none, as is host
	host   *groups.Host
	swept  bool
	unfit  uint64
}

// groupEvent is a packet that this host sent, a neighbor's frame, or with no data a change of memberships.
type groupEvent struct {
	datagram
	sent bool
}

var (
	framesTopic = topic{summary: "cannot listen on multicast.port, so no group is carried"}
	hostTopic   = topic{summary: "cannot reach this host's sockets, so group traffic is only relayed"}
)

// reconcileGroups keeps trying, since a port may come free or a module be loaded late.
func (d *daemon) reconcileGroups() {
	g, settings := &d.groups, d.config.Multicast
	if g.events == nil && len(settings.Groups) > 0 {
		g.events = make(chan groupEvent, backlog)
	}
	if g.events != nil {
		d.openGroups()
		d.engine.Handle(d.now(), proto.GroupSocketChanged{Missing: g.frames == nil})
		d.noteMismatches(d.engine.Groups(d.now()).Mismatches)
	}
	if g.frames != nil {
		var indexes []int
		for _, iface := range d.active() {
			indexes = append(indexes, iface.Index)
		}
		g.frames.SetInterfaces(indexes)
	}
	if g.host != nil {
		d.mend(report.PartGroups, hostTopic.summary, func() (int, error) { return g.host.Reconcile(d.interfaces, settings.MaxPacketsPerSecond) })
		d.readMemberships()
	} else if !g.swept {
		g.swept = true
		d.failed(report.PartGroups, groups.Sweep())
	}
}

func (d *daemon) openGroups() {
	g := &d.groups
	var err error
	if g.frames == nil {
		g.frames, err = transport.ListenFrames(d.config.Control.Group, d.config.Multicast.Port)
		if d.problem(framesTopic, err); err != nil {
			return
		}
		d.readers.Go(func() { d.readFrames(g.frames) })
	}
	if g.host == nil {
		g.host, err = groups.Open(d.routes, d.config.Multicast.Groups, d.config.Control.Group)
		if d.problem(hostTopic, err); err != nil {
			return
		}
		d.readers.Go(func() { d.readSent(g.host) })
		d.readers.Go(func() { d.awaitJoins(g.host) })
	}
}

func (d *daemon) post(event groupEvent) bool {
	select {
	case d.groups.events <- event:
		return true
	case <-d.stopped:
		return false
	}
}

func (d *daemon) readFrames(frames *transport.Frames) {
	buffer := make([]byte, maxDatagram)
	for {
		about, err := frames.Read(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			d.log.Warn("cannot receive group data", zap.Error(err))
			time.Sleep(100 * time.Millisecond)
			continue
		}
		if about.Truncated {
			about.Size = 0
		}
		if !d.post(groupEvent{datagram: datagram{about, bytes.Clone(buffer[:about.Size])}}) {
			return
		}
	}
}

func (d *daemon) readSent(host *groups.Host) {
	for {
		packet, err := host.Read()
		if err != nil || !d.post(groupEvent{datagram{data: packet}, true}) {
			return
		}
	}
}

func (d *daemon) awaitJoins(host *groups.Host) {
	for {
		select {
		case <-host.Changed():
			d.post(groupEvent{})
		case <-d.stopped:
			return
		}
	}
}

// takeGroupEvent takes those behind it too, and reports whether the engine has something to do.
func (d *daemon) takeGroupEvent(event groupEvent) bool {
	busy := d.applyGroupEvent(event)
	for range min(len(d.groups.events), groupBatch-1) {
		busy = d.applyGroupEvent(<-d.groups.events) || busy
	}
	return busy
}

func (d *daemon) applyGroupEvent(event groupEvent) bool {
	switch {
	case event.data == nil:
		d.readMemberships()
	case event.sent:
		d.engine.Handle(d.now(), proto.GroupPacketSent{Packet: event.data})
	default:
		return d.receiveFrame(event.datagram)
	}
	return true
}

func (d *daemon) readMemberships() {
	joined, err := d.groups.host.Joined()
	if d.problem(topic{summary: "cannot learn of joins and leaves"}, err); err == nil {
		d.engine.Handle(d.now(), proto.GroupsJoined{Groups: joined})
	}
}

func (d *daemon) receiveFrame(packet datagram) bool {
	i := slices.IndexFunc(d.interfaces, func(i links.Interface) bool { return i.Index == packet.Interface })
	if i < 0 || d.interfaces[i].State != links.Active {
		return false
	}
	now, from := d.now(), route.LinkID{Interface: i, Address: packet.Source}
	frame, deliver := d.guard.OpenFrame(now, from, packet.Destination, packet.data)
	if !deliver {
		d.logStrangers(now)
		return false
	}
	count(&d.totals.Groups.FramesReceived, packet.data)
	d.engine.Handle(now, proto.GroupFrameReceived{From: from, Frame: frame})
	return true
}

func (d *daemon) carryGroups(effects proto.GroupEffects) {
	g := &d.groups
	for _, frame := range effects.Frames {
		for _, iface := range d.interfaces {
			if from := iface.Address.Addr(); iface.State == links.Active {
				data := d.guard.SealFrame(from, d.config.Control.Group, frame)
				g.frames.Send(iface.Index, from, data)
				count(&d.totals.Groups.FramesSent, data)
			}
		}
	}
	for _, packet := range effects.Delivered {
		if err := g.host.Deliver(packet); errors.Is(err, groups.ErrUnfit) {
			g.unfit++
		} else {
			d.failed(report.PartGroups, err)
		}
	}
}

func (d *daemon) stopGroups() (err error) {
	if d.groups.frames != nil {
		err = d.groups.frames.Close()
	}
	if d.groups.host != nil {
		err = errors.Join(err, d.groups.host.Close())
	}
	return err
}
