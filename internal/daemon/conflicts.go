package daemon

import (
	"fmt"
	"math/rand/v2"
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

const (
	conflictsEvery = time.Second
	// Another daemon takes a while to give way to a new route of ours.
	hidingGrace = 10 * time.Second
	// The address is checked once the links have had this long to come up, or up to twice as long.
	addressCheckDelay = 3 * time.Second
)

// refusalTexts give each cause its problem. The reason ends with the cure.
var refusalTexts = [route.Causes]struct {
	topic  topic
	reason string
}{
	route.AnnouncedTwice: {topic{summary: "network announced twice"},
		"is also this node's; give one of the two sites another subnet, or if they share that LAN, add it to import.allow"},
	route.InsideSubnet: {topic{"network refused", "own subnet"}, "lies in one of this node's subnets; renumber one of them, or add it to import.allow"},
	route.InsideMesh:   {topic{"network refused", "mesh range"}, "lies in the mesh's own range; renumber it, or add it to import.allow"},
	route.Denied:       {topic{"network refused", "import.deny"}, "is denied; stop announcing it there, or take it out of import.deny"},
	route.NotAllowed:   {topic{"network refused", "import.allow"}, "is not allowed; stop announcing it there, or add it to import.allow"},
	route.Public:       {topic{"network refused", "uplink"}, "is public, and would take traffic from this node's uplink; if it is yours, add it to import.allow"},
	route.NoRoom: {topic{"network refused", "table full"},
		fmt.Sprintf("finds the table of %d networks full; announce fewer and shorter prefixes, or filter with import.allow", route.MaxEntries)},
}

var hiddenTopic = topic{summary: "another daemon's route hides the mesh's"}

// conflicts reports what clashes between this node and the rest of the network. It goes by the loop's other wake-ups.
type conflicts struct {
	*env
	redistributor  *redistributor
	reviewedAt     time.Duration
	hidingSince    time.Duration // 0 while nothing is hidden
	addressCheckAt time.Duration // 0 until it is planned, and Never once it is done
}

// poll returns when it must be called again.
func (c *conflicts) poll(engine *proto.Engine) time.Duration {
	now := c.now()
	if now >= c.reviewedAt+conflictsEvery {
		c.review(engine)
	}
	switch {
	case c.addressCheckAt == 0:
		c.planAddressCheck(engine)
	case now >= c.addressCheckAt:
		c.addressCheckAt = pace.Never
		c.emit(proto.AddressCheckDue{})
		return now
	}
	if c.addressCheckAt == 0 {
		return pace.Never
	}
	return c.addressCheckAt
}

// planAddressCheck is for a node that is in nobody's updates, where a twin would show.
func (c *conflicts) planAddressCheck(engine *proto.Engine) {
	if engine.Mode().Originate {
		return
	}
	for n := range engine.Neighbors(c.now()) {
		if n.Usable() {
			c.addressCheckAt = c.now() + addressCheckDelay + rand.N(addressCheckDelay)
			return
		}
	}
}

// review brings the list of problems up to date.
func (c *conflicts) review(engine *proto.Engine) {
	now := c.now()
	c.reviewedAt = now
	var refused [route.Causes][]route.Refusal
	for _, r := range engine.Refusals(now) {
		refused[r.Cause] = append(refused[r.Cause], r)
	}
	for cause, text := range refusalTexts {
		var problem error
		if all := refused[cause]; len(all) > 0 {
			problem = fmt.Errorf("%v from %v%s %s", all[0].Prefix, all[0].Origin, andMore(len(all)), text.reason)
		}
		c.health.setQuietly(text.topic, problem)
	}

	var problem error
	switch hidden := c.redistributor.hiding(); {
	case len(hidden) == 0:
		c.hidingSince = 0
	case c.hidingSince == 0:
		c.hidingSince = now
	case now >= c.hidingSince+hidingGrace:
		problem = fmt.Errorf("packets for %v%s may loop; have that daemon redistribute protocol %d, and prefer it to its own routes",
			hidden[0], andMore(len(hidden)), c.config.Kernel.Protocol)
	}
	c.health.setQuietly(hiddenTopic, problem)
}

// andMore goes after the first of so many.
func andMore(count int) string {
	if count == 1 {
		return ""
	}
	return fmt.Sprintf(", like at least %d more,", count-1)
}
