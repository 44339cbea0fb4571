package sim

import "meshd/internal/proto/wire"

// Use is what airtime is spent on. The values below Data are the kinds of control packet.
type Use uint8

// The uses other than control.
const (
	Data      Use = Use(wire.Kinds) + iota
	GroupData     // multicast that carries a group's packets
	LinkAck       // 802.11's acknowledgments, of control and data alike
	Uses          // how many there are
)

// Control reports whether the airtime went to the routing protocol.
func (u Use) Control() bool { return u < Data }

func (u Use) String() string {
	if u.Control() {
		return wire.Kind(u).String()
	}
	return [...]string{"data", "group_data", "link_ack"}[u-Data]
}

// Cause is why a unicast data packet was lost.
type Cause uint8

// The causes.
const (
	NoRoute      Cause = iota // refused at once
	HoldRefused               // it had no route, and there was no room to hold it or no budget to search
	HeldTooLong               // it waited for a route that did not come
	QueueFull                 // at an interface
	QueueTimeout              // it waited too long at an interface
	LinkGone                  // every try failed, on a link that loses goneLoss or more, or to a node that is off
	WeakLink                  // every try failed, most of them with nothing else on the air
	Collisions                // every try failed, at least half of them because of other frames
	HopLimit                  // its TTL ran out
	NodeOff                   // the node that had it lost power
	UplinkFull                // a gateway's uplink had no room
	Causes                    // how many there are
)

func (c Cause) String() string {
	return [Causes]string{
		"no_route", "hold_refused", "held_too_long", "queue_full", "queue_timeout",
		"link_gone", "weak_link", "collisions", "hop_limit", "node_off", "uplink_full",
	}[c]
}

// A link that loses this share of tries counts as gone.
const goneLoss = 0.75

func (l Link) gone() bool { return l.Loss >= goneLoss || l.DropUnicast || !l.To.On() }
