package radio

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/nl80211"
)

const (
	// A round asks about every peer. Between rounds, only urgent ones are asked about.
	roundEvery = time.Second
	// When a driver is too slow for that, an urgent peer is asked about this many times as often as another.
	urgentWeight = 10
	// Among moving nodes, the engine takes a signal that is 2 s old for vanished. A kept one is read again before that.
	renewAt = 1500 * time.Millisecond
)

// Peer is a neighbor to ask the driver about.
type Peer struct {
	MAC    [6]byte
	Urgent bool // data crosses its link, or its signal is falling
}

// answer is the last that the driver said of a peer.
type answer struct {
	Station
	urgent  bool
	askedAt time.Time // zero until it has been asked
	listed  bool      // the driver knows the peer
	shared  bool      // its figures are the whole interface's
}

// aged is the answer as it stands now.
func (a *answer) aged(now time.Time) Station {
	s := a.Station
	s.Inactive += max(now.Sub(a.askedAt), 0)
	s.forgetStaleSignal()
	return s
}

func (a *answer) due(now, round time.Time) bool {
	aboutToExpire := a.listed && a.Inactive < renewAt && a.aged(now).Inactive >= renewAt
	return a.urgent || a.askedAt.Before(round) || aboutToExpire
}

// priority grows while the peer waits, so that none is left out for good.
func (a *answer) priority(now time.Time) time.Duration {
	waited := min(now.Sub(a.askedAt), time.Hour)
	if a.urgent {
		return urgentWeight * waited
	}
	return waited
}

func (a *answer) take(now time.Time, q quirk, reply nl80211.Attributes) {
	info := reply.Nested(unix.NL80211_ATTR_STA_INFO)
	a.Station, a.askedAt, a.listed, a.shared = q.normalize(info, a.Station), now, true, q.shares(info)
}

// follow keeps an answer for each peer, and for no other station.
func (r *Radio) follow(peers []Peer) {
	kept := make(map[[6]byte]answer, len(r.answers))
	for _, a := range r.answers {
		kept[a.MAC] = a
	}
	r.answers = r.answers[:0]
	for _, p := range peers {
		a := kept[p.MAC]
		a.MAC, a.urgent = p.MAC, p.Urgent
		r.answers = append(r.answers, a)
	}
}

// askPeers renews the answers that are due, as far as the driver's speed allows, and reports whether it renewed all.
// It asks about each peer by its address, since a dump costs some drivers a firmware request for every station in range.
func (r *Radio) askPeers(now time.Time) (all bool, err error) {
	if now.Sub(r.roundAt) >= roundEvery {
		r.roundAt = now
	}
	var due []*answer
	for i := range r.answers {
		if a := &r.answers[i]; a.due(now, r.roundAt) {
			due = append(due, a)
		}
	}
	slices.SortStableFunc(due, func(a, b *answer) int { return cmp.Compare(b.priority(now), a.priority(now)) })
	at := now
	for _, a := range due {
		if !r.stationTime.ready(at) {
			return false, nil
		}
		replies, took, err := r.query(nl80211.Get, unix.NL80211_CMD_GET_STATION, nl80211.About(r.index).With(unix.NL80211_ATTR_MAC, a.MAC[:]))
		r.stationTime.spend(at, took, stationShare)
		at = at.Add(took)
		switch {
		case errors.Is(err, unix.ENOENT):
			*a = answer{Station: Station{MAC: a.MAC}, askedAt: at}
		case err != nil:
			return false, err
		case len(replies) > 0:
			a.take(at, r.quirk, replies[0])
		}
		if a.shared {
			return false, nil // the others would be the same
		}
	}
	return len(due) == len(r.answers), nil
}

// askAll lists every station that the driver knows.
func (r *Radio) askAll(now time.Time) (answers []answer, err error) {
	replies, took, err := r.query(nl80211.Dump, unix.NL80211_CMD_GET_STATION, nl80211.About(r.index))
	r.stationTime.spend(now, took, stationShare)
	for _, reply := range replies {
		var a answer
		if copy(a.MAC[:], reply[unix.NL80211_ATTR_MAC]) == len(a.MAC) {
			a.take(now.Add(took), r.quirk, reply)
			answers = append(answers, a)
		}
	}
	return answers, err
}
