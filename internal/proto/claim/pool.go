package claim

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
)

const (
	// People number nodes from the start of a range, so one of at least roomyBits leaves its first byHand addresses to them.
	roomyBits = 20
	byHand    = 256
	// Each of a node's choices is drawn, up to so many. After them it takes the first that is free.
	draws = 64
)

// Pool is where a node takes its address from. The zero Pool is that of a node with a fixed address.
//
// An upgrade must not renumber a mesh, so what a pool yields never changes.
type Pool struct {
	Prefix   netip.Prefix // IPv4, of at most 30 bits
	Hardware uint64       // the same at every boot, and seldom the same on two nodes
}

// Pick returns the node's first choice among the addresses that are not taken. It returns false if all are.
func (p Pool) Pick(taken func(netip.Addr) bool) (netip.Addr, bool) {
	first, size := uint32(1), uint32(1)<<(32-p.Prefix.Bits())
	if p.Prefix.Bits() <= roomyBits {
		first = byHand
	}
	count, choices := size-1-first, p.choices()
	for i := range draws + count {
		offset := i - draws
		if i < draws {
			offset = uint32(choices.Uint64() % uint64(count))
		}
		var bytes [4]byte
		binary.BigEndian.PutUint32(bytes[:], binary.BigEndian.Uint32(p.Prefix.Addr().AsSlice())+first+offset)
		if addr := netip.AddrFrom4(bytes); !taken(addr) {
			return addr, true
		}
	}
	return netip.Addr{}, false
}

func (p Pool) choices() *rand.PCG { return rand.NewPCG(p.Hardware, p.Hardware) }

// Companion returns the IPv6 address that goes with an automatic one. It ends in as much of that as the prefix has room for,
// so it is unique whenever that is.
func Companion(addr netip.Addr, prefix netip.Prefix) netip.Addr {
	bytes := prefix.Addr().As16()
	host := binary.BigEndian.Uint32(addr.AsSlice()) & (^uint32(0) >> max(prefix.Bits()-96, 0))
	binary.BigEndian.PutUint32(bytes[12:], binary.BigEndian.Uint32(bytes[12:])|host)
	return netip.AddrFrom16(bytes)
}
