package wire

import (
	"net/netip"
	"time"

	"meshd/internal/proto/route"
)

// Protocol constants: the header, the limits that every node enforces, and the units of time.
const (
	magic   = 0x6d
	version = 1

	headerSize = 8
	linkSize   = 10 // with an IPv4 address
	// overhead is the most that a packet spends on its header, its sender and the frame of one record.
	overhead = headerSize + 7 + 3

	// IPAndUDP is the size of the headers around a packet.
	IPAndUDP = 28
	// MinRoom is the least UDP payload in which every record fits.
	MinRoom = 228
	// MinMTU is the size of such a packet, with its headers and a seal.
	MinMTU = IPAndUDP + MinRoom + SealSize
	// MaxRelays is the most that a Search may name.
	MaxRelays = 24
	// MaxAddresses is the most that Links may give.
	MaxAddresses = 19
	// MaxAddresses6 is how many of those may be IPv6.
	MaxAddresses6 = 4
	// MaxLoad is the highest percentage that is believed of a channel.
	MaxLoad = 100
	// MaxPause is the longest Pause that is believed.
	MaxPause = 15 * time.Second

	intervalUnit = 10 * time.Millisecond
	elapsedUnit  = 100 * time.Millisecond
	lifeUnit     = 100 * time.Millisecond
)

// Room is the largest payload that fits the MTU with its headers and a seal.
func Room(mtu int) int { return max(mtu-IPAndUDP-SealSize, MinRoom) }

// UpdatesRoom is how many bytes of adverts fit in a packet of the given size.
func UpdatesRoom(room int) int { return room - overhead - 8 }

// AdvertSize is what an advert takes of UpdatesRoom.
func AdvertSize(a route.Advert) int {
	var buffer [64]byte
	return 2 + len(writer(buffer[:0]).advert(a))
}

// LinksPerRecord is how many IPv4 links fit in a packet of the given size, after the rest of the record.
func LinksPerRecord(room int, l Links) int {
	l.After, l.Links = netip.IPv4Unspecified(), nil
	return (room - overhead - len(writer(nil).links(l))) / linkSize
}

// ExitsPerSearch is how many IPv4 exits fit in a search with no relays, in a packet of the given size.
func ExitsPerSearch(room int) int { return min((room-overhead-47)/5, 255) }

// linkLocal returns the address in fe80::/64 with this interface id.
func linkLocal(id [8]byte) netip.Addr {
	addr := [16]byte{0xfe, 0x80}
	copy(addr[8:], id[:])
	return netip.AddrFrom16(addr)
}

// usualLinkLocal is the address that Linux derives from a MAC by default, and so need not be sent.
func usualLinkLocal(mac [6]byte) netip.Addr {
	return linkLocal([8]byte{mac[0] ^ 2, mac[1], mac[2], 0xff, 0xfe, mac[3], mac[4], mac[5]})
}

type recordType uint8

const (
	typeSender recordType = iota + 1
	typeHello
	typeLinks
	typeUpdates
	typeAdvert // only inside typeUpdates and typeNetworks
	typeSync
	typeRequest
	typeReply
	typeSearch
	typeProbe
	typeAck
	typeConflict
	typeSeal
	typeNetworks
	typeNetworkSync
	typeOriginSwitch
	typeLoad
	typePadding
	typeCopy
)

// typeExit is an advert of an exit route, only inside typeNetworks. Released nodes would install a plain one.
const typeExit recordType = 47

// Types 20 to 39 are for group traffic.
const (
	typeData recordType = iota + 20 // only in frames
	typeForwarding
	typeRelays
	typeMembership
	typeQuery
	typeGraft
	typeSeek
)

const typePause recordType = 53

// Types 56 to 63 are for floods, roll calls and traces.
const (
	typeFlood recordType = iota + 56
	typeBatch
	typeReceipt
	typeTrace
	typeWaypoint
)

const typeRival recordType = 44

// externalMark stands in an external advert's uplink. A flag would be stripped by released nodes, but they pass an uplink
// on unchanged, and ignore the load of one that has no capacity.
var externalMark = route.Uplink{Load: 1}

func (t recordType) kind() Kind {
	switch t {
	case typeProbe, typeAck, typePadding:
		return KindProbe
	case typeLoad:
		return KindLoad
	case typeSync, typeNetworkSync:
		return KindSync
	case typeRequest, typeOriginSwitch, typeRival:
		return KindRequest
	case typeReply:
		return KindReply
	case typeUpdates, typeNetworks:
		return KindUpdate
	case typeSearch:
		return KindSearch
	case typeRelays, typeMembership, typeQuery, typeGraft, typeSeek:
		return KindGroup
	case typeFlood, typeBatch, typeReceipt, typeTrace, typeWaypoint:
		return KindNodes
	}
	return KindHello
}

// An address opens with its family.
const (
	familyNone = 0
	familyIPv4 = 4
	familyIPv6 = 6
)
