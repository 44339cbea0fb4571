package igmp

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/pace"
)

// The defaults of RFC 3376, section 8, and of RFC 4286.
const (
	robustness         = 2
	queryInterval      = 125 * time.Second
	responseInterval   = 10 * time.Second
	lastMemberInterval = time.Second
	advertiseInterval  = 20 * time.Second
)

const (
	// A router that begins knows of no member, so its first queries are quicker than the RFC's.
	startupInterval = 2 * time.Second
	startupResponse = time.Second

	// MaxGroups is how many groups a link can have.
	MaxGroups = 1024
)

// Router follows the memberships on one link, and queries unless a lower address does.
type Router struct {
	// Refused counts the joins for which there was no room.
	Refused uint64

	self   netip.Addr
	groups map[netip.Addr]*membership
	// These are all that Advance looks at until something is due.
	next    time.Duration
	changed bool

	querier            netip.Addr
	robustness         int           // the querier's, as is the interval
	interval           time.Duration // between general queries
	queryAt, queriedAt time.Duration // while another queries, queryAt is when it counts as gone
	startupQueries     int           // still to send

	advertiseAt    time.Duration
	advertisements int // so far
}

type membership struct {
	until         time.Duration
	version1Until time.Duration
	queries       int // still to send, after a leave
	queryAt       time.Duration
}

// NewRouter begins as the querier.
func NewRouter(self netip.Addr) *Router {
	r := &Router{self: self, groups: map[netip.Addr]*membership{}}
	r.takeOver()
	return r
}

// takeOver makes this router the querier at once.
func (r *Router) takeOver() {
	r.querier, r.robustness, r.interval = r.self, robustness, queryInterval
	r.startupQueries, r.queryAt, r.next = robustness, 0, 0
}

// Querier is this router's own address, or another's.
func (r *Router) Querier() netip.Addr { return r.querier }

// RouterGone spares the wait for a querier that is known to have left.
func (r *Router) RouterGone(addr netip.Addr) {
	if addr == r.querier && addr != r.self {
		r.takeOver()
	}
}

// Has reports whether the group has a member.
func (r *Router) Has(group netip.Addr) bool { return r.groups[group] != nil }

// Groups returns those with a member, sorted.
func (r *Router) Groups() []netip.Addr {
	return slices.SortedFunc(maps.Keys(r.groups), netip.Addr.Compare)
}

// Receive takes a message from the link.
func (r *Router) Receive(now time.Duration, from netip.Addr, m Message) {
	if m.Query != nil {
		r.hearQuery(now, from, *m.Query)
	}
	for _, report := range m.Reports {
		if report.Kind == Leave {
			r.leave(now, report.Group)
		} else if !report.Group.IsLinkLocalMulticast() {
			r.join(now, report)
		}
	}
}

func (r *Router) hearQuery(now time.Duration, from netip.Addr, q Query) {
	switch {
	case from.IsUnspecified(): // a switch that stands in until there is a querier (RFC 4541)
	case from.Less(r.self):
		r.querier, r.robustness, r.interval = from, cmp.Or(q.Robustness, robustness), cmp.Or(q.Interval, queryInterval)
		r.queryAt = now + time.Duration(r.robustness)*r.interval + responseInterval/2
	case from != r.self && r.querier == r.self && !q.Group.IsValid(): // it has yet to hear this one
		r.queryAt = min(r.queryAt, r.queriedAt+startupInterval)
	}
	r.next = min(r.next, r.queryAt)
	if g := r.groups[q.Group]; g != nil && !q.Suppress && !q.HasSources {
		g.until = min(g.until, now+time.Duration(r.robustness)*max(q.MaxResponse, lastMemberInterval))
		r.next = min(r.next, g.until)
	}
}

func (r *Router) join(now time.Duration, report Report) {
	g := r.groups[report.Group]
	if g == nil {
		if len(r.groups) == MaxGroups {
			r.Refused++
			return
		}
		g = &membership{}
		r.groups[report.Group], r.changed = g, true
	}
	g.until = now + time.Duration(r.robustness)*r.interval + responseInterval
	if report.Kind == Join1 {
		g.version1Until = g.until
	}
	r.next = min(r.next, g.until)
}

// leave has the querier ask whether a member remains. Other routers go by its queries.
func (r *Router) leave(now time.Duration, group netip.Addr) {
	const lastMemberTime = robustness * lastMemberInterval
	g := r.groups[group]
	if g == nil || r.querier != r.self || now < g.version1Until || g.until <= now+lastMemberTime {
		return
	}
	g.until, g.queries, g.queryAt = now+lastMemberTime, robustness, now
	r.next = now
}

// Advance does what is due, and reports whether Groups has changed since the last call.
func (r *Router) Advance(now time.Duration) (packets []Packet, changed bool) {
	if now >= r.next {
		packets = r.announce(now)
		r.next = min(r.queryAt, r.advertiseAt)
		for _, group := range r.Groups() {
			packets = append(packets, r.stepGroup(now, group)...)
		}
	}
	changed, r.changed = r.changed, false
	return packets, changed
}

// Next is when Advance has something to do.
func (r *Router) Next() time.Duration { return r.next }

// announce advertises first, so that switches pass on the answers to the query.
func (r *Router) announce(now time.Duration) (packets []Packet) {
	if now >= r.advertiseAt {
		packets = append(packets, advertisement())
		r.advertiseAt = now + pace.Backoff(startupInterval, r.advertisements, advertiseInterval)
		r.advertisements++
	}
	if now < r.queryAt {
		return packets
	}
	if r.querier != r.self {
		r.takeOver()
	}
	response := responseInterval
	if r.startupQueries > 0 {
		r.startupQueries--
		response = startupResponse
	}
	r.queriedAt, r.queryAt = now, now+queryInterval
	if r.startupQueries > 0 {
		r.queryAt = now + startupInterval
	}
	return append(packets, query(netip.Addr{}, response, false))
}

func (r *Router) stepGroup(now time.Duration, group netip.Addr) (packets []Packet) {
	g := r.groups[group]
	if now >= g.until {
		delete(r.groups, group)
		r.changed = true
		return nil
	}
	if g.queries > 0 && now >= g.queryAt {
		answered := g.until > now+robustness*lastMemberInterval
		packets = append(packets, query(group, lastMemberInterval, answered))
		g.queries--
		g.queryAt = now + lastMemberInterval
	}
	r.next = min(r.next, g.until)
	if g.queries > 0 {
		r.next = min(r.next, g.queryAt)
	}
	return packets
}
