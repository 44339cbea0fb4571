package route

const (
	// MaxEntries bounds the nodes in the table, and apart from them the networks. A full table refuses what is new.
	MaxEntries = 4096
	maxOffers  = 8 * MaxEntries
)

// shelf counts one kind of entry, so that networks cannot crowd out nodes.
type shelf struct {
	entries, offers           int
	outOfEntries, outOfOffers bool
}

func (t *Table) shelf(network bool) *shelf {
	if network {
		return &t.networks
	}
	return &t.nodes
}

// refuses reports whether there is no room for one more offer, which may need a new entry too.
func (s *shelf) refuses(newEntry bool) bool {
	noEntry, noOffer := newEntry && s.entries >= MaxEntries, s.offers >= maxOffers
	s.outOfEntries, s.outOfOffers = s.outOfEntries || noEntry, s.outOfOffers || noOffer
	return noEntry || noOffer
}

// shelve counts an entry in, with +1, or out.
func (t *Table) shelve(e *Entry, count int) {
	if t.shelf(e.Network).entries += count; e.Network {
		t.lengths[FamilyOf(e.Prefix.Addr())][e.Prefix.Bits()] += uint16(count)
		t.reopen()
	}
}

// recast makes a network of a node's address, or the reverse. The entry must have no offers.
func (t *Table) recast(e *Entry, network bool) {
	t.shelve(e, -1)
	e.Network, e.Own = network, false
	t.shelve(e, +1)
}

// reopen has refused networks fetched again, once a quarter of the room that ran out is free.
func (t *Table) reopen() {
	s := &t.networks
	if s.outOfEntries && s.entries <= MaxEntries/4*3 || s.outOfOffers && s.offers <= maxOffers/4*3 {
		s.outOfEntries, s.outOfOffers = false, false
		t.Reopened++
	}
}
