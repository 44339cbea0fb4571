package wire

import "time"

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
	// MaxRelays is the most that a Search may name.
	MaxRelays = 24

	intervalUnit = 10 * time.Millisecond
	elapsedUnit  = 100 * time.Millisecond
)

// UpdatesPerRecord is how many IPv4 adverts fit in a packet of the given size.
func UpdatesPerRecord(room int) int { return (room - overhead - 8) / 16 }

// LinksPerRecord is how many IPv4 links fit in a packet of the given size.
func LinksPerRecord(room int) int { return (room - overhead - 12) / linkSize }

// ExitsPerSearch is how many IPv4 exits fit in a search with no relays, in a packet of the given size.
func ExitsPerSearch(room int) int { return min((room-overhead-34)/5, 255) }

type recordType uint8

const (
	typeSender recordType = iota + 1
	typeHello
	typeLinks
	typeUpdates
	typeAdvert // only inside typeUpdates
	typeSync
	typeRequest
	typeReply
	typeSearch
	typeProbe
	typeAck
	typeConflict
	typeSeal
)

func (t recordType) kind() Kind {
	switch t {
	case typeProbe, typeAck:
		return KindProbe
	case typeSync:
		return KindSync
	case typeRequest:
		return KindRequest
	case typeReply:
		return KindReply
	case typeUpdates:
		return KindUpdate
	case typeSearch:
		return KindSearch
	}
	return t.groupKind()
}

// An address opens with its family.
const (
	familyNone = 0
	familyIPv4 = 4
	familyIPv6 = 6
)

// flags packs up to eight booleans, the first into the lowest bit.
func flags(bits ...bool) (packed byte) {
	for i, bit := range bits {
		if bit {
			packed |= 1 << i
		}
	}
	return packed
}
