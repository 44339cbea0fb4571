package mode

// A node with a costly table falls back to reactive mode if it has lost fallbackChurn links in half a minute and they
// are 1/fallbackChurnDivisor of its links, or if fallbackContenders nodes share its channel.
const (
	fallbackChurn        = 3
	fallbackChurnDivisor = 4
	fallbackContenders   = 32
)

// fallbackReason says why the node should stop keeping routes to idle nodes, or returns "" if it should not. before
// says that it has fallen back already.
//
// A fallback begins only if the table has proved costly. A node with no table cannot measure that, so it stays reactive
// for as long as any cause lasts, judged by lower thresholds.
func (s Settings) fallbackReason(c Conditions, before bool) string {
	churn := max(fallbackChurn, c.Neighbors/fallbackChurnDivisor)
	switch {
	case !before && !c.Costly:
	case c.Churn >= withHysteresis(churn, churn/2, before):
		return "links come and go"
	case c.Load >= max(withHysteresis(s.LoadLow, min(loadMargin, s.LoadLow/2), before), 1):
		return "the channel is busy"
	case c.Contenders >= withHysteresis(fallbackContenders, fallbackContenders/8, before):
		return "so many nodes share the air"
	}
	return ""
}
