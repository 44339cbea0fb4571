package route

const (
	// MaxEntries bounds the nodes in the table, and apart from them the networks. A full table refuses what is new.
	MaxEntries = 4096
	maxOffers  = 8 * MaxEntries
)

// quota counts the entries and offers of one kind, so that networks cannot crowd out nodes.
type quota struct {
	entries, offers           int
	outOfEntries, outOfOffers bool
}

func (t *Table) quota(network bool) *quota {
	if network {
		return &t.networks
	}
	return &t.nodes
}

// refuses reports whether there is no room for one more offer, which may need a new entry too.
func (s *quota) refuses(newEntry bool) bool {
	noEntry, noOffer := newEntry && s.entries >= MaxEntries, s.offers >= maxOffers
	s.outOfEntries, s.outOfOffers = s.outOfEntries || noEntry, s.outOfOffers || noOffer
	return noEntry || noOffer
}

// countEntry adds count, which is +1 or -1, to the number of entries of e's kind.
func (t *Table) countEntry(e *Entry, count int) {
	t.quota(e.Network).entries += count
	if e.Network {
		t.lengths[FamilyOf(e.Prefix.Addr())][e.Prefix.Bits()] += uint16(count)
		t.retryRefused()
	}
}

// changeKind turns the entry for a node's address into one for a network, or the reverse. It must have no offers.
func (t *Table) changeKind(e *Entry, network bool) {
	t.countEntry(e, -1)
	e.Network, e.Own = network, false
	t.countEntry(e, +1)
}

// retryRefused signals that refused networks can be fetched again, once a quarter of the exhausted quota is free.
func (t *Table) retryRefused() {
	s := &t.networks
	if s.outOfEntries && s.entries <= MaxEntries/4*3 || s.outOfOffers && s.offers <= maxOffers/4*3 {
		s.outOfEntries, s.outOfOffers = false, false
		t.Reopened++
	}
}
