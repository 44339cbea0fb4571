package routes

import (
	"errors"
	"maps"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/outcome"
	"meshd/internal/proto/route"
)

// Connections that began with an earlier gateway bear its mark, and each such gateway has a table:
//
//	32703: fwmark 0x6d000000/0xffffff00 lookup main suppress_prefixlength 1
//	32704: fwmark 0x6d000001 lookup 7701
//
// In IPv6 a path MTU that the host has learned passes for a host route, so the first rule would not suppress it, and a
// connection that moves into the tunnel learns one. Global destinations therefore go to the gateway's table first, which
// throws back those that the mesh has a route to:
//
//	32702: fwmark 0x6d000001 to 2000::/3 lookup 7701
const (
	globalPriority = 32702
	markedPriority = 32703
	exitPriority   = 32704
	markBase       = 0x6d000000
	markMask       = 0xffffff00

	// No half of a default route is ever routed to a device, so that layer is free.
	divertLayer = directLayer
)

// Slot numbers a gateway's table and mark, from 1 to MaxSlot.
type Slot uint8

// MaxSlot is the last one.
const MaxSlot Slot = 64

// Mark is that of the packets that are to take the slot's table.
func (s Slot) Mark() uint32 { return markBase + uint32(s) }

func (s Slot) layer() layer { return sideTable * layer(s+1) }

// SetExits gives each slot a default route, and removes the family's other slots.
func (t *Table) SetExits(f route.Family, exits map[Slot]Entry) error {
	var errs outcome.Tally
	var rules []rule
	for slot, exit := range exits {
		errs.Note(t.keep(routeKey{f.Default(), slot.layer()}, exit, true))
		marked := rule{family: f, priority: exitPriority, mark: slot.Mark(), mask: ^uint32(0), table: t.tableOf(slot.layer())}
		rules = append(rules, marked)
		if f == route.IPv6 {
			marked.priority, marked.global = globalPriority, true
			rules = append(rules, marked)
		}
	}
	if f == route.IPv6 {
		errs.Note(t.setSlots6(slices.Sorted(maps.Keys(exits))))
	}
	if len(rules) > 0 {
		rules = slices.Insert(rules, 0, rule{family: f, priority: markedPriority, mark: markBase, mask: markMask, table: unix.RT_TABLE_MAIN, specific: true})
	}
	errs.Note(t.setRules(func(r rule) bool { return r.family == f && r.mask != 0 }, rules))
	for slot := Slot(1); slot <= MaxSlot; slot++ {
		if _, kept := exits[slot]; !kept {
			errs.Note(t.remove(routeKey{f.Default(), slot.layer()}))
		}
	}
	_, err := errs.Result()
	return err
}

func (t *Table) setSlots6(slots []Slot) error {
	if slices.Equal(slots, t.slots6) {
		return nil
	}
	var errs outcome.Tally
	either := slices.Concat(slots, t.slots6)
	t.slots6 = slots
	for _, key := range slices.Collect(maps.Keys(t.wanted)) {
		if key.layer == meshLayer {
			errs.Note(t.exempt(key.prefix, either))
		}
	}
	_, err := errs.Result()
	return err
}

// exempt has each of these slots throw a global prefix back, for as long as it is in use and the mesh has a route there.
func (t *Table) exempt(prefix netip.Prefix, slots []Slot) (err error) {
	if !route.Within(prefix, globalUnicast) {
		return nil
	}
	_, routed := t.wanted[routeKey{prefix, meshLayer}]
	for _, slot := range slots {
		err = errors.Join(err, t.keep(routeKey{prefix, slot.layer()}, Entry{Prefix: prefix, Kind: throw}, routed && slices.Contains(t.slots6, slot)))
	}
	return err
}

// Divert has the host's own packets and its LANs' take this default route in place of the mesh's, by way of two halves.
// Transit must have been separated, and is then refused rather than diverted while the mesh has no default route. The zero
// Entry undoes it.
func (t *Table) Divert(f route.Family, exit Entry) error {
	on := exit != Entry{}
	t.diverted[f] = t.diverted[f] || on
	err := t.mirrorDefault(f)
	for _, half := range inet.Halves(f.Default()) {
		exit.Prefix = half
		err = errors.Join(err, t.keep(routeKey{half, divertLayer}, exit, on))
	}
	t.diverted[f] = on
	return errors.Join(err, t.mirrorDefault(f))
}
