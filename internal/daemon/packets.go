package daemon

import (
	"bytes"
	"cmp"
	"errors"
	"net"
	"slices"
	"time"

	"go.uber.org/zap"

	"meshd/internal/kernel/links"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
	"meshd/internal/transport"
)

const (
	backlog     = 64   // packets between a reader and the loop; beyond that they wait in the kernel
	maxDatagram = 2048 // no release sends more than fits 1500 bytes
)

type datagram struct {
	transport.Datagram
	data []byte
}

func (d *daemon) readDatagrams() {
	buffer := make([]byte, maxDatagram)
	for {
		about, err := d.conn.Read(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			d.log.Warn("cannot receive", zap.Error(err))
			time.Sleep(100 * time.Millisecond)
			continue
		}
		if about.Truncated { // what is left might parse
			about.Size = 0
		}
		select {
		case d.datagrams <- datagram{about, bytes.Clone(buffer[:about.Size])}:
		case <-d.stopped:
			return
		}
	}
}

// receive reports whether the packet has given the engine something to do.
func (d *daemon) receive(packet datagram) bool {
	i := slices.IndexFunc(d.interfaces, func(i links.Interface) bool { return i.Index == packet.Interface })
	if i < 0 || d.interfaces[i].State != links.Active {
		return false
	}
	now, from := d.now(), route.LinkID{Interface: i, Address: packet.Source}
	verdict := d.guard.Open(now, from, packet.Destination, packet.data)
	if verdict.Reply != nil {
		d.send([]proto.Packet{{To: from, Packet: wire.Packet{Data: verdict.Reply, Kind: wire.KindHandshake}}})
	}
	if verdict.Met {
		d.engine.Handle(now, proto.NeighborSeen{Interface: i})
	}
	switch {
	case verdict.Handshake:
		count(&d.totals.Received[wire.KindHandshake], packet.data)
	case !verdict.Deliver:
		d.logStrangers(now)
	default:
		d.engine.Handle(now, proto.PacketReceived{From: from, Multicast: packet.Destination.IsMulticast(), Data: packet.data})
	}
	return verdict.Deliver || verdict.Met
}

func (d *daemon) send(packets []proto.Packet) {
	for _, packet := range packets {
		iface := d.interfaces[packet.To.Interface]
		from, to := iface.Address.Addr(), cmp.Or(packet.To.Address, d.config.Control.Group)
		data := d.guard.Seal(from, to, packet.Data)
		if err := d.conn.Send(iface.Index, from, to, data); err == nil {
			count(&d.totals.Sent[packet.Kind], data)
		} else {
			d.failed(report.PartSocket, err)
		}
	}
}

func count(volume *report.Volume, payload []byte) {
	volume.Packets++
	volume.Bytes += uint64(wire.IPAndUDP + len(payload))
}
