package aomdv

import (
	"cmp"
	"slices"
	"time"

	"meshd/internal/proto/route"
)

const (
	// The target answers the first copy at once, and chooses among the rest after this long.
	collectTime = 40 * time.Millisecond
	maxAnswers  = 3
	// A copy that costs this much more than the cheapest is no candidate, whatever its energy.
	maxExtraCost = 4 * route.Hop
)

// hearAsTarget takes a copy of a search for us.
func (p *Plane) hearAsTarget(now time.Duration, t *reversePath, c *searchCopy) {
	if !c.from.Fading && t.answers() == 0 {
		p.answerCopy(now, t, c)
	}
	p.schedule(t, max(now, t.beganAt+collectTime))
}

// answerBest answers IP-AOMDV's two choices: the main path has the best bottleneck energy among
// those with enough bandwidth, and the spare has the best mean bandwidth among those disjoint from it.
func (p *Plane) answerBest(now time.Duration, t *reversePath) {
	limit := t.copies[0].Cost.Plus(t.copies[0].from.Scale(maxExtraCost))
	candidates := slices.DeleteFunc(slices.Clone(t.copies), func(c *searchCopy) bool { return c.Cost > limit })
	narrow := func(c *searchCopy) int {
		if c.Path.Narrow(p.table.MinBandwidth) {
			return 1
		}
		return 0
	}
	main := slices.MinFunc(candidates, func(a, b *searchCopy) int {
		return cmp.Or(narrow(a)-narrow(b), a.Path.Drained()-b.Path.Drained())
	})
	p.answerCopy(now, t, main)

	// Each copy came over a different last hop, so a different first hop makes it link-disjoint.
	candidates = slices.DeleteFunc(candidates, func(c *searchCopy) bool { return c.FirstHop == main.FirstHop })
	if len(candidates) > 0 {
		p.answerCopy(now, t, slices.MaxFunc(candidates, func(a, b *searchCopy) int {
			return cmp.Compare(a.Path.MeanBandwidth, b.Path.MeanBandwidth)
		}))
	}
}

func (p *Plane) answerCopy(now time.Duration, t *reversePath, c *searchCopy) {
	if e := p.table.Find(route.Host(t.target)); e != nil && e.Own && !c.answered && t.answers() < maxAnswers {
		p.answer(now, e, c, c.Seq)
	}
}

func (t *reversePath) answers() (count int) {
	for _, c := range t.copies {
		if c.answered {
			count++
		}
	}
	return count
}
