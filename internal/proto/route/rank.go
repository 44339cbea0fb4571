package route

import (
	"cmp"
	"slices"
)

// Ranking is in units of Cost, and never decides what is feasible.
const (
	// This exceeds the largest energy penalty, so a path with enough bandwidth beats an otherwise equal one without.
	narrowPenalty = 6 * Hop
	// One extra hop costs as much as 20 points of bottleneck energy.
	pointsPerCost = 2
	// Leases on idle destinations are not renewed, so any lasting offer ranks before them.
	expiringPenalty = int(Infinite)

	// Hysteresis: an offer that is better by 1/promptGain is selected at once, and one better by 1/sweepGain at the next
	// sweep.
	promptGain = 16
	sweepGain  = 50
)

func (t *Table) rank(e *Entry, offer *Offer) int {
	rank := int(offer.Total()) + e.gatewayRank(offer) + t.signalRank(e, offer)
	if !offer.OnDemand() {
		return rank
	}
	rank += int(offer.Via.Scale(Cost(offer.Path.Drained() / pointsPerCost)))
	if offer.Path.Narrow(t.MinBandwidth) {
		rank += int(offer.Via.Scale(narrowPenalty))
	}
	if !e.Busy {
		rank += expiringPenalty
	}
	return rank
}

func (t *Table) compare(e *Entry, a, b *Offer) int {
	return cmp.Or(
		cmp.Compare(t.rank(e, a), t.rank(e, b)),
		cmp.Compare(b.Path.MeanBandwidth, a.Path.MeanBandwidth),
		cmp.Compare(t.headroom(b), t.headroom(a)),
	)
}

// gains reports whether a is better than b by more than the given fraction.
func (t *Table) gains(e *Entry, a, b *Offer, divisor int) bool {
	return t.rank(e, a)+int(a.Total())/divisor < t.rank(e, b)
}

// Best returns the best of the offers over usable links that fit, or nil.
func (t *Table) Best(e *Entry, fits func(*Offer) bool) *Offer {
	var best *Offer
	for _, offer := range e.Offers {
		if offer.Total() != Infinite && fits(offer) && (best == nil || t.compare(e, offer, best) < 0) {
			best = offer
		}
	}
	return best
}

// Ranked returns the offers over usable links that fit, best first.
func (t *Table) Ranked(e *Entry, fits func(*Offer) bool) []*Offer {
	var offers []*Offer
	for _, offer := range e.Offers {
		if offer.Total() != Infinite && fits(offer) {
			offers = append(offers, offer)
		}
	}
	slices.SortStableFunc(offers, func(a, b *Offer) int { return t.compare(e, a, b) })
	return offers
}

// Spares returns the offers that could replace the route in use at once, best first.
func (t *Table) Spares(e *Entry) []*Offer {
	return t.Ranked(e, func(offer *Offer) bool { return offer != e.Selected && t.Feasible(e, offer) })
}

// Blocked returns the infeasible offers that would be selected if they were feasible, best first. Offers from other
// origins count only while there is no route, and no gateway is awaited.
func (t *Table) Blocked(e *Entry) []*Offer {
	gain := sweepGain
	if e.Busy {
		gain = promptGain
	}
	return t.Ranked(e, func(offer *Offer) bool {
		if e.AwaitsGateway() && e.Foreign(offer) {
			return false
		}
		return !e.Own && e.Serves(offer.Origin) && !t.Feasible(e, offer) && (e.Selected == nil || t.gains(e, offer, e.Selected, gain))
	})
}

// Prefer selects the link's offer for a busy destination, for as long as that offer stays feasible and Fair.
func (t *Table) Prefer(e *Entry, link *Link) {
	e.preferred = link
	t.touch(e)
}

// Fair reports whether an offer's cost is close enough to the best one's for load balancing to use it.
func Fair(offer, best *Offer) bool {
	return !offer.Via.Fading && offer.Total() <= best.Total().Plus(max(best.Via.Scale(2*Hop), best.Total()/2))
}

// choose returns the offer to use, which is the present one unless another gains enough.
func (t *Table) choose(e *Entry, gain int) *Offer {
	if e.Own {
		return nil
	}
	current := e.Selected
	if current != nil && !t.Feasible(e, current) {
		current = nil
	}
	fits := func(offer *Offer) bool {
		return t.Feasible(e, offer) && (current == nil || offer.Origin == current.Origin)
	}
	best := t.Best(e, fits)
	if e.preferred != nil {
		if offer := e.From(e.preferred); e.Busy && offer != nil && fits(offer) && Fair(offer, best) {
			return offer
		}
		e.preferred = nil
	}
	if current != nil && !t.gains(e, best, current, gain) {
		return current
	}
	return best
}
