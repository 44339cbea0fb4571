package wire

import (
	"encoding/binary"
	"math"
	"net/netip"
)

// reader takes big-endian fields from a buffer. Once it is broken or foreign, it gives zeros.
type reader struct {
	rest    []byte
	broken  bool
	foreign bool // it met an address that it cannot measure
}

func (r *reader) more() bool { return len(r.rest) > 0 && !r.broken && !r.foreign }

func (r *reader) require(ok bool) { r.broken = r.broken || !ok && !r.foreign }

var zeros [16]byte

func (r *reader) take(n int) []byte {
	r.require(n <= len(r.rest))
	if r.broken || r.foreign {
		return zeros[:n]
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) u8() uint8   { return r.take(1)[0] }
func (r *reader) u16() uint16 { return binary.BigEndian.Uint16(r.take(2)) }
func (r *reader) u32() uint32 { return binary.BigEndian.Uint32(r.take(4)) }
func (r *reader) u64() uint64 { return binary.BigEndian.Uint64(r.take(8)) }

func (r *reader) version() Version {
	v, n := binary.Uvarint(r.rest)
	r.require(n > 0 && v <= math.MaxUint32)
	if r.broken || r.foreign {
		return 0
	}
	r.rest = r.rest[n:]
	return Version(v)
}

func (r *reader) flags(bits ...*bool) {
	packed := r.u8()
	for i, bit := range bits {
		*bit = packed&(1<<i) != 0
	}
}

func (r *reader) record() (recordType, reader) {
	t := recordType(r.u8())
	length, n := binary.Uvarint(r.rest)
	r.require(n > 0 && length <= uint64(len(r.rest)-n))
	if r.broken || r.foreign {
		return 0, reader{}
	}
	body := reader{rest: r.rest[n : n+int(length)]}
	r.rest = r.rest[n+int(length):]
	return t, body
}

func (r *reader) optionalAddr() netip.Addr {
	switch r.u8() {
	case familyNone:
	case familyIPv4:
		return netip.AddrFrom4([4]byte(r.take(4)))
	case familyIPv6:
		return netip.AddrFrom16([16]byte(r.take(16)))
	default:
		r.foreign = true
	}
	return netip.Addr{}
}

func (r *reader) addr() netip.Addr {
	addr := r.optionalAddr()
	r.require(addr.IsValid())
	return addr
}

func (r *reader) prefix() netip.Prefix {
	prefix := netip.PrefixFrom(r.addr(), int(r.u8()))
	r.require(prefix.IsValid())
	return prefix
}

func (r *reader) addrs() (list []netip.Addr) {
	for n := r.u8(); n > 0 && !r.broken; n-- {
		list = append(list, r.addr())
	}
	return list
}
