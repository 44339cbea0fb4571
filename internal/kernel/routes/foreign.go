package routes

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/sock"
)

// Foreign is another program's route.
type Foreign struct {
	Prefix        netip.Prefix
	Table, Metric uint32
	// Learned says that a routing daemon has installed it, and not the kernel, the operator or a DHCP client.
	Learned bool
}

func learned(protocol uint8) bool {
	return protocol > unix.RTPROT_STATIC && protocol != unix.RTPROT_DHCP && protocol != unix.RTPROT_RA
}

func ofProtocol(protocol uint8) func(*nl.RtMsg) bool {
	return func(h *nl.RtMsg) bool { return ours(h, protocol) }
}

// EachForeign lists the routes of one protocol that serve all senders. It is for any goroutine, and a listing that a
// change has interrupted begins again. An operator's unreachable or blackhole route counts, since that is how an
// aggregate is written. A daemon's does not: babeld keeps a lost route that way.
func EachForeign(protocol uint8, take func(Foreign)) error {
	ofInterest := func(h *nl.RtMsg) bool {
		discards := slices.Contains([]uint8{unix.RTN_UNREACHABLE, unix.RTN_BLACKHOLE, unix.RTN_PROHIBIT}, h.Type)
		serves := h.Type == unix.RTN_UNICAST && h.Flags&unix.RTNH_F_LINKDOWN == 0 || discards && !learned(protocol)
		return ours(h, protocol) && h.Tos == 0 && serves
	}
	return sock.Dump("routes", func() error {
		return eachRoute(protocol, ofInterest, func(found listed) {
			if slices.ContainsFunc(found.hops, func(h hop) bool { return !h.dead }) {
				take(Foreign{found.Prefix, found.table, found.metric, learned(protocol)})
			}
		})
	})
}

// ForeignWatch says when routes of some protocols may have changed. It is silent about those that go with an interface.
type ForeignWatch struct{ events *sock.Watcher }

// WatchForeign has the kernel drop all other events.
func WatchForeign(protocols []uint8) (*ForeignWatch, error) {
	events, err := sock.Watch(unix.NETLINK_ROUTE, func(fd int) error {
		if err := sock.AttachFilter(fd, foreignFilter(protocols)); err != nil {
			return err
		}
		return sock.Subscribe(fd, unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE)
	}, nil)
	if err != nil {
		return nil, fmt.Errorf("subscribe to route events: %w", err)
	}
	return &ForeignWatch{events}, nil
}

// foreignFilter also keeps any replacement, since the kernel sends no deletion for the route that was replaced.
func foreignFilter(protocols []uint8) []bpf.Instruction {
	const offsetFlags, offsetProtocol = 6, unix.SizeofNlMsghdr + 5
	keep := bpf.RetConstant{Val: unix.SizeofNlMsghdr}
	replace := nl.Uint16Attr(unix.NLM_F_REPLACE) // BPF loads are big-endian, and netlink is in the host's order
	program := []bpf.Instruction{
		bpf.LoadAbsolute{Off: offsetFlags, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: uint32(replace[0])<<8 | uint32(replace[1]), SkipFalse: 1}, keep,
		bpf.LoadAbsolute{Off: offsetProtocol, Size: 1},
	}
	for _, protocol := range protocols {
		program = append(program, bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(protocol), SkipFalse: 1}, keep)
	}
	return append(program, bpf.RetConstant{})
}

// Dirty delivers when it is time to list the routes again. It never does for a nil watch.
func (w *ForeignWatch) Dirty() <-chan struct{} {
	if w == nil {
		return nil
	}
	return w.events.Signal
}

// Close may be called on a nil watch.
func (w *ForeignWatch) Close() {
	if w != nil {
		w.events.Close()
	}
}

// SetRedistributed names the prefixes that the next Guard is to pass on to other tables, beside the announced ones.
func (t *Table) SetRedistributed(prefixes []netip.Prefix) { t.redistributed = prefixes }

// Hides reports whether the route beats one of ours to the same prefix, that another daemon did not give us.
func (t *Table) Hides(f Foreign) bool {
	ours, routed := t.wanted[routeKey{f.Prefix, meshLayer}]
	return routed && ours.Kind == Forward && !ours.External && f.Table == t.conn.Table && f.Metric < t.conn.Metric
}
