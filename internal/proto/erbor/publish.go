package erbor

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/airtime"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

const (
	maxJitter  = 15 * time.Millisecond
	triggerGap = 30 * time.Millisecond
	// Routine changes travel with hellos, which can come much faster than the period.
	routineGap       = 3 * time.Second
	maxRepairPackets = 16 // in one answer; the neighbor then asks for more
)

// record is the last thing that our updates said about a destination.
type record struct {
	advert   route.Advert // Zoned while it is listed
	version  wire.Version
	revision uint32
}

// triggerAt is when to send the urgent changes. The fuller the channel, the longer they wait, and the more share a packet.
func (p *Plane) triggerAt() time.Duration {
	return max(p.urgent.Next(), p.urgentAt+triggerGap, p.ifaces.MulticastAt(airtime.Upkeep))
}

// Repeat has the next routine update hold every route, if FullTables is set.
func (p *Plane) Repeat(now time.Duration) {
	if p.FullTables {
		for prefix := range p.records {
			p.routine.By(prefix, now)
		}
		p.routineAt = now
	}
}

// Publish multicasts the changes that are due. hello says that one is leaving anyway.
func (p *Plane) Publish(now time.Duration, hello bool) {
	var due []netip.Prefix
	if hello || now >= p.triggerAt() {
		due = p.urgent.Take(now + maxJitter)
	}
	if len(due) > 0 && !hello {
		p.urgentAt = now
	}
	if (hello || len(due) > 0) && now >= p.routineAt {
		p.routineAt = now + routineGap
		due = slices.Concat(due, p.routine.Take(now), p.delayed.Take(now))
		for _, prefix := range p.tombstones.Take(now) {
			p.archive.add(prefix, p.records[prefix].version)
			delete(p.records, prefix)
		}
	}

	after := p.head
	var changes []*record
	for _, prefix := range due {
		if r := p.records[prefix]; r == nil || r.version <= after {
			changes = append(changes, p.rewrite(now, prefix)...)
		}
	}
	if len(changes) > 0 {
		p.ifaces.Multicast().Updates = append(p.ifaces.Multicast().Updates, p.pack(after, changes)...)
	}
}

// rewrite gives the destination a new record, if there is something to say, and returns what to send.
func (p *Plane) rewrite(now time.Duration, prefix netip.Prefix) (changes []*record) {
	r := &record{advert: route.Withdrawal(prefix)}
	e, previous := p.table.Find(prefix), p.records[prefix]
	listable := e != nil && p.listable(e, p.table.Preview(e))
	if !listable && (previous == nil || !previous.advert.Zoned) {
		return nil
	}
	if e != nil && p.carries(e) {
		r.advert = p.table.Advertise(e)
		r.advert.Zoned, r.revision = listable, e.Revision
	}
	p.delayed.Cancel(prefix)
	p.tombstones.Cancel(prefix)
	if !listable {
		p.tombstones.By(prefix, now+route.Memory)
	}
	if old := p.archive.withdrawals[prefix]; old != nil && previous == nil {
		p.head++
		old.version, old.repeatUntil = p.head, now+route.Memory
		changes = append(changes, &old.record)
	}
	p.head++
	r.version, p.records[prefix] = p.head, r
	return append(changes, r)
}

// pack cuts all the records after a version, which are in order, into runs that each fit a packet.
func (p *Plane) pack(after wire.Version, records []*record) []wire.Updates {
	runs, used := []wire.Updates{{Stream: p.stream, After: after}}, 0
	for i, r := range records {
		size := wire.AdvertSize(r.advert)
		used += size
		if used > wire.UpdatesRoom(p.ifaces.Room()) {
			used = size
			runs[len(runs)-1].Through = records[i-1].version
			runs = append(runs, wire.Updates{Stream: p.stream, After: records[i-1].version})
		}
		last := &runs[len(runs)-1]
		last.Adverts = append(last.Adverts, r.advert)
	}
	runs[len(runs)-1].Through = p.head
	return runs
}

// sync sends a neighbor what it has missed. A route that has changed many times goes once.
func (p *Plane) sync(now time.Duration, n *neighbor.Neighbor, sync wire.Sync) {
	if sync.Since >= p.head {
		return
	}
	if !p.ifaces.Affords(now, &n.Link, airtime.Upkeep, 0) {
		p.counters.Drop(tally.SyncBudget)
		return
	}
	var missed []*record
	for _, r := range p.records {
		if r.version > sync.Since {
			missed = append(missed, r)
		}
	}
	missed = append(missed, p.archive.since(now, sync.Since)...)
	slices.SortFunc(missed, func(a, b *record) int { return cmp.Compare(a.version, b.version) })
	runs := p.pack(sync.Since, missed)
	sent := 0
	for sent < min(len(runs), maxRepairPackets) && p.ifaces.Affords(now, &n.Link, airtime.Upkeep, p.ifaces.Room()) {
		sent++
	}
	p.ifaces.AnswerSync(now, n, sync, runs[:sent])
	if sync.Since == 0 {
		p.counters.TablesSent++
	} else {
		p.counters.RepairsSent++
	}
}
