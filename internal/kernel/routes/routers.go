package routes

import (
	"github.com/vishvananda/netlink/nl"

	"meshd/internal/kernel/internal/sock"
)

// OtherRouter returns the protocol number of another routing daemon that has routes in the kernel, or 0 if none has.
func (t *Table) OtherRouter() (protocol uint8, err error) {
	err = sock.Dump("routes", func() error {
		return eachRoute(0, func(h *nl.RtMsg) bool {
			if learned(h.Protocol) && h.Protocol != t.conn.Protocol {
				protocol = h.Protocol
			}
			return false
		}, nil)
	})
	return protocol, err
}
