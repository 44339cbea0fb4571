package route

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/tally"
)

// A restart explains a jump or two of our own number. Twins outbid each other until both run out of jumps.
const (
	jumpBurst = 4
	jumpEvery = 2 * time.Minute
)

// Self is this node, as an origin and as a relay.
type Self struct {
	ID         netip.Addr
	Seq        Seq
	Originates bool
	Border     bool
	Path       Path // what this node adds to the paths through it

	addresses []netip.Addr
	local     []netip.Addr
	jumps     pace.Bucket
}

// Addresses are those that the node answers for. The first is its ID.
func (s *Self) Addresses() []netip.Addr { return s.addresses }

// SetAddresses says which addresses the node answers for, the first being its
// identity, and which others the host has. No route to either kind is accepted.
func (t *Table) SetAddresses(now time.Duration, own, local []netip.Addr) {
	for _, addr := range t.Self.addresses {
		if e := t.entries[Host(addr)]; e != nil && !slices.Contains(own, addr) {
			e.Own, e.lostAt, e.cut = false, now, false
			t.touch(e)
		}
	}
	t.Self.addresses, t.Self.local = own, local
	if len(own) > 0 {
		t.Self.ID = own[0]
	}
	for _, addr := range slices.Concat(own, local) {
		if e := t.entries[Host(addr)]; e != nil {
			t.removeOffers(now, e, func(*Offer) bool { return true })
		}
	}
	for _, addr := range own {
		if e := t.entry(Host(addr)); !e.Own {
			e.Own = true
			t.touch(e)
		}
	}
}

// SetRole says whether the node wants to be known proactively, and whether as the border of an area.
func (t *Table) SetRole(originates, border bool) {
	t.Self.Originates, t.Self.Border = originates, border
	t.touchOwn()
}

// Renew makes the node's own number at least seq, which someone has asked for.
func (t *Table) Renew(now time.Duration, seq Seq) {
	if seq == t.Self.Seq.Next() {
		t.Self.Seq = seq
		t.touchOwn()
	}
	t.Overhear(now, seq)
}

// Overhear takes note of a number that others hold for this node. A number
// that it has not issued is from before a restart, or from a twin.
func (t *Table) Overhear(now time.Duration, seq Seq) {
	if !seq.After(t.Self.Seq) {
		return
	}
	if t.Self.jumps.Take(now) {
		t.Self.Seq = (seq | 0xffff).Next()
		t.touchOwn()
	}
	if now < t.Self.jumps.ReadyAt() {
		t.sheet.Note(tally.DuplicateAddress, t.Self.ID, "sequence numbers that this node never issued keep arriving")
	}
}

func (t *Table) touchOwn() {
	for _, addr := range t.Self.addresses {
		t.touch(t.entries[Host(addr)])
	}
}

// Routable reports whether the prefix is one that another node could own.
func (t *Table) Routable(prefix netip.Prefix) bool {
	addr := prefix.Addr()
	return addr.Is4() && prefix.IsSingleIP() && addr.IsGlobalUnicast() &&
		addr.As4()[0] != 0 && addr.As4()[0] < 240 &&
		(!t.Mesh.IsValid() || t.Mesh.Contains(addr)) &&
		!slices.Contains(t.Self.local, addr) && !slices.Contains(t.Self.addresses, addr)
}
