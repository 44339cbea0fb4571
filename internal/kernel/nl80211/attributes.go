package nl80211

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// Attributes are those of one message, or of one nested attribute, by type. A flag has no data.
type Attributes map[uint16][]byte

// About begins a request about the interface with this index.
func About(index int) Attributes { return Attributes{unix.NL80211_ATTR_IFINDEX: Uint32(uint32(index))} }

// Uint32 is the data of a 32-bit attribute.
func Uint32(value uint32) []byte { return binary.NativeEndian.AppendUint32(nil, value) }

// With adds an attribute, and returns the same map.
func (a Attributes) With(kind uint16, data []byte) Attributes {
	a[kind] = data
	return a
}

// Parse keeps what comes before any damage.
func Parse(data []byte) Attributes {
	found := Attributes{}
	for decoder, err := netlink.NewAttributeDecoder(data); err == nil && decoder.Next(); {
		found[decoder.Type()] = decoder.Bytes()
	}
	return found
}

// Encode is the reverse of Parse.
func (a Attributes) Encode() []byte {
	list := make([]netlink.Attribute, 0, len(a))
	for _, kind := range a.Kinds() {
		list = append(list, netlink.Attribute{Type: kind, Data: a[kind]})
	}
	data, _ := netlink.MarshalAttributes(list) // fails only if one is too long
	return data
}

// Kinds lists the types that are present, in order.
func (a Attributes) Kinds() []uint16 { return slices.Sorted(maps.Keys(a)) }

// Has reports whether an attribute is present.
func (a Attributes) Has(kind uint16) bool {
	_, found := a[kind]
	return found
}

// Nested is empty for an attribute that is absent.
func (a Attributes) Nested(kind uint16) Attributes { return Parse(a[kind]) }

// Number reads an attribute of up to 32 bits, which is 0 if absent.
func (a Attributes) Number(kind uint16) uint32 {
	switch data := a[kind]; len(data) {
	case 1:
		return uint32(data[0])
	case 2:
		return uint32(binary.NativeEndian.Uint16(data))
	case 4:
		return binary.NativeEndian.Uint32(data)
	}
	return 0
}

// Number64 is Number for an attribute that may have 64 bits.
func (a Attributes) Number64(kind uint16) uint64 {
	if data := a[kind]; len(data) == 8 {
		return binary.NativeEndian.Uint64(data)
	}
	return uint64(a.Number(kind))
}

// Milliseconds reads a time, which is 0 if absent.
func (a Attributes) Milliseconds(kind uint16) time.Duration {
	return time.Duration(a.Number64(kind)) * time.Millisecond
}
