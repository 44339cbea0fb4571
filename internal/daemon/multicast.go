package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"meshd/internal/kernel"
	"meshd/internal/kernel/groups"
	"meshd/internal/kernel/links"
	"meshd/internal/kernel/routes"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/mcast"
	"meshd/internal/proto/mcast/lan"
	"meshd/internal/proto/pace"
	"meshd/internal/transport"
)

// The loop takes no more inputs than this before it looks at control packets and deadlines again.
const groupBatch = 16

var (
	framesTopic = topic{summary: "cannot listen on multicast.port, so no group is carried"}
	hostTopic   = topic{summary: "cannot reach this host's sockets, so group traffic is only relayed"}
)

// multicast carries group traffic between the engine, the neighbors, this host's sockets and its LANs.
// A node that has only frames still relays for others.
type multicast struct {
	*env
	interfaces *interfaces
	auth       *authenticator
	routes     *routes.Table

	inputs chan groupInput   // nil if no groups are configured
	frames *transport.Frames // nil while there is none, as is host
	host   *groups.Host
	lans   lans         // none is served without a host
	joined []netip.Addr // by this host's sockets
	swept  bool         // an earlier run's ruleset has been removed

	sent, received report.Volume
	malformed      uint64 // packets that could not be given to the host
}

// groupInput is what the readers bring. All kinds share a channel, which keeps them in order.
type groupInput struct {
	kind groupInputKind
	datagram
	lan     *servedLAN
	arrival groups.Arrival
}

type groupInputKind uint8

const (
	neighborFrame groupInputKind = iota
	hostPacket
	membershipChange
	lanPacket
)

func newMulticast(e *env, interfaces *interfaces, auth *authenticator, table *routes.Table) *multicast {
	return &multicast{env: e, interfaces: interfaces, auth: auth, routes: table, lans: lans{env: e, interfaces: interfaces}}
}

// dirty delivers when someone else has changed the ruleset.
func (m *multicast) dirty() <-chan struct{} {
	if m.host == nil {
		return nil
	}
	return m.host.Dirty()
}

// reconcile keeps trying, since a port may come free or a module be loaded late. The repair is nil if there was no host to inspect.
func (m *multicast) reconcile(repair kernel.Repair, lans survey) {
	settings := m.config.Multicast
	var idle error
	if len(settings.LANs) > 0 && len(settings.Groups) == 0 {
		idle = errors.New("set multicast.groups to the groups to carry")
	}
	m.health.set(topic{summary: "multicast.lans has no effect"}, idle)
	if m.inputs == nil && len(settings.Groups) > 0 {
		m.inputs = make(chan groupInput, backlog)
	}
	if m.inputs != nil {
		m.open()
		m.emit(proto.GroupSocketChanged{Missing: m.frames == nil})
	}
	if m.frames != nil {
		m.frames.SetInterfaces(m.interfaces.activeIndexes())
	}
	if m.host != nil {
		m.lans.reconcile(lans, m.host, m.readLAN)
		m.runRepair(report.PartGroups, hostTopic.summary, func() (int, error) {
			if err := m.host.Configure(m.interfaces.members(), m.lans.links(), settings.MaxPacketsPerSecond); err != nil || repair == nil {
				return 0, err
			}
			return repair()
		})
		m.readMemberships()
	} else if !m.swept {
		m.swept = true
		m.health.failed(report.PartGroups, groups.Sweep())
	}
}

func (m *multicast) open() {
	var err error
	if m.frames == nil {
		m.frames, err = transport.ListenFrames(m.config.Control.Group, m.config.Multicast.Port)
		m.health.set(framesTopic, err)
		if err != nil {
			return
		}
		m.readers.Go(m.readFrames)
	}
	if m.host == nil {
		m.host, err = groups.Open(m.routes, m.config.Multicast.Groups, m.config.Control.Group)
		m.health.set(hostTopic, err)
		if err != nil {
			return
		}
		m.readers.Go(m.readHost)
		m.readers.Go(m.watchMemberships)
	}
}

func (m *multicast) readFrames() {
	readDatagrams(m.frames.Read, m.log, "cannot receive group data", func(frame datagram) bool {
		return post(m.env, m.inputs, groupInput{kind: neighborFrame, datagram: frame})
	})
}

func (m *multicast) readHost() {
	for {
		packet, err := m.host.Read()
		if err != nil || !post(m.env, m.inputs, groupInput{kind: hostPacket, datagram: datagram{data: packet}}) {
			return
		}
	}
}

func (m *multicast) readLAN(l *servedLAN) {
	for {
		arrival, err := l.socket.Read()
		if err != nil || !post(m.env, m.inputs, groupInput{kind: lanPacket, lan: l, arrival: arrival}) {
			return
		}
	}
}

func (m *multicast) watchMemberships() {
	for {
		select {
		case <-m.host.Changed():
			post(m.env, m.inputs, groupInput{kind: membershipChange})
		case <-m.stopped:
			return
		}
	}
}

// receive takes the inputs behind this one too, and reports whether the engine has something to do.
func (m *multicast) receive(input groupInput) bool {
	busy := m.receiveOne(input)
	for range min(len(m.inputs), groupBatch-1) {
		busy = m.receiveOne(<-m.inputs) || busy
	}
	return busy
}

func (m *multicast) receiveOne(input groupInput) bool {
	switch input.kind {
	case neighborFrame:
		return m.receiveFrame(input.datagram)
	case hostPacket:
		m.originate(input.data, nil)
	case lanPacket:
		sockets, mesh := m.lans.receive(input.lan, input.arrival)
		if sockets {
			m.deliver(input.arrival.Data)
		}
		if mesh {
			m.originate(input.arrival.Data, input.lan)
		}
		return mesh || input.arrival.Control
	case membershipChange:
		m.readMemberships()
	}
	return true
}

func (m *multicast) readMemberships() {
	joined, err := m.host.Joined()
	m.health.set(topic{summary: "cannot learn of joins and leaves"}, err)
	if err == nil {
		m.joined = joined
	}
	m.join()
}

func (m *multicast) join() { m.emit(proto.GroupsJoined{Groups: append(m.lans.joined(), m.joined...)}) }

// originate takes a packet from a LAN, or with none from this host's sockets.
func (m *multicast) originate(packet []byte, from *servedLAN) {
	m.lans.sendOwn(packet, from)
	m.emit(proto.GroupPacketSent{Packet: packet})
}

// poll does what is due on the LANs, and returns when it must be called again.
func (m *multicast) poll(engine *proto.Engine) time.Duration {
	if len(m.lans.served) == 0 {
		return pace.Never
	}
	node := lan.Node{Address: engine.ID()}
	for n := range engine.Neighbors(m.now()) {
		if n.Usable() {
			node.Connected = !engine.Draining()
			break
		}
	}
	next, changed := m.lans.advance(node)
	if changed {
		m.join()
	}
	return next
}

func (m *multicast) receiveFrame(packet datagram) bool {
	from, ok := m.interfaces.sender(packet.Datagram)
	if !ok {
		return false
	}
	now := m.now()
	frame, deliver := m.auth.guard.OpenFrame(now, from, packet.Destination, packet.data)
	if !deliver {
		m.auth.logStrangers(now)
		return false
	}
	count(&m.received, packet.data)
	m.emit(proto.GroupFrameReceived{From: from, Frame: frame})
	return true
}

func (m *multicast) apply(effects proto.GroupEffects) {
	for _, frame := range effects.Frames {
		for _, iface := range m.interfaces.mesh {
			if from := iface.Address.Addr(); iface.State == links.Active {
				data := m.auth.guard.SealFrame(from, m.config.Control.Group, frame)
				m.frames.Send(iface.Index, from, data)
				count(&m.sent, data)
			}
		}
	}
	for _, d := range effects.Delivered {
		if heard := m.lans.deliver(d.Origin, d.Packet); !heard {
			m.deliver(d.Packet)
		}
	}
}

func (m *multicast) deliver(packet []byte) {
	if err := m.host.Deliver(packet); errors.Is(err, groups.ErrUnfit) {
		m.malformed++
	} else {
		m.health.failed(report.PartGroups, err)
	}
}

func (m *multicast) close() (err error) {
	m.lans.close()
	if m.frames != nil {
		err = m.frames.Close()
	}
	if m.host != nil {
		err = errors.Join(err, m.host.Close())
	}
	return err
}

func (m *multicast) checkMismatches(mismatches []mcast.Mismatch) {
	var cause error
	if len(mismatches) > 0 {
		cause = fmt.Errorf("%v has %q and this node %q; give multicast.forwarding one value on every node",
			mismatches[0].Node, mismatches[0].Forwarding, m.config.Multicast.Forwarding)
	}
	m.health.set(topic{summary: "a neighbor forwards groups in another way"}, cause)
}

// addTotals adds what the engine cannot count to what it has.
func (m *multicast) addTotals(totals *report.Totals) {
	t := &totals.Groups
	t.FramesSent, t.FramesReceived = m.sent, m.received
	t.Dropped[mcast.Malformed] += m.malformed
	if m.host != nil {
		lost := m.host.Losses()
		t.Dropped[mcast.OverRate] += lost.OverRate
		t.TooBig, t.CaptureFull = lost.TooLong, lost.Overflow+m.lans.overflowed()
	}
	if m.frames != nil {
		late, failed := m.frames.Losses()
		t.RadioFull = late
		totals.Errors[report.PartGroups] += failed
	}
}
