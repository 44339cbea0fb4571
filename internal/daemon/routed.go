package daemon

import (
	"fmt"
	"net/netip"
	"time"

	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/nodeinfo"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
	"meshd/internal/transport"
	"meshd/internal/transport/auth"
)

const routedRetry = 30 * time.Second

var routedTopic = topic{summary: "roll calls and traces cannot pass nodes of older releases"}

// routed carries the engine's packets to and from nodes that are not neighbors. It has a port of its own, since
// an older release would take the sender for a neighbor.
type routed struct {
	*env
	interfaces *interfaces
	socket     *socket // which keeps the totals
	conn       *transport.Routed
	guard      *auth.Guard
	datagrams  chan datagram
	openAt     time.Duration
}

func newRouted(e *env, interfaces *interfaces, socket *socket) *routed {
	return &routed{env: e, interfaces: interfaces, socket: socket, guard: auth.NewGuard(e.config.Nodes.Port), datagrams: make(chan datagram)}
}

// reconcile opens the socket if it can, and has it follow the interfaces.
func (r *routed) reconcile() {
	if r.conn == nil && r.config.Nodes.Port != 0 && r.now() >= r.openAt {
		conn, err := r.listen()
		if err != nil {
			r.openAt = r.now() + routedRetry
			r.health.set(routedTopic, fmt.Errorf("%w; change nodes.port on every node, or set it to 0", err))
			return
		}
		r.health.set(routedTopic, nil)
		r.conn = conn
		r.readers.Go(func() {
			readDatagrams(conn.Read, r.log, "cannot receive", func(packet datagram) bool { return post(r.env, r.datagrams, packet) })
		})
	}
	if r.conn != nil {
		r.conn.Accept(r.interfaces.activeIndexes())
	}
}

// listen yields the port to the settings that are older than nodes.port, which may have chosen it before it was a default.
func (r *routed) listen() (*transport.Routed, error) {
	port := r.config.Nodes.Port
	if port == r.config.Gateway.TunnelPort || port == r.config.Multicast.Port && len(r.config.Multicast.Groups) > 0 {
		return nil, fmt.Errorf("another setting has UDP port %d", port)
	}
	return transport.ListenRouted(port)
}

// receive reports whether the packet has given the engine something to do.
func (r *routed) receive(packet datagram) bool {
	if !r.interfaces.meshPrefix().Contains(packet.Source) {
		return false
	}
	verdict := r.guard.Open(r.now(), route.LinkID{Address: packet.Source}, packet.Destination, packet.data)
	if verdict.Reply != nil {
		r.sendOne(wire.KindHandshake, packet.Destination, packet.Source, verdict.Reply)
	}
	if verdict.Deliver {
		r.emit(proto.RoutedReceived{From: packet.Source, Data: packet.data})
	}
	return verdict.Deliver
}

func (r *routed) send(self netip.Addr, packets []nodeinfo.Routed) {
	for _, packet := range packets {
		if r.conn != nil && self.Is4() {
			r.sendOne(wire.KindNodes, self, packet.To, packet.Data)
		}
	}
}

func (r *routed) sendOne(kind wire.Kind, from, to netip.Addr, data []byte) {
	data = r.guard.Seal(from, to, data)
	if r.conn.Send(from, to, data) == nil { // a node that is out of reach is missing from the answers, which says enough
		count(&r.socket.sent[kind], data)
	}
}

func (r *routed) addTotals(t *report.Totals) {
	for failure, packets := range r.guard.Failed {
		t.AuthFailures[failure] += packets
	}
}

func (r *routed) close() error {
	if r.conn == nil {
		return nil
	}
	return r.conn.Close()
}
