package route

// MoveCause is why a destination has got a route, or has left one. It is for people to read, and nothing is decided by it.
type MoveCause uint8

// The causes. The zero MoveCause is none.
const (
	// Of a route where there was none.
	FromHello MoveCause = iota + 1
	FromUpdate
	FromReply
	HandedOver

	// Of leaving a route that can no longer be used.
	LinkDown
	Withdrawn
	LeaseEnded
	Infeasible
	Filtered
	NowOwn
	NowNode

	// Of leaving one that can.
	LinkSuspect
	LinkFading
	RelayDraining
	Cheaper
	Lasting
	BetterRelays
	LessLoaded
	Requested
	OriginSwitched
	OriginKept
	causes
)

func (c MoveCause) String() string {
	return [causes]string{
		"", "neighbor's hello", "update", "reply", "kept across a restart",
		"link down", "withdrawn", "lease ended", "no longer feasible", "filtered", "now this node's own", "now a node's address",
		"link suspect", "link fading", "a node on the path drains", "cheaper path", "an update replaces a lease",
		"more battery or bandwidth", "less loaded path", "a request needed this route", "origin switch", "next hop changed origin",
	}[c]
}

// TakeCause returns why the selected offer is not the one that it was at the last call.
func (e *Entry) TakeCause() (cause MoveCause) {
	cause, e.cause = e.cause, 0
	return cause
}

// use selects an offer, or none. Of several changes in a row, the first has the cause: it is why the former route was left.
func (e *Entry) use(offer *Offer, cause MoveCause) {
	if offer != e.Selected && e.cause == 0 {
		e.cause = cause
	}
	e.Selected = offer
}

// useChosen selects what choose has returned.
func (t *Table) useChosen(e *Entry, offer *Offer) {
	if offer != e.Selected {
		e.use(offer, t.whyChosen(e, offer))
	}
}

func (t *Table) whyChosen(e *Entry, offer *Offer) MoveCause {
	switch was := e.Selected; {
	case was == nil:
		return offer.source()
	case !t.Feasible(e, was):
		return was.whyUnfit()
	case offer.Via == e.preferred:
		return LessLoaded
	case was.Via.Suspect:
		return LinkSuspect
	case was.Via.Fading:
		return LinkFading
	case was.Drained() && !offer.Drained():
		return RelayDraining
	case offer.Total() < was.Total():
		return Cheaper
	case was.OnDemand() && !offer.OnDemand() && !e.Busy:
		return Lasting
	}
	return BetterRelays
}

func (o *Offer) source() MoveCause {
	switch {
	case o.Direct:
		return FromHello
	case o.Listed:
		return FromUpdate
	}
	return FromReply
}

// whyUnfit is for an offer that is not feasible.
func (o *Offer) whyUnfit() MoveCause {
	if !o.Via.Usable() || !o.Via.NextHop(o.Prefix.Addr()).IsValid() {
		return LinkDown
	}
	return Infeasible
}
