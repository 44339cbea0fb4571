package mode

// A node is under strain from this many links lost in half a minute, if they are
// also this share of those that it has, or in a crowd of this many.
const (
	strainChurn = 3
	strainShare = 4 // one in
	throng      = 32
)

// strain says why a table of idle routes is more than the air can bear, or nothing if it is not.
//
// Only a table that has proved costly is given up. A node that has none cannot tell what one would
// cost, so it stays without for as long as the cause lasts, even in a milder form.
func (s Settings) strain(c Conditions, before bool) string {
	churn := max(strainChurn, c.Neighbors/strainShare)
	switch {
	case !before && !c.Costly:
	case c.Churn >= eased(churn, churn/2, before):
		return "links come and go"
	case c.Load >= max(eased(s.LoadLow, min(loadMargin, s.LoadLow/2), before), 1):
		return "the channel is busy"
	case c.Contenders >= eased(throng, throng/8, before):
		return "so many nodes share the air"
	}
	return ""
}
