package route

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/tally"
)

// An external route is one that a node has taken from another routing protocol, as in OSPF (RFC 2328, section 2.3).
// Sequence numbers do not survive a trip through that protocol, so feasibility cannot tell the echo of one of the mesh's
// own routes from a new one. Three rules keep echoes from looping instead:
//
//   - An external route is never handed to another protocol. RouteChange.External says which those are.
//   - A node announces an external route only while the mesh has no internal one to the same prefix.
//   - Every node prefers an internal origin to an external one, so the internal route reaches the node that must yield.

// echoTime is how long another protocol is given to withdraw a route that it had from the mesh.
const echoTime = 5 * time.Second

// externalState is an entry's part in these rules.
type externalState struct {
	external    bool          // it is Own because of SetExternal
	internal    bool          // the mesh had an internal route at the last review
	echoesUntil time.Duration // when the last one was lost, plus echoTime
	displaced   bool          // external offers were refused because it is a node's address
}

// SetExternal says which routes the node has from other routing protocols.
func (t *Table) SetExternal(prefixes []netip.Prefix) {
	before := t.external
	t.external = make(map[netip.Prefix]bool, len(prefixes))
	for _, prefix := range prefixes {
		if t.entries[prefix] == nil && t.networks.entries >= maxKept { // lost routes are remembered, however fast they come and go
			t.counters.Drop(tally.NetworksFull)
			continue
		}
		t.external[prefix] = true
		if !before[prefix] {
			t.touch(t.entry(prefix, true))
		}
	}
	for prefix := range before {
		if !t.external[prefix] {
			t.touchPrefix(prefix)
		}
	}
}

// hasInternal reports whether the mesh has a route of its own to the entry's prefix.
func (e *Entry) hasInternal() bool {
	return e.Own && !e.external || slices.ContainsFunc(e.Offers, func(offer *Offer) bool {
		return !e.Network || !offer.External && offer.Total() != Infinite
	})
}

// reviewExternal announces or withdraws the node's external route to the entry's prefix.
func (t *Table) reviewExternal(now time.Duration, e *Entry) {
	internal := e.hasInternal()
	if e.internal && !internal {
		e.echoesUntil = now + echoTime
	}
	e.internal = internal
	if e.displaced && !internal {
		e.displaced = false
		t.Reopened++
	}
	switch wanted := t.external[e.Prefix] && !internal && now >= e.echoesUntil; {
	case wanted && !e.external:
		if e.feasibilityDistanceFor(t.Self.ID).seq == t.Self.Seq {
			t.Self.Seq = t.Self.Seq.Next() // as in SetNetworks
		}
		t.own(now, e.Prefix, true)
		e.external = true
	case !wanted && e.external:
		t.disown(now, e.Prefix)
	}
}

// settleKind decides between a node's address and an external route to that same host, which meet while a node moves
// between meshd and another daemon. The node wins. It reports whether the advert has lost.
func (t *Table) settleKind(now time.Duration, e *Entry, advert Advert) (lost bool) {
	switch {
	case e == nil:
	case !e.Network && advert.External && e.hasInternal():
		e.displaced = true
		return true
	case e.Network && !advert.Origin.IsValid() && (e.external || len(e.Offers) > 0) && !e.hasInternal() && t.Routable(e.Prefix):
		e.displaced = true
		t.disown(now, e.Prefix)
		t.removeOffers(now, e, NowNode, func(*Offer) bool { return true })
	}
	return false
}

// accepts is imports for an advert. A host in the mesh's range that runs another daemon is accepted like a node, which
// any neighbor could claim it to be.
func (t *Table) accepts(advert Advert) bool {
	prefix := advert.Prefix
	if t.imports(prefix) {
		return true
	}
	inRange := max(longest(prefix, t.host.Subnets...), longest(prefix, t.Mesh[:]...)) >= 0
	return advert.External && inRange && t.Routable(prefix) && longest(prefix, t.Filter.Deny...) < 0
}
