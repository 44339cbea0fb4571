package route

import (
	"net/netip"
	"slices"
	"time"
)

// Self is this node, as an origin and as a relay.
type Self struct {
	ID         netip.Addr
	Seq        Seq
	Originates bool
	Border     bool
	Draining   bool
	Automatic  bool // it gives ID up if another node has the better claim
	Path       Path // what this node adds to the paths through it
	// OnMesh are the addresses of all mesh interfaces. A hub has more than it can answer for, and neighbors in all their subnets.
	OnMesh []netip.Addr

	addresses []netip.Addr
	networks  []netip.Prefix
	uplink    Uplink
	local     []netip.Addr
}

// Addresses are those that the node answers for. The first is its ID.
func (s *Self) Addresses() []netip.Addr { return s.addresses }

// Networks are those that the node announces.
func (s *Self) Networks() []netip.Prefix { return s.networks }

// Named reports whether the node has an address, and so ID is in force.
func (s *Self) Named() bool { return len(s.addresses) > 0 }

// SetAddresses says which addresses the node answers for, the first being its
// identity, and which others the host has. No route to either kind is accepted.
func (t *Table) SetAddresses(now time.Duration, own, local []netip.Addr) {
	for _, addr := range t.Self.addresses {
		if !slices.Contains(own, addr) {
			t.disown(now, Host(addr))
		}
	}
	changed := !slices.Equal(own, t.Self.addresses) || !slices.Equal(local, t.Self.local)
	t.Self.addresses, t.Self.local = own, local
	if len(own) > 0 && own[0] != t.Self.ID {
		t.Self.ID = own[0]
		t.jumper.readdress()
		t.touchOwn()
	}
	if changed {
		t.refilter(now)
	}
	for _, addr := range own {
		t.own(now, Host(addr), false)
	}
}

// SetNetworks says which networks the node announces.
func (t *Table) SetNetworks(now time.Duration, networks []netip.Prefix) {
	kept := make(map[netip.Prefix]bool, len(networks))
	for _, prefix := range networks {
		kept[prefix] = true
	}
	for _, prefix := range t.Self.networks {
		if e := t.entries[prefix]; !kept[prefix] && e != nil && e.Network {
			t.disown(now, prefix)
		}
	}
	t.Self.networks = networks
	for _, prefix := range networks {
		if e := t.entries[prefix]; e == nil || !e.Own {
			t.Self.Seq = t.Self.Seq.Next() // an old feasibility distance at a neighbor must not reject the new announcement
			break
		}
	}
	for _, prefix := range networks {
		if !prefix.IsSingleIP() || !slices.Contains(t.Self.addresses, prefix.Addr()) {
			t.own(now, prefix, true)
		}
	}
}

func (t *Table) own(now time.Duration, prefix netip.Prefix, network bool) {
	if e := t.entries[prefix]; e != nil && e.Network != network {
		t.removeOffers(now, e, NowOwn, func(*Offer) bool { return true })
		t.changeKind(e, network)
	}
	if e := t.entry(prefix, network); !e.Own || e.external {
		e.Own, e.external = true, false
		e.use(nil, NowOwn)
		t.countLive(e)
		t.touch(e)
	}
}

func (t *Table) disown(now time.Duration, prefix netip.Prefix) {
	if e := t.entries[prefix]; e != nil && e.Own {
		e.Own, e.lostAt, e.linkFailed, e.external = false, now, false, false
		t.countLive(e)
		if !e.Network { // hellos advertised it at cost 0, so every remaining offer leads back here
			e.fd = feasibilityDistance{distance: distance{t.Self.Seq, 0}}
		}
		t.touch(e)
	}
}

// SetUplink says how large and how loaded the node's uplink is.
func (t *Table) SetUplink(uplink Uplink) {
	if uplink == t.Self.uplink {
		return
	}
	t.Self.uplink = uplink
	for family := range Families {
		t.touchPrefix(family.Default())
		t.touchPrefix(ExitPrefix(t.Self.ID, family))
	}
}

func (t *Table) ownNetwork(e *Entry) Advert {
	advert := Advert{Prefix: e.Prefix, Origin: t.Self.ID, Seq: t.Self.Seq, Cost: t.Self.withDrain(0), Zoned: true, External: e.external}
	if ToGateway(e.Prefix) && !e.external {
		advert.Uplink = t.Self.uplink
	}
	return advert
}

// SetEnergy gives the node's charge in percent, which paths through it report.
func (t *Table) SetEnergy(percent uint8) { t.Self.Path.Energy = percent }

// SetBandwidth gives what the node's channel has left, which paths through it report.
func (t *Table) SetBandwidth(spare Bandwidth) { t.Self.Path.Bandwidth = spare }

// SetLoad gives the percentage of time that the node's channel is in use. Busy entries are marked dirty, so that
// precursors can be notified.
func (t *Table) SetLoad(now time.Duration, percent uint8) {
	t.Self.Path.Load = percent
	for _, e := range t.entries {
		if now < e.busyUntil {
			t.touch(e)
		}
	}
}

// SetRole says whether the node wants to be known proactively, and whether as the border of an area.
func (t *Table) SetRole(originates, border bool) {
	t.Self.Originates, t.Self.Border = originates, border
	t.touchOwn()
}

func (t *Table) touchOwn() {
	for _, addr := range t.Self.addresses {
		t.touchPrefix(Host(addr))
	}
	for _, prefix := range t.Self.networks {
		t.touchPrefix(prefix)
	}
	for prefix := range t.external {
		t.touchPrefix(prefix)
	}
}
