package nodeinfo

import (
	"net/netip"
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// A node that keeps names calls the roll once when it joins, and then seldom. After that its hellos say that names are wanted,
// and each node that hears so says the same. A node whose name has not been in a card then floods it. So a mesh where
// nobody keeps names spends nothing on them, and any other spends a flood or two for each node that starts.
// A node that has given a name also floods a change of it, since others remember the old one.

const (
	firstRefresh    = 8 * time.Second // by when the first links are up
	retryRefresh    = time.Minute
	leastRefreshGap = 10 * time.Minute
	refreshEvery    = 12 * time.Hour

	announceWait = 3 * time.Second
	// A flood may be lost, so a name is sent once more after this long.
	repeatWait = 30 * time.Second
)

type naming struct {
	met        bool   // there has been a neighbor
	wanted     bool   // by some node
	told       string // the name that the mesh has been given
	repeat     bool
	announceAt time.Duration
	refreshAt  time.Duration
	refreshed  bool // a roll call has ended
	changes    uint64
}

// ValidName reports whether the text is a DNS label in lower case that a resolver takes for nothing else.
func ValidName(name string) bool {
	if name == "" || len(name) > wire.MaxText || name[0] == '-' || name[len(name)-1] == '-' {
		return false
	}
	number := true // in decimal, which inet_aton would take for an address
	for _, c := range []byte(name) {
		digit := '0' <= c && c <= '9'
		if !digit && c != '-' && (c < 'a' || c > 'z') {
			return false
		}
		number = number && digit
	}
	// Browsers and Windows fetch their proxy and their tunnel router from the last two.
	return !number && name != "localhost" && name != "wpad" && name != "isatap"
}

func checked(name string) string {
	if !ValidName(name) {
		return ""
	}
	return name
}

func (p *Plane) name() string { return checked(p.description.Name) }

func (p *Plane) publicName() string {
	if p.settings.Private {
		return ""
	}
	return p.name()
}

// NamesWanted is what hellos are to say.
func (p *Plane) NamesWanted() bool { return p.naming.wanted }

func (p *Plane) hearName(now time.Duration, f wire.Flood, _ *route.Link) {
	if e := p.sight(now, f.ID.Origin); e != nil {
		p.rename(now, e, f.Body)
	}
}

func (p *Plane) rename(now time.Duration, e *entry, name string) {
	if name = checked(name); name == e.name {
		return
	}
	if e.name, e.namedAt = name, now; p.Asking() {
		e.namedAt = p.roll.askedAt // answers to one call are of one age, whichever came first
	}
	p.naming.changes++
}

func (p *Plane) refreshBy(at time.Duration) {
	if p.settings.KeepsNames {
		p.naming.refreshAt = min(p.naming.refreshAt, at)
	}
}

func (p *Plane) rollEnded(now time.Duration, incomplete bool) {
	n := &p.naming
	n.changes++
	n.refreshAt, n.refreshed = pace.Never, n.met
	n.wanted = n.wanted || p.settings.KeepsNames && n.met
	if incomplete {
		p.refreshBy(now + retryRefresh)
	} else if n.met {
		p.refreshBy(now + refreshEvery)
	}
}

func (p *Plane) stepNames(now time.Duration) {
	n := &p.naming
	switch {
	case !p.settings.KeepsNames:
		n.refreshAt = pace.Never
	case now >= n.refreshAt:
		n.refreshAt = pace.Never
		p.Ask(now)
	case n.met && !p.Asking() && (n.refreshAt == pace.Never || !n.refreshed && n.refreshAt > now+2*firstRefresh):
		n.refreshAt = now + pace.Between(p.random, firstRefresh, 2*firstRefresh)
	}

	switch news := n.told != p.publicName(); {
	case now >= n.announceAt:
		n.announceAt = pace.Never
		if p.table.Self.Named() && (news || n.repeat) {
			n.told = p.publicName()
			p.floods.Send(now, wire.TopicName, n.told)
		}
		if n.repeat = news; news {
			n.announceAt = now + repeatWait
		}
	case news && (n.wanted || n.told != "") && p.table.Self.Named():
		n.announceAt = min(n.announceAt, now+announceWait)
	}
}

// NameChanges grows whenever Names may have changed. ready says that a roll call has filled them in.
func (p *Plane) NameChanges() (changes uint64, ready bool) {
	return p.naming.changes, p.naming.refreshed
}

// Names says whom each name stands for. Where several nodes claim one, it is this node, or else one that has not gone,
// or else the one that had it first. If that does not decide, it stands for none. So no node can take a name that is in use.
func (p *Plane) Names(now time.Duration) map[string]netip.Addr {
	holders, tied, aliases := map[string]*entry{}, map[string]bool{}, p.aliases()
	for _, e := range p.directory.entries {
		if e.name == "" || e.forgotten(now) || aliases[e.address] {
			continue
		}
		switch held := holders[e.name]; {
		case held != nil && p.present(held) != p.present(e):
			if p.present(e) {
				holders[e.name], tied[e.name] = e, false
			}
		case held == nil, e.namedAt < held.namedAt:
			holders[e.name], tied[e.name] = e, false
		case e.namedAt == held.namedAt:
			tied[e.name] = true
		}
	}
	names := map[string]netip.Addr{}
	for name, e := range holders {
		if !tied[name] {
			names[name] = e.address
		}
	}
	if p.name() != "" && p.table.Self.Named() {
		names[p.name()] = p.table.Self.ID
	}
	return names
}
