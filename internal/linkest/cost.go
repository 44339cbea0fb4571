package linkest

import "time"

// Cost is what a link adds to a path: the airtime of a full frame, in units of costUnit. It is the number that goes on the wire.
type Cost uint16

const (
	// Hop is the cost of a perfect link at about 54 Mbit/s. A link of which nothing is known is taken to be one.
	Hop Cost = 10
	// Infinite is the cost of a link that cannot be used.
	Infinite Cost = 0xffff
	// MinQuality is the least delivery, in either direction, at which a link is used.
	MinQuality Quality = 13

	// MaxCost leaves room for a path of sixteen of the worst links.
	MaxCost = 4000

	costUnit = 50 * time.Microsecond
)

// Surcharges, in multiples of the link's own airtime.
const (
	fadingHops  = 8  // it is about to fail; this outweighs any likely detour
	suspectHops = 24 // it has probably failed
	narrowHops  = 8  // it drops large packets, which not every sender adapts to
	flapHops    = 3  // for each time, after the first, that it has lately gone down
)

const (
	radioTries = 4      // about how often a radio sends a unicast frame before it gives up
	whole      = 10_000 // the scale of chances

	// FreeDelay is the round trip that costs nothing. Each further millisecond adds one unit, as in RFC 9616.
	FreeDelay = 10 * time.Millisecond
	maxDelay  = 500 * time.Millisecond
)

// loss is the share of packets that fail all their tries, out of whole.
func loss(q Quality, tries int) int {
	lost := whole
	for range tries {
		lost = lost * int(Perfect-q) / int(Perfect)
	}
	return lost
}

// Price is all that a link's cost is made of.
type Price struct {
	Rate  Rate
	Delay time.Duration // the least round trip
	// In and Out are the shares of multicast that arrive each way. Tries is the share of the radio's
	// single transmissions that are acknowledged, and Unicast that of whole frames that arrive.
	In, Out, Tries, Unicast Quality

	Fading, Suspect bool
	Narrow          bool // it passes less than the interface's MTU
	Flaps           int

	// The operator's say. Fixed, unless it is 0, stands in for the rate and the delay. Extra is added.
	Fixed, Extra Cost
}

// Unit is the cost of one try on the link.
func (p Price) Unit() Cost {
	if p.Fixed != 0 {
		return p.Fixed
	}
	return Cost(min((p.Rate.Airtime(FullFrame)+costUnit/2)/costUnit, MaxCost))
}

// Parts are the terms of a cost.
type Parts struct {
	Base                   int // one clean try
	Loss                   int // retries, and packets that are lost for good
	Flaps, Fading, Suspect int
	Narrow, Delay, Extra   int
}

// Parts breaks the cost down: the airtime of a full frame with its retries, as in RFC 7779. A packet that
// is lost for good costs far more than its airtime, so each percent of those weighs as much as one more try.
func (p Price) Parts() Parts {
	const perfect = int(Perfect)
	acknowledged := max(min(int(p.In)*int(p.Out)/perfect, int(p.Tries)), 1)
	lost := max(loss(p.Out, radioTries), loss(p.Unicast, 1)) + loss(p.In, radioTries)/5
	hundredths := min(100*perfect/acknowledged+lost*100*100/whole, 200*100)
	unit := int(p.Unit())
	parts := Parts{Base: unit, Loss: (unit*hundredths+50)/100 - unit, Flaps: unit * flapHops * p.Flaps, Extra: int(p.Extra)}
	if p.Fading {
		parts.Fading = unit * fadingHops
	}
	if p.Suspect {
		parts.Suspect = unit * suspectHops
	}
	if p.Narrow {
		parts.Narrow = unit * narrowHops
	}
	if p.Fixed == 0 {
		parts.Delay = int((min(max(p.Delay, FreeDelay), maxDelay) - FreeDelay) / time.Millisecond)
	}
	return parts
}

// Cost is the sum of the parts, up to MaxCost.
func (p Price) Cost() Cost {
	if min(p.In, p.Out) < MinQuality {
		return Infinite
	}
	t := p.Parts()
	return Cost(min(t.Base+t.Loss+t.Flaps+t.Fading+t.Suspect+t.Narrow+t.Delay+t.Extra, MaxCost))
}

// UsualSilence is how many hello intervals may pass in silence before a link of this quality is worth a probe.
func UsualSilence(in Quality) int {
	intervals := 1
	for intervals < 3 && loss(in, intervals) > whole/20 {
		intervals++
	}
	return intervals
}
