package neighbor

import "meshd/internal/linkest"

// Cause is why a link's state has changed. It is for people to read, and nothing is decided by it.
type Cause uint8

// The causes.
const (
	// Of a link that comes into use.
	HeardBothWays Cause = iota
	AnswersAgain
	SignalHeld

	// Of one that fades, or passes one way.
	SignalFalling
	HeardTooLittle
	HearsTooLittle

	// Of one that is dead.
	ProbesLost
	FramesLost
	SignalVanished

	// Of one that is lost.
	Silent
	SaidGoodbye
	Restarted
	Readdressed
	RefusedHere
	Evicted
	InterfaceGone
	InterfaceChanged
	SelfReaddressed
	Slept
	causes
)

func (c Cause) String() string {
	return [causes]string{
		"heard both ways", "unicast passes again", "signal held",
		"signal near the floor", "too little heard from it", "it hears too little of us",
		"probes unanswered", "radio gave up frames", "signal vanished",
		"silence", "it said goodbye", "it restarted", "its address changed", "refused by the settings", "too many neighbors",
		"interface out of use", "interface changed", "our address changed", "this host slept",
	}[c]
}

// Why is the cause of the present state, which has just followed the given one.
func (n *Neighbor) Why(was State) Cause {
	switch {
	case n.State == Lost:
		return n.whyLost
	case n.State == Dead:
		return n.lastLoss
	case !n.State.Usable() && n.In() < linkest.MinQuality:
		return HeardTooLittle
	case !n.State.Usable():
		return HearsTooLittle
	case was == Dead:
		return AnswersAgain
	case !was.Usable():
		return HeardBothWays
	case n.State == Fading:
		return SignalFalling
	}
	return SignalHeld
}

// noteLoss remembers what has just been lost. A signal that has vanished is most of the evidence, whatever that was.
func (n *Neighbor) noteLoss(loss Cause) {
	if n.vanished() {
		loss = SignalVanished
	}
	n.lastLoss = loss
}
