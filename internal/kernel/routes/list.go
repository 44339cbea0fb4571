package routes

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/mdlayher/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/sock"
)

// listed is a route, anyone's, as the kernel lists it.
type listed struct {
	Entry // has no next hop if there are several
	place
	from  netip.Prefix // invalid unless it is for some sources only
	tuned bool         // it has a metric other than an MTU
	hops  []hop
}

type hop struct {
	via   netip.Addr
	index int  // 0 if it leads nowhere
	dead  bool // the kernel passes it over
}

// eachRoute lists routes of both families in all tables, and decodes those whose header is of interest. Given a
// protocol other than 0, the kernel leaves out the routes of all others, unless it is older than 4.20.
func eachRoute(protocol uint8, ofInterest func(*nl.RtMsg) bool, take func(listed)) error {
	request := nl.NewNetlinkRequest(unix.RTM_GETROUTE, unix.NLM_F_DUMP)
	request.AddData(&nl.RtMsg{RtMsg: unix.RtMsg{Protocol: protocol}})
	return sock.List(unix.NETLINK_ROUTE, request, func(message []byte) {
		if len(message) < unix.SizeofRtMsg || !ofInterest(nl.DeserializeRtMsg(message)) {
			return
		}
		if found, ok := parseRoute(message); ok {
			take(found)
		}
	})
}

// ours reports whether a route is meshd's to delete. It never adds one for some sources only.
func ours(header *nl.RtMsg, protocol uint8) bool {
	return header.Protocol == protocol && header.Src_len == 0
}

// parseRoute stands in for the library's decoder, which skips the source
// prefix, and fails the whole listing over an encapsulation that it cannot read.
func parseRoute(message []byte) (found listed, ok bool) {
	if len(message) < unix.SizeofRtMsg {
		return listed{}, false
	}
	header := nl.DeserializeRtMsg(message)
	to := netip.IPv4Unspecified()
	if header.Family == unix.AF_INET6 {
		to = netip.IPv6Unspecified()
	}
	attributes, err := netlink.NewAttributeDecoder(message[unix.SizeofRtMsg:])
	if err != nil || header.Family != inet.Family(to) || header.Flags&unix.RTM_F_CLONED != 0 { // a cached exception
		return listed{}, false
	}
	found = listed{place: place{table: uint32(header.Table), tos: header.Tos}}
	only := hop{dead: header.Flags&unix.RTNH_F_DEAD != 0}
	for attributes.Next() {
		switch attributes.Type() {
		case unix.RTA_DST:
			to = inet.Addr(attributes.Bytes())
		case unix.RTA_SRC:
			found.from = netip.PrefixFrom(inet.Addr(attributes.Bytes()), int(header.Src_len))
		case unix.RTA_TABLE:
			found.table = attributes.Uint32()
		case unix.RTA_PRIORITY:
			found.metric = attributes.Uint32()
		case unix.RTA_METRICS:
			attributes.Nested(found.parseMetrics)
		case unix.RTA_PREFSRC:
			found.Source = inet.Addr(attributes.Bytes())
		case unix.RTA_GATEWAY:
			only.via = inet.Addr(attributes.Bytes())
		case unix.RTA_OIF:
			only.index = int(attributes.Uint32())
		case unix.RTA_MULTIPATH:
			found.hops = parseHops(attributes.Bytes())
		}
	}
	found.Prefix, found.Kind = netip.PrefixFrom(to, int(header.Dst_len)), otherKind
	if kind := slices.Index(kernelTypes[:], header.Type); kind >= 0 {
		found.Kind = Kind(kind)
	}
	if found.Kind != Forward { // IPv6 lists these on lo
		only, found.Source = hop{}, netip.Addr{}
	}
	if found.hops == nil {
		found.hops, found.Via, found.Interface = []hop{only}, only.via, only.index
	}
	return found, attributes.Err() == nil && found.Prefix.IsValid()
}

func (l *listed) parseMetrics(metrics *netlink.AttributeDecoder) error {
	for metrics.Next() {
		if metrics.Type() == unix.RTAX_MTU {
			l.MTU = int(metrics.Uint32())
		} else {
			l.tuned = true
		}
	}
	return nil
}

func parseHops(data []byte) (hops []hop) {
	for len(data) >= unix.SizeofRtNexthop {
		size := int(binary.NativeEndian.Uint16(data))
		if size < unix.SizeofRtNexthop || size > len(data) {
			break
		}
		next := hop{index: int(binary.NativeEndian.Uint32(data[4:])), dead: data[2]&unix.RTNH_F_DEAD != 0}
		for attributes, err := netlink.NewAttributeDecoder(data[unix.SizeofRtNexthop:size]); err == nil && attributes.Next(); {
			if attributes.Type() == unix.RTA_GATEWAY {
				next.via = inet.Addr(attributes.Bytes())
			}
		}
		hops, data = append(hops, next), data[size:]
	}
	return hops
}
