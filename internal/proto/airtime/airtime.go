// Package airtime keeps the control traffic of one interface to a share of its channel.
//
// All nodes that contend for a channel may together spend a fixed part of its idle time on control, and each takes
// an equal share of that. So the fuller or the more crowded the channel, the less is sent. Without that, collisions
// would make links look changed, and news of the changes would cause more collisions.
//
// Every packet is charged by its airtime, whatever it is for. The classes differ in the total at which they
// must stop, so a lower class yields to a higher one and never starves it.
package airtime

import "time"

// Class is how much depends on a packet.
type Class uint8

// The classes, from the lowest.
const (
	// Background is what no data waits for: idle links and idle routes.
	Background Class = iota
	// Upkeep watches the links in use, and makes new links and routes known.
	Upkeep
	// Repair is for data that has lost its way or is about to.
	Repair
	classes
)

// percents gives the part of a channel's idle time that control may take in all, for a packet of each class to be allowed.
var percents = [classes]time.Duration{Background: 5, Upkeep: 10, Repair: 50}

const (
	// What routing does not need gets less than Background, so that it cannot empty that account.
	sparePercent = 3
	// A share that has not been spent is saved for this long.
	savings = 20 * time.Second
	maxDebt = 5 * time.Second
	// A channel counts as no fuller than this percentage, so that a full one still carries some control.
	fullest = 75
	// A reading of the channel fades over about this long. Losses are often noticed some time after the load that caused them.
	busyMemory = 8 * time.Second
)

// Budget is one interface's account. The zero Budget is full, on an idle channel.
type Budget struct {
	paidAt      [classes]time.Duration // when all that has been spent will have been earned, at each class's share
	sparePaidAt time.Duration
	busy        int
	readAt      time.Duration
}

// ReadChannel takes the percentage of time that the channel is in use. A rise counts at once, and a fall gradually.
func (b *Budget) ReadChannel(now time.Duration, percent int) {
	percent = min(max(percent, 0), fullest)
	if fall := b.busy - percent; fall > 0 {
		faded := int(time.Duration(fall) * min(now-b.readAt, busyMemory) / busyMemory)
		if faded == 0 {
			return
		}
		percent = b.busy - faded
	}
	b.busy, b.readAt = percent, now
}

// Busy is the percentage of time that the channel has lately been in use.
func (b *Budget) Busy() int { return b.busy }

// Stretch lengthens a time by as much as the channel's load slows everything that is sent on it.
func (b *Budget) Stretch(d time.Duration) time.Duration {
	return d * 100 / time.Duration(100-b.busy)
}

// ReadyAt is the first moment at which a packet of the class may be sent.
func (b *Budget) ReadyAt(class Class) time.Duration { return b.paidAt[class] - savings }

// SpareAt is the first moment at which a packet that routing does not need may be sent. Such packets have an account of their
// own, since in a crowd routing alone keeps all the others in debt.
func (b *Budget) SpareAt() time.Duration { return b.sparePaidAt - savings }

// CalmAt is the first moment at which repairs have half of their savings.
func (b *Budget) CalmAt() time.Duration { return b.ReadyAt(Repair) + savings/2 }

// ChargeSpare is for such a packet.
func (b *Budget) ChargeSpare(now, airtime time.Duration, contenders int) {
	earning := b.Stretch(airtime) * time.Duration(contenders) * 100 / sparePercent
	b.sparePaidAt = min(max(b.sparePaidAt, now)+earning, now+savings+maxDebt)
}

// Charge spends airtime on a channel that so many nodes contend for. Some packets
// must go whatever they cost, so a debt beyond the savings is forgiven after maxDebt.
func (b *Budget) Charge(now, airtime time.Duration, contenders int) {
	for class := range classes {
		b.paidAt[class] = min(max(b.paidAt[class], now)+b.earning(airtime, contenders, class), now+savings+maxDebt)
	}
}

// Forgiven is how much of the wait for so much background airtime a full budget would forgive. What
// can be put off must wait that long by itself, or in a crowd every node would send it once in each maxDebt.
func (b *Budget) Forgiven(airtime time.Duration, contenders int) time.Duration {
	return max(b.earning(airtime, contenders, Background)-savings-maxDebt, 0)
}

func (b *Budget) earning(airtime time.Duration, contenders int, class Class) time.Duration {
	return b.Stretch(airtime) * time.Duration(contenders) * 100 / percents[class]
}
