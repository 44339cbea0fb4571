package route

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/tally"
)

// Filter is the operator's import policy for networks.
type Filter struct {
	Allow, Deny []netip.Prefix
	NoDefault   bool
}

// Surroundings are the host's own subnets and default routes, which a neighbor's advert must not override.
type Surroundings struct {
	Subnets []netip.Prefix // attached to any of its interfaces
	// Uplinked says that it has a default route that is not the mesh's.
	Uplinked [Families]bool
	// Preempted says that such a route would take the packets meant for the mesh's default route.
	Preempted [Families]bool
}

// private are the ranges that the Internet does not route, so that a route into them takes nothing from an uplink.
var private = []netip.Prefix{
	netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("172.16.0.0/12"), netip.MustParsePrefix("192.168.0.0/16"),
	netip.MustParsePrefix("100.64.0.0/10"), netip.MustParsePrefix("fc00::/7"),
	// For documentation and benchmarks.
	netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("198.51.100.0/24"), netip.MustParsePrefix("203.0.113.0/24"),
	netip.MustParsePrefix("198.18.0.0/15"), netip.MustParsePrefix("2001:db8::/32"),
}

// SetFilter changes the import policy, and removes the offers that it now rejects.
func (t *Table) SetFilter(now time.Duration, f Filter) {
	if old := t.Filter; !slices.Equal(f.Allow, old.Allow) || !slices.Equal(f.Deny, old.Deny) || f.NoDefault != old.NoDefault {
		t.Filter = f
		t.refilter(now)
	}
}

// SetSurroundings records the host's own subnets and default routes, and removes the offers that now conflict with
// them.
func (t *Table) SetSurroundings(now time.Duration, s Surroundings) {
	if old := t.host; !slices.Equal(s.Subnets, old.Subnets) || s.Uplinked != old.Uplinked || s.Preempted != old.Preempted {
		t.host = s
		t.refilter(now)
	}
}

func (t *Table) refilter(now time.Duration) {
	t.Reopened++
	for _, e := range t.entries {
		if e.Network && !t.imports(e.Prefix) || !e.Network && !t.Routable(e.Prefix) {
			t.removeOffers(now, e, Filtered, func(offer *Offer) bool { return !e.Network || !t.accepts(offer.Advert) })
		}
	}
}

// longest returns the length of the longest of the ranges that holds the prefix, or -1.
func longest(prefix netip.Prefix, ranges ...netip.Prefix) int {
	bits := -1
	for _, r := range ranges {
		if Within(prefix, r) {
			bits = max(bits, r.Bits())
		}
	}
	return bits
}

// takesFromUplink reports whether a route to the prefix would draw packets away from the host's own default route.
func (t *Table) takesFromUplink(prefix netip.Prefix) bool {
	return t.host.Uplinked[FamilyOf(prefix.Addr())] && longest(prefix, private...) < 0
}

// Routable reports whether the prefix is an address that another node could own.
func (t *Table) Routable(prefix netip.Prefix) bool {
	addr := prefix.Addr()
	if !prefix.IsSingleIP() || Check(prefix) != nil || slices.Contains(t.Self.local, addr) || slices.Contains(t.Self.addresses, addr) {
		return false
	}
	// The closest subnet decides, since a LAN may be carved out of the mesh's range.
	var subnet netip.Prefix
	for _, s := range t.host.Subnets {
		if s.Bits() > subnet.Bits() && s.Contains(addr) {
			subnet = s
		}
	}
	mesh := t.Mesh[FamilyOf(addr)]
	meshed := slices.ContainsFunc(t.Self.addresses, subnet.Contains) || slices.ContainsFunc(t.Self.OnMesh, subnet.Contains)
	if mesh.IsValid() {
		return mesh.Contains(addr) && (meshed || subnet.Bits() <= mesh.Bits())
	}
	return meshed || !subnet.IsValid() && !t.takesFromUplink(prefix)
}

// imports reports whether the node accepts a network. The longest entry that holds it
// decides, and the host's subnets and the mesh's range count as entries that deny.
func (t *Table) imports(prefix netip.Prefix) bool {
	family := FamilyOf(prefix.Addr())
	if IsExit(prefix) {
		return !t.Filter.NoDefault
	}
	if prefix.Bits() == 0 {
		return !t.Filter.NoDefault && !t.host.Preempted[family]
	}
	allowed, denied := longest(prefix, t.Filter.Allow...), longest(prefix, t.Filter.Deny...)
	protected := max(longest(prefix, t.host.Subnets...), longest(prefix, t.Mesh[family]))
	if len(t.Filter.Allow) > 0 {
		return allowed > denied && allowed >= protected
	}
	return max(denied, protected) < 0 && !t.takesFromUplink(prefix)
}

// refuses says why an advert cannot be stored, if that is so. A first one needs room, and must pass the filters.
func (t *Table) refuses(now time.Duration, e *Entry, advert Advert, first, direct bool) (tally.Drop, bool) {
	network, ofKind := advert.Origin.IsValid(), e
	if e != nil && e.Network != network {
		ofKind = nil // it would be new to the other quota
	}
	switch {
	case advert.Seq == 0, e != nil && e.Network != network && (e.Own || len(e.Offers) > 0):
		return tally.BadRoute, true
	case network && (!advert.Origin.Is4() || !advert.Origin.IsGlobalUnicast()):
		return tally.BadRoute, true
	case IsExit(advert.Prefix) && advert.Prefix != ExitPrefix(advert.Origin, IPv4) && advert.Prefix != ExitPrefix(advert.Origin, IPv6):
		return tally.BadRoute, true
	case !first:
		return 0, false
	case !network && !t.Routable(advert.Prefix), Check(advert.Prefix) != nil:
		return tally.BadRoute, true
	case !network:
		return tally.TableFull, !t.nodes.admits(now, ofKind, direct)
	case !t.accepts(advert):
		return tally.Filtered, true
	}
	return tally.NetworksFull, advert.Prefix.Bits() > 0 && !t.networks.admits(now, ofKind, false)
}
