package neighbor

import (
	"cmp"
	"net/netip"

	"meshd/internal/linkest"
)

// Terms say how the links of one interface are priced. What is 0 is measured.
type Terms struct {
	Kind linkest.Kind
	Cost linkest.Cost // of one clean try, whatever its rate and delay
	Rate linkest.Rate
}

// Override is what the operator says of one neighbor.
type Override struct {
	Extra  linkest.Cost
	Refuse bool
}

// Overrides go by a node's identity, or by its address on one link.
type Overrides map[netip.Addr]Override

// SetTerms forgets what was concluded under other terms. The neighbors' Reprice must follow.
func (m *Medium) SetTerms(terms Terms) {
	m.Terms, m.Typical, m.AdHoc = terms, 0, m.AdHoc && terms.Kind.MayBeRadio()
	if !terms.Kind.MayBeRadio() {
		m.Radio = linkest.Radio{}
	}
}

// Reprice has the next Update work the rate and the cost out anew, however little they change.
func (n *Neighbor) Reprice() { n.rate, n.repricing = 0, true }

// ApplyOverrides takes those that concern the neighbor.
func (n *Neighbor) ApplyOverrides(all Overrides) {
	link, node := all[n.Address], all[n.Node]
	override := Override{Extra: cmp.Or(link.Extra, node.Extra), Refuse: link.Refuse || node.Refuse}
	n.repricing = n.repricing || override != n.override
	n.override = override
}

// Refused reports whether the operator will have nothing to do with it. Its multicast is still counted, so that
// it can be shown, and used as soon as it is allowed.
func (n *Neighbor) Refused() bool { return n.override.Refuse }

// Price is what the link's Cost was made of. It means nothing unless the link is usable.
func (n *Neighbor) Price() linkest.Price { return n.price }
