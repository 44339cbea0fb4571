package linkest

// Cost is what a link adds to a path, in the units that go on the wire.
type Cost uint16

const (
	// Hop is the cost of a perfect link.
	Hop Cost = 10
	// Infinite is the cost of one that cannot be used.
	Infinite Cost = 0xffff
)

const (
	// MinQuality is the least, in either direction, at which a link is used.
	MinQuality Quality = 13

	// fadingCost is added to a link that is about to fail. It outweighs any likely detour.
	fadingCost = 8 * Hop
	// SuspectCost is added to a link that has probably failed.
	SuspectCost = 3 * fadingCost
	// FlapCost is added for each time, after the first, that a link has lately died.
	FlapCost = 3 * Hop

	radioTries = 4 // about how often a radio sends a unicast frame before it gives up
	maxCost    = 200 * Hop
	whole      = 10_000 // the scale of loss
)

// loss is the share of packets that fail all their tries, out of whole.
func loss(q Quality, tries int) int {
	lost := whole
	for range tries {
		lost = lost * int(Perfect-q) / int(Perfect)
	}
	return lost
}

// CostOf prices a link by the multicast that it delivers in and out, and by the
// unicast that it delivers out. Retries cost airtime, but a packet that is lost
// for good costs far more: each percent of those weighs as much as a hop.
func CostOf(in, out, unicast Quality) Cost {
	if min(in, out) < MinQuality {
		return Infinite
	}
	const hop = int(Hop)
	transmissions := hop * int(Perfect) * int(Perfect) / (int(in) * int(out))
	lost := max(loss(out, radioTries), loss(unicast, 1)) + loss(in, radioTries)/5
	return Cost(min((hop+transmissions)/2+lost*100*hop/whole, int(maxCost)))
}

// DetectMultiplier is how many probes in a row must go unanswered before a link is suspect, and before it counts as dead.
type DetectMultiplier struct{ Suspect, Down int }

// DetectMultiplierFor returns the patience that makes a false verdict unlikely on a link of this quality.
func DetectMultiplierFor(in, out, unicast Quality) DetectMultiplier {
	// One try fewer than the radio makes allows for error in the qualities.
	through := (whole - max(loss(out, radioTries-1), loss(unicast, 1))) * (whole - loss(in, radioTries-1)) / whole
	run := unlikelyRun(whole-through, 1, 40)
	return DetectMultiplier{Suspect: max(run, 2), Down: max(run, 6)} // a neighbor's brief stall must not fill the second
}

// UsualSilence is how many hello intervals may pass in silence before a link of this quality is suspect.
func UsualSilence(in Quality) int { return unlikelyRun(loss(in, 1), whole/20, 3) }

// unlikelyRun is the shortest run of losses, up to limit, whose chance is at most the given one.
func unlikelyRun(lost, chance, limit int) int {
	run := 1
	for odds := lost; odds > chance && run < limit; run++ {
		odds = odds * lost / whole
	}
	return run
}
