package daemon

import (
	"bytes"
	"cmp"
	"errors"
	"net"
	"slices"
	"time"

	"go.uber.org/zap"

	"meshd/internal/kernel"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
	"meshd/internal/report"
	"meshd/internal/transport"
)

const (
	backlog     = 64   // packets between a reader and the loop; beyond that they wait in the kernel
	maxDatagram = 2048 // no release sends more than fits 1500 bytes
	ipAndUDP    = 28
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

func (d *daemon) receive(packet datagram) {
	i := slices.IndexFunc(d.interfaces, func(i kernel.Interface) bool { return i.Index == packet.Interface })
	if i < 0 {
		return
	}
	if kind, ok := d.engine.Receive(d.now(), route.LinkID{Interface: i, Address: packet.Source}, packet.Multicast, packet.data); ok {
		count(&d.totals.Received[kind], packet.data)
	}
}

func (d *daemon) send(packets []proto.Packet) {
	for _, packet := range packets {
		iface := d.interfaces[packet.To.Interface]
		err := d.conn.Send(iface.Index, iface.Address.Addr(), cmp.Or(packet.To.Address, d.config.Control.Group), packet.Data)
		if err == nil {
			count(&d.totals.Sent[packet.Kind], packet.Data)
		} else {
			d.failed(report.PartSocket, err)
		}
	}
}

func count(volume *report.Volume, payload []byte) {
	volume.Packets++
	volume.Bytes += uint64(ipAndUDP + len(payload))
}
