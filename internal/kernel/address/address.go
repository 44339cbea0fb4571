// Package address puts the node's automatic addresses on interfaces, and takes them off.
//
// Each is marked by the metric of its subnet route, which the kernel has kept with an address since Linux 4.18. So a daemon
// knows those of the one before it, with nothing saved, and never takes an operator's for its own.
package address

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/sock"
)

const mark = 61077

// Address is one on an interface.
type Address struct {
	Index  int
	Prefix netip.Prefix // with its host bits
}

// Listed is an Address that the kernel has.
type Listed struct {
	Address
	Automatic bool

	secondary bool
	message   []byte // by which it can be put back
}

// List returns the addresses of all interfaces.
func List() (all []Listed, err error) {
	err = sock.Dump("addresses", func() error {
		all = nil
		request := nl.NewNetlinkRequest(unix.RTM_GETADDR, unix.NLM_F_DUMP)
		request.AddData(nl.NewIfAddrmsg(unix.AF_UNSPEC))
		return sock.List(unix.NETLINK_ROUTE, request, func(message []byte) {
			if listed := parse(message); listed.Prefix.IsValid() {
				all = append(all, listed)
			}
		})
	})
	return all, err
}

func parse(message []byte) (l Listed) {
	if len(message) < unix.SizeofIfAddrmsg || len(message)%unix.NLA_ALIGNTO != 0 {
		return l
	}
	header := nl.DeserializeIfAddrmsg(message)
	attributes, _ := nl.ParseRouteAttr(message[unix.SizeofIfAddrmsg:]) // with none, the prefix is invalid
	var addr netip.Addr
	for _, a := range attributes {
		switch a.Attr.Type {
		case unix.IFA_ADDRESS, unix.IFA_LOCAL: // the second comes last, and differs if there is a peer
			addr = inet.Addr(a.Value)
		case unix.IFA_RT_PRIORITY:
			l.Automatic = len(a.Value) == 4 && binary.NativeEndian.Uint32(a.Value) == mark
		}
	}
	l.Address = Address{int(header.Index), netip.PrefixFrom(addr, int(header.Prefixlen))}
	if l.secondary = addr.Is4() && header.Flags&unix.IFA_F_SECONDARY != 0; l.secondary {
		l.message = slices.Clone(message)
	}
	return l
}

// Set leaves the host with the wanted automatic addresses and no other, given what it has. It reports whether it changed any.
func Set(listed []Listed, wanted []Address) (changed bool, err error) {
	for _, l := range listed {
		if l.Automatic && !slices.Contains(wanted, l.Address) {
			failure := remove(l, listed)
			changed, err = changed || failure == nil, errors.Join(err, failure)
		}
	}
	for _, a := range wanted {
		if !slices.ContainsFunc(listed, func(l Listed) bool { return l.Address == a }) {
			failure := execute(a.request(unix.RTM_NEWADDR, unix.NLM_F_CREATE|unix.NLM_F_EXCL), unix.EEXIST)
			if changed = changed || failure == nil; failure != nil {
				err = errors.Join(err, fmt.Errorf("add %v: %w", a.Prefix, failure))
			}
		}
	}
	return changed, err
}

// remove puts back the addresses that were added to the subnet later, which the kernel may delete along with its first.
func remove(doomed Listed, listed []Listed) error {
	if err := execute(doomed.request(unix.RTM_DELADDR, 0), unix.EADDRNOTAVAIL); err != nil {
		return fmt.Errorf("remove %v: %w", doomed.Prefix, err)
	}
	for _, l := range listed {
		if l.secondary && !l.Automatic && l.Index == doomed.Index && l.Prefix.Masked() == doomed.Prefix.Masked() {
			request := nl.NewNetlinkRequest(unix.RTM_NEWADDR, unix.NLM_F_CREATE|unix.NLM_F_EXCL)
			request.AddRawData(l.message)
			if err := execute(request, unix.EEXIST); err != nil {
				return fmt.Errorf("put back %v: %w", l.Prefix, err)
			}
		}
	}
	return nil
}

func (a Address) request(kind, flags int) *nl.NetlinkRequest {
	addr := a.Prefix.Addr()
	header := nl.NewIfAddrmsg(int(inet.Family(addr)))
	header.Index, header.Prefixlen = uint32(a.Index), uint8(a.Prefix.Bits())
	if addr.Is6() {
		header.Flags = unix.IFA_F_NODAD // the kernel's check reaches one hop, and would disable both twins for good
	}
	request := nl.NewNetlinkRequest(kind, flags)
	request.AddData(header)
	request.AddData(nl.NewRtAttr(unix.IFA_LOCAL, addr.AsSlice()))
	request.AddData(nl.NewRtAttr(unix.IFA_ADDRESS, addr.AsSlice()))
	request.AddData(nl.NewRtAttr(unix.IFA_RT_PRIORITY, nl.Uint32Attr(mark)))
	return request
}

// execute takes as success the error that says that the work is done, and that of an interface that has gone.
func execute(request *nl.NetlinkRequest, done unix.Errno) error {
	fd, err := sock.OpenNetlink(unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	if err := sock.Exchange(fd, request); !errors.Is(err, done) && !errors.Is(err, unix.ENODEV) {
		return err
	}
	return nil
}
