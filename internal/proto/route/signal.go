package route

import "cmp"

// A spare is chosen by the weakest signal on its path, as in section III.II of Bambrik's thesis: one whose link is near
// the floor has probably broken by the time that it is needed.
const (
	// solidMargin is how many dB over the floor a signal is solid. More than that makes no spare better.
	solidMargin = 8
	// A spare whose weakest link is at the floor ranks this much lower. It is less than a fading link costs, so a weak
	// spare still takes over from one.
	weakPenalty = 2 * Hop
)

// headroom is how many dB the path's weakest link lies over a solid signal. An unknown signal is neither weak nor strong.
func (t *Table) headroom(offer *Offer) int {
	solid := t.SignalFloor + solidMargin
	return cmp.Or(int(offer.Path.Over(offer.Via).Signal), solid) - solid
}

// signalRank is what a weak signal adds to the rank of a spare. The route in use pays nothing, since data shows whether it
// works. So a signal never moves traffic by itself, and noise in the readings cannot make a route flap.
func (t *Table) signalRank(e *Entry, offer *Offer) int {
	if !t.SparesBySignal || !e.Busy || offer == e.Selected {
		return 0
	}
	shortfall := min(max(-t.headroom(offer), 0), solidMargin)
	return int(offer.Via.Scale(weakPenalty)) * shortfall / solidMargin
}
