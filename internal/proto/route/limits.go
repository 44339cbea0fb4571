package route

const (
	// MaxEntries bounds the nodes in the table, and apart from them the networks. A full table refuses what is new.
	MaxEntries = 4096
	maxOffers  = 8 * MaxEntries
)

// shelf counts one kind of entry, so that networks cannot crowd out nodes.
type shelf struct {
	entries, offers int
	overflowed      bool
}

func (t *Table) shelf(network bool) *shelf {
	if network {
		return &t.networks
	}
	return &t.nodes
}

// refuses reports whether there is no room for one more offer, which may need a new entry too.
func (s *shelf) refuses(newEntry bool) bool {
	full := s.offers >= maxOffers || newEntry && s.entries >= MaxEntries
	s.overflowed = s.overflowed || full
	return full
}

// shelve counts an entry in, with +1, or out.
func (t *Table) shelve(e *Entry, count int) {
	s := t.shelf(e.Network)
	if s.entries += count; !e.Network {
		return
	}
	t.lengths[FamilyOf(e.Prefix.Addr())][e.Prefix.Bits()] += uint16(count)
	if s.overflowed && s.entries <= MaxEntries/4*3 && s.offers <= maxOffers/4*3 {
		s.overflowed = false
		t.Reopened++
	}
}
