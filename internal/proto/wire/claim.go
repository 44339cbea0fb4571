package wire

import (
	"encoding/binary"
	"net/netip"

	"meshd/internal/proto/route"
)

// Types 64 to 67 are for automatic addresses.
const (
	typeStamp recordType = iota + 64
	typeDispute
)

// Rank says which of two nodes keeps an address that both have: the higher.
type Rank uint32

// A rank's fields, from the most significant.
const (
	RankFixed   Rank = 1 << 26 // the address is not automatic
	RankSettled Rank = 1 << 25 // it has been in use for a while
	RankToken   Rank = 1<<25 - 1
)

// Stamp names the newest address that a mesh has heard claimed: a count in the upper half, and chance in the lower.
// The zero Stamp names none.
type Stamp uint32

// After compares as serial numbers do (RFC 1982).
func (s Stamp) After(other Stamp) bool { return s != 0 && (other == 0 || int32(s-other) > 0) }

// Next is the stamp of one more address.
func (s Stamp) Next(chance uint16) Stamp { return s&^0xffff + 1<<16 | Stamp(chance) | 1 }

// Follows reports whether s counts at most one more address than the other.
func (s Stamp) Follows(other Stamp) bool { return uint16(s>>16-other>>16) <= 1 }

// Claim tells the whole mesh that a node has an address. It travels as a Search, which every release passes on: from that
// address, and for a target in 224.0.0.0/4, where there is no node to answer.
type Claim struct {
	ID    SearchID
	Rank  Rank
	Stamp Stamp
	New   bool // the address is claimed for the first time, and Stamp has been made for it
}

const (
	claimTarget = 0xe << 28
	claimNew    = 1 << 27
)

// Search returns the claim as it is sent.
func (c Claim) Search() Search {
	target := claimTarget | uint32(c.Rank)
	if c.New {
		target |= claimNew
	}
	return Search{
		ID: c.ID, Target: netip.AddrFrom4([4]byte(writer(nil).u32(target))), Seq: route.Seq(c.Stamp), HopLimit: 255, LastResort: true,
	}
}

// Probe returns the claim's reverse: a search for the address, from where no node is. Any node that has the address
// fixed answers it, though its release knows nothing of claims, and the reply retraces the search.
func (c Claim) Probe() Search {
	s := c.Search()
	s.ID.Source, s.Target, s.Seq = s.Target, s.ID.Source, 0
	return s
}

// IsProbe reports whether the search is from Claim.Probe.
func (s Search) IsProbe() bool { return s.ID.Source.IsMulticast() }

// Claim returns the claim that the search carries, if it is one.
func (s Search) Claim() (c Claim, ok bool) {
	if !s.Target.Is4() || !s.Target.IsMulticast() || !s.ID.Source.Is4() {
		return c, false
	}
	bytes := s.Target.As4()
	target := binary.BigEndian.Uint32(bytes[:])
	return Claim{ID: s.ID, Rank: Rank(target % claimNew), Stamp: Stamp(s.Seq), New: target&claimNew != 0}, true
}

// Dispute is a claim between nodes within two hops, which needs no working link.
type Dispute struct {
	Address netip.Addr
	Rank    Rank   // 0 from a neighbor that only asks who has the address
	Boot    uint32 // the boot id of whoever began it
	Against uint32 // the Boot of the dispute that it answers, which shows that it is no recording
	Relayed bool
	Yielded bool // the node has left the address
}

func (p *packer) claims(m *Message) {
	var w writer
	if m.Stamp != nil {
		p.add(typeStamp, w.u32(uint32(*m.Stamp)))
	}
	for _, d := range m.Disputes {
		p.add(typeDispute, w.u8(flags(d.Relayed, d.Yielded)).addr(d.Address).u32(uint32(d.Rank)).u32(d.Boot).u32(d.Against))
	}
}

func (r *reader) dispute() (d Dispute) {
	r.flags(&d.Relayed, &d.Yielded)
	d.Address, d.Rank, d.Boot, d.Against = r.addr(), Rank(r.u32()), r.u32(), r.u32()
	return d
}
