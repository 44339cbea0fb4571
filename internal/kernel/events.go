package kernel

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/sock"
)

// Changes says what others have changed.
type Changes uint32

// The kinds of change.
const (
	Interfaces Changes = 1 << iota // a link or an address, with which routes and neighbor entries can go unannounced
	Sysctls                        // forwarding, rp_filter or the like
	Routes                         // one of ours, or one that may have replaced it; or a policy rule
	Defaults                       // another program's default route, or half of one
	Neighbors                      // one of our entries

	Everything = Interfaces | Sysctls | Routes | Defaults | Neighbors
)

// Dirty delivers when it is time to call Changed.
func (c *Conn) Dirty() <-chan struct{} { return c.events.Signal }

// Changed returns what has changed since the last call, which is everything if events were lost.
func (c *Conn) Changed() Changes {
	changes := Changes(c.changes.Swap(0))
	if c.events.Lost() {
		return Everything
	}
	return changes
}

func (c *Conn) watch(ownPortID uint32) (err error) {
	c.events, err = sock.Watch(unix.NETLINK_ROUTE, func(fd int) error {
		if err := sock.AttachFilter(fd, eventFilter(c.Options, ownPortID)); err != nil {
			return err
		}
		return sock.Subscribe(fd, unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV4_NETCONF,
			unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_NEIGH,
			unix.RTNLGRP_IPV6_IFADDR, unix.RTNLGRP_IPV6_NETCONF, unix.RTNLGRP_IPV6_ROUTE,
			unix.RTNLGRP_IPV4_RULE, unix.RTNLGRP_IPV6_RULE)
	}, func(header unix.NlMsghdr, body []byte) bool {
		c.changes.Or(uint32(classify(header.Type, body)))
		return true
	})
	if err != nil {
		return fmt.Errorf("subscribe to network events: %w", err)
	}
	return nil
}

// classify takes an event that has passed the filter.
func classify(messageType uint16, body []byte) Changes {
	switch messageType {
	case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
		if len(body) >= unix.SizeofRtMsg && nl.DeserializeRtMsg(body).Dst_len > 1 {
			return Routes
		}
		return Routes | Defaults
	case unix.RTM_NEWRULE, unix.RTM_DELRULE:
		return Routes
	case unix.RTM_NEWNEIGH:
		return Neighbors
	case unix.RTM_NEWNETCONF, unix.RTM_DELNETCONF:
		return Sysctls | Defaults // one of them says whether a route with no carrier counts
	}
	return Interfaces
}

// Offsets into a netlink message.
const (
	offsetType          = 4
	offsetPortID        = 12
	offsetRouteLength   = unix.SizeofNlMsghdr + 1
	offsetRouteProtocol = unix.SizeofNlMsghdr + 5
)

// eventFilter drops the events that do not matter while they are still in the
// kernel, so that they neither wake the process nor overflow the socket.
func eventFilter(options Options, ownPortID uint32) []bpf.Instruction {
	protocol, metric := options.Protocol, options.Metric
	type block = []bpf.Instruction
	keep, drop := bpf.RetConstant{Val: unix.SizeofNlMsghdr + unix.SizeofRtMsg}, bpf.RetConstant{}
	// BPF loads are big-endian, and netlink is in the host's order.
	swap16 := func(v uint16) uint32 {
		return uint32(binary.BigEndian.Uint16(binary.NativeEndian.AppendUint16(nil, v)))
	}
	swap32 := func(v uint32) uint32 { return binary.BigEndian.Uint32(binary.NativeEndian.AppendUint32(nil, v)) }
	when := func(value uint32, then ...bpf.Instruction) block {
		return append(block{bpf.JumpIf{Cond: bpf.JumpEqual, Val: value, SkipFalse: uint8(len(then))}}, then...)
	}
	// find loads an attribute's offset, or 0 if the message lacks it.
	find := func(headerSize, attribute uint32) block {
		return block{
			bpf.LoadConstant{Dst: bpf.RegA, Val: unix.SizeofNlMsghdr + headerSize},
			bpf.LoadConstant{Dst: bpf.RegX, Val: attribute},
			bpf.LoadExtension{Num: bpf.ExtNetlinkAttr},
		}
	}
	keepIfValue := func(size int, value uint32) block {
		load := block{bpf.TAX{}, bpf.LoadIndirect{Off: unix.SizeofRtAttr, Size: size}}
		return slices.Concat(when(0, drop), load, when(value, keep), block{drop})
	}

	// Another program's route at our metric may have replaced ours, and the
	// kernel sends no deletion for that.
	route := slices.Concat(
		block{bpf.LoadAbsolute{Off: offsetRouteProtocol, Size: 1}}, when(uint32(protocol), keep), when(uint32(options.PrivateProtocol()), keep),
		block{bpf.LoadAbsolute{Off: offsetRouteLength, Size: 1}}, when(0, keep), when(1, keep),
		find(unix.SizeofRtMsg, unix.RTA_PRIORITY), keepIfValue(4, swap32(metric)))
	neighbor := slices.Concat(find(unix.SizeofNdMsg, netlink.NDA_PROTOCOL), keepIfValue(1, uint32(protocol)))
	// Radios report every finished scan as a link event.
	link := slices.Concat(find(unix.SizeofIfInfomsg, unix.IFLA_WIRELESS), when(0, keep), block{drop})

	return slices.Concat(
		block{bpf.LoadAbsolute{Off: offsetPortID, Size: 4}}, when(swap32(ownPortID), drop),
		block{bpf.LoadAbsolute{Off: offsetType, Size: 2}},
		when(swap16(unix.RTM_NEWROUTE), route...),
		when(swap16(unix.RTM_DELROUTE), route...),
		when(swap16(unix.RTM_NEWNEIGH), neighbor...),
		// A deletion does not name its author, but follows an update that does.
		when(swap16(unix.RTM_DELNEIGH), drop),
		when(swap16(unix.RTM_GETNEIGH), drop),
		when(swap16(unix.RTM_NEWLINK), link...),
		block{keep})
}
