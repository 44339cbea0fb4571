package daemon

import (
	"bytes"
	"cmp"
	"errors"
	"net"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"meshd/internal/ops/logging"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/wire"
	"meshd/internal/transport"
)

const maxDatagram = 2048 // no release sends more than fits 1500 bytes

type datagram struct {
	transport.Datagram
	data []byte
}

// socket carries control packets between the engine and the mesh interfaces.
type socket struct {
	*env
	interfaces *interfaces
	conn       *transport.Conn
	auth       *authenticator
	datagrams  chan datagram
	faults     sendFaults

	sent       [wire.Kinds]report.Volume
	handshakes report.Volume // received; the engine counts the other kinds
}

func newSocket(e *env, interfaces *interfaces, conn *transport.Conn) *socket {
	return &socket{
		env: e, interfaces: interfaces, conn: conn, auth: newAuthenticator(e), datagrams: make(chan datagram, backlog),
		faults: sendFaults{e, map[sendPath]*sendFault{}},
	}
}

// listen reads until the connection is closed.
func (s *socket) listen() {
	s.readers.Go(func() {
		readDatagrams(s.conn.Read, s.log, "cannot receive", func(packet datagram) bool { return post(s.env, s.datagrams, packet) })
	})
}

// readDatagrams runs until the socket is closed or deliver returns false. It logs any other failure with the warning.
func readDatagrams(read func([]byte) (transport.Datagram, error), log logging.Logger, warning string, deliver func(datagram) bool) {
	buffer := make([]byte, maxDatagram)
	for {
		about, err := read(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			log.Warn(warning, zap.Error(err))
			time.Sleep(100 * time.Millisecond)
			continue
		}
		if about.Truncated { // what is left might parse
			about.Size = 0
		}
		if !deliver(datagram{about, bytes.Clone(buffer[:about.Size])}) {
			return
		}
	}
}

func (s *socket) reconcile() {
	s.runRepair(report.PartSocket, "cannot join the multicast group", func() (int, error) {
		return s.conn.SetInterfaces(s.interfaces.activeIndexes())
	})
}

// receive reports whether the packet has given the engine something to do.
func (s *socket) receive(packet datagram) bool {
	from, ok := s.interfaces.sender(packet.Datagram)
	if !ok {
		return false
	}
	now := s.now()
	verdict := s.auth.guard.Open(now, from, packet.Destination, packet.data)
	if verdict.Reply != nil {
		s.send([]proto.Packet{{To: from, Packet: wire.Packet{Data: verdict.Reply, Kind: wire.KindHandshake}}})
	}
	if verdict.Challenged {
		s.emit(proto.Challenged{From: from})
	}
	if verdict.Met {
		s.emit(proto.NeighborSeen{Interface: from.Interface})
	}
	switch {
	case verdict.Handshake:
		count(&s.handshakes, packet.data)
	case verdict.Unproven && packet.Destination.IsMulticast():
		s.emit(proto.UnprovenPacket{From: from, Data: packet.data})
		return true
	case !verdict.Deliver:
		s.auth.logStrangers(now)
	default:
		s.emit(proto.PacketReceived{From: from, Multicast: packet.Destination.IsMulticast(), Data: packet.data})
	}
	return verdict.Deliver || verdict.Met || verdict.Challenged
}

func (s *socket) receiveWaiting() {
	for range len(s.datagrams) {
		s.receive(<-s.datagrams)
	}
}

func (s *socket) send(packets []proto.Packet) {
	for _, packet := range packets {
		iface := s.interfaces.mesh[packet.To.Interface]
		from, to := iface.Address.Addr(), cmp.Or(packet.To.Address, s.config.Control.Group)
		data := s.auth.guard.Seal(from, to, packet.Data)
		if packet.Padded && len(data) == len(packet.Data) && iface.MTU >= wire.MinMTU {
			data = wire.PadForSeal(data)
		}
		err := s.conn.Send(iface.Index, from, to, data)
		if errors.Is(err, unix.ENOKEY) && to.IsMulticast() {
			continue // WireGuard has no peer for the group, and need have none
		}
		if !packet.Padded { // which may be too large on purpose
			s.faults.note(sendPath{iface.Name, to.IsMulticast()}, err)
		}
		if err == nil {
			count(&s.sent[packet.Kind], data)
		} else {
			s.health.errors[report.PartSocket]++
		}
	}
}

func count(volume *report.Volume, payload []byte) {
	volume.Packets++
	volume.Bytes += uint64(wire.IPAndUDP + len(payload))
}
