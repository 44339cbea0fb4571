// Package tcp is a greedy one-way transfer that behaves much as Linux's TCP does: slow start and CUBIC (RFC 9438),
// selective and delayed acknowledgments, loss detection by time with a tail loss probe (RFC 8985), and a
// retransmission timer that backs off (RFC 6298). It has no handshake, no pacing and no undo of a needless slowdown.
//
// It counts in whole segments, and knows nothing of the network but a Path.
package tcp

import "time"

// Sizes in bytes. Those of packets are from the IP header on, with timestamps.
const (
	Payload     = 1448
	SegmentSize = 1500
	AckSize     = 52
)

// Path is the network between the two ends. It calls arrive if and when a packet gets across.
type Path interface {
	Now() time.Duration
	After(delay time.Duration, do func())
	SendSegment(arrive func())
	SendAck(arrive func())
}

// Transfer is both ends of one connection.
type Transfer struct {
	path    Path
	stopped bool
	sender
	receiver
}

// Start begins a transfer. delivered is told of the bytes that reach the application, which come in order.
func Start(path Path, delivered func(bytes int)) *Transfer {
	t := &Transfer{path: path, sender: newSender(), receiver: receiver{delivered: delivered, early: map[int64]bool{}}}
	t.fill()
	t.restartTimer()
	return t
}

// Stop ends the transfer at both ends. Packets on their way are ignored.
func (t *Transfer) Stop() { t.stopped = true }
