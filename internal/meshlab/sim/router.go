package sim

import (
	"time"

	"meshd/internal/proto/wire"
)

// Router routes a node's unicast data in place of meshd's engine, for comparison.
type Router interface {
	// Route takes each packet that does not end at the node. Sooner or later it is to be sent over a Hop, or lost.
	Route(d *Datagram)
	// Failed says that the radio has given up a frame to a neighbor.
	Failed(hop Hop)
	// Stop says that the node has lost power.
	Stop()
}

// Hop is one way over a link. With no To, it leads to all who hear From.
type Hop struct{ From, To *Interface }

// Back is the other way.
func (h Hop) Back() Hop { return Hop{h.To, h.From} }

// Forward sends a data packet over the hop.
func (h Hop) Forward(d *Datagram) {
	d.stream.Frames++
	d.ttl--
	d.Previous = h
	h.From.send(frame{unicast: true, to: h.To, bytes: d.stream.bytes, use: Data, data: d, arrive: d.reach})
}

// SendControl sends a Router's message, with so many bytes of UDP payload. The Router of each node that hears it is handed to arrive.
func (h Hop) SendControl(kind wire.Kind, bytes int, arrive func(Router, Hop)) {
	n := h.From.Node
	bytes += wire.IPAndUDP
	n.Sent[kind].Packets++
	n.Sent[kind].Bytes += bytes
	h.From.send(frame{unicast: h.To != nil, to: h.To, bytes: bytes, use: Use(kind), arrive: func(to *Interface) {
		if to.Node.router != nil && to.Node != n {
			n.net.Counts.Received += int64(bytes)
			n.net.Counts.Processed += int64(bytes)
			arrive(to.Node.router, Hop{h.From, to})
		}
	}})
}

// fullFrame is the size by which links are compared, from the IP header on.
const fullFrame = 1500

// Truth is what only an oracle knows of a hop: how long it takes on average to get a full frame across
// when nothing else is sent, with retries and at the best bit rate, and the share that is lost all the same.
func (h Hop) Truth() (took time.Duration, lost float64) {
	link, net, c := h.From.LinkTo(h.To), h.From.Node.net, h.From.Channel
	switch {
	case link.Loss >= 1 || link.DropUnicast || !link.To.On():
		return 0, 1
	case c == nil:
		each := net.Delay
		if link.Rate > 0 {
			each = link.serialization(fullFrame)
		}
		took, lost = withRetries(h.From.tries(), link.Loss, func(int) time.Duration { return each })
		return took + link.Delay, lost
	}
	return c.truth(link, net)
}

// withRetries returns the mean time spent on a frame, and the chance that every try fails.
func withRetries(tries int, loss float64, each func(try int) time.Duration) (took time.Duration, lost float64) {
	lost = 1
	for try := range tries {
		took += time.Duration(lost * float64(each(try)))
		lost *= loss
	}
	return took, lost
}
