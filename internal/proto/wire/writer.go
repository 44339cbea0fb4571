package wire

import (
	"encoding/binary"
	"net/netip"
	"slices"
)

// writer appends big-endian fields.
type writer []byte

func (w writer) u8(v uint8) writer   { return append(w, v) }
func (w writer) u16(v uint16) writer { return binary.BigEndian.AppendUint16(w, v) }
func (w writer) u32(v uint32) writer { return binary.BigEndian.AppendUint32(w, v) }
func (w writer) u64(v uint64) writer { return binary.BigEndian.AppendUint64(w, v) }

func (w writer) record(t recordType, body writer) writer {
	return append(binary.AppendUvarint(slices.Grow(w, len(body)+3).u8(uint8(t)), uint64(len(body))), body...)
}

func (w writer) addr(a netip.Addr) writer {
	switch {
	case a.Is4():
		return append(w.u8(familyIPv4), a.AsSlice()...)
	case a.Is6():
		return append(w.u8(familyIPv6), a.AsSlice()...)
	}
	return w.u8(familyNone)
}

func (w writer) prefix(p netip.Prefix) writer { return w.addr(p.Addr()).u8(uint8(p.Bits())) }

func (w writer) version(v Version) writer { return binary.AppendUvarint(w, uint64(v)) }

func (w writer) addrs(list []netip.Addr) writer {
	w = w.u8(uint8(len(list)))
	for _, addr := range list {
		w = w.addr(addr)
	}
	return w
}

// flags packs up to eight booleans, the first into the lowest bit.
func flags(bits ...bool) (packed byte) {
	for i, bit := range bits {
		if bit {
			packed |= 1 << i
		}
	}
	return packed
}
