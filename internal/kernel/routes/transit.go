package routes

import (
	"errors"
	"net/netip"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/outcome"
	"meshd/internal/proto/route"
)

// Transit is what arrives over the mesh for somewhere else. Where the main table's default route is not the mesh's, two
// policy rules for each mesh interface give transit a default route of its own:
//
//	32700: iif wlan0 lookup main suppress_prefixlength 1
//	32701: iif wlan0 lookup 7700
const (
	hostPriority     = 32699
	specificPriority = 32700
	transitPriority  = 32701
)

// Side tables are numbered from a hundred times the protocol number. The upper bits of a layer say which one holds a
// route, from 1, and are 0 for the configured table.
const (
	tablesPerProtocol       = 100
	sideTable         layer = 1 << 8
	transitLayer            = sideTable + meshLayer
	transitGuardLayer       = sideTable + guardLayer
)

func (t *Table) tableOf(l layer) uint32 {
	if l < sideTable {
		return t.conn.Table
	}
	return uint32(t.conn.Protocol)*tablesPerProtocol + uint32(l/sideTable) - 1
}

// layerAt is the inverse of place, for a route that is where it should be.
func (t *Table) layerAt(at place) layer {
	l := layer(at.metric-t.conn.Metric) % sideTable
	if side := at.table - t.tableOf(sideTable); side < tablesPerProtocol && at.table != t.conn.Table {
		l += layer(side+1) * sideTable
	}
	return l
}

// ErrOwnTable says that the operator has taken charge of policy routing.
var ErrOwnTable = errors.New("kernel.table is not the main table, so the policy rules are yours to set")

// SeparateTransit has the family's packets that arrive on these interfaces follow the mesh's default route, whatever
// other one the host has. With no interfaces it undoes that. Hosts are sources there that are not the mesh's, and keep the main table.
func (t *Table) SeparateTransit(f route.Family, interfaces []string, hosts ...netip.Prefix) error {
	if len(interfaces) > 0 && t.conn.Table != unix.RT_TABLE_MAIN {
		return ErrOwnTable
	}
	var rules []rule
	for _, name := range interfaces {
		rules = append(rules,
			rule{family: f, priority: specificPriority, from: name, table: unix.RT_TABLE_MAIN, specific: true},
			rule{family: f, priority: transitPriority, from: name, table: t.tableOf(transitLayer)})
	}
	for _, source := range hosts {
		if len(interfaces) > 0 {
			rules = append(rules, rule{family: f, priority: hostPriority, source: source, table: unix.RT_TABLE_MAIN})
		}
	}
	t.separate[f] = len(rules) > 0
	return errors.Join(t.mirrorDefault(f), t.guardTransit(), t.setRules(func(r rule) bool { return r.family == f && r.mask == 0 }, rules))
}

// mirror is called when the mesh's route to the prefix has changed.
func (t *Table) mirror(prefix netip.Prefix) error {
	if !prefix.IsValid() || prefix.Bits() > 1 {
		return t.exempt(prefix, t.slots6)
	}
	return t.mirrorDefault(route.FamilyOf(prefix.Addr()))
}

// mirrorDefault repeats in the transit table the mesh's routes that the first rule passes over.
func (t *Table) mirrorDefault(f route.Family) error {
	var errs outcome.Tally
	halves := inet.Halves(f.Default())
	for _, prefix := range [...]netip.Prefix{f.Default(), halves[0], halves[1]} {
		ours, routed := t.wanted[routeKey{prefix, meshLayer}]
		if !routed && prefix.Bits() == 0 && t.diverted[f] {
			ours, routed = Entry{Prefix: prefix, Kind: Unreachable}, true
		}
		errs.Note(t.keep(routeKey{prefix, transitLayer}, ours, routed && t.separate[f]))
	}
	_, err := errs.Result()
	return err
}

// guardTransit leaves the node's own networks to the main table. Their packets would otherwise go back into the mesh.
func (t *Table) guardTransit() error {
	var errs outcome.Tally
	guarded := map[netip.Prefix]bool{}
	for _, prefix := range t.others.announced {
		if t.separate[route.FamilyOf(prefix.Addr())] {
			guarded[prefix] = true
			errs.Note(t.keep(routeKey{prefix, transitGuardLayer}, Entry{Prefix: prefix, Kind: throw}, true))
		}
	}
	for key := range t.wanted {
		if key.layer == transitGuardLayer && !guarded[key.prefix] {
			errs.Note(t.remove(key))
		}
	}
	_, err := errs.Result()
	return err
}
