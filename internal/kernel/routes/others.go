package routes

import (
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel"
	"meshd/internal/kernel/internal/sock"
)

// Others is the little that matters of other programs' routes.
type Others struct {
	defaults  []listed
	announced []netip.Prefix
	covering  map[netip.Prefix]uint32 // those in the main table that hold an announced prefix, and their least metric
}

// ListOthers finds the default routes that lack our protocol number, and the routes that serve the node's own networks.
// The kernel cannot pick those out, so it reads through every table, and is for a goroutine of its own.
func ListOthers(marks kernel.Options, announced []netip.Prefix) (others Others, err error) {
	holds := map[netip.Prefix]bool{}
	for _, prefix := range announced {
		for bits := 2; bits <= prefix.Bits(); bits++ {
			holds[netip.PrefixFrom(prefix.Addr(), bits).Masked()] = true
		}
	}
	ofInterest := func(h *nl.RtMsg) bool {
		return !ours(h, marks.Protocol) && !ours(h, marks.PrivateProtocol()) && (h.Dst_len <= 1 || len(holds) > 0 && h.Table == unix.RT_TABLE_MAIN)
	}
	err = sock.Dump("routes", func() error {
		others = Others{announced: announced, covering: map[netip.Prefix]uint32{}}
		return eachRoute(0, ofInterest, func(found listed) {
			least, known := others.covering[found.Prefix]
			switch {
			case found.Prefix.Bits() <= 1:
				others.defaults = append(others.defaults, found)
			case holds[found.Prefix] && (!known || found.metric < least):
				others.covering[found.Prefix] = found.metric
			}
		})
	})
	if err != nil {
		return Others{}, err
	}
	return others, nil
}

// SetOthers takes a listing, for Defaults and Guard.
func (t *Table) SetOthers(others Others) { t.others = others }
