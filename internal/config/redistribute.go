package config

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"meshd/internal/config/tomlkeys"
	"meshd/internal/kernel/links"
	"meshd/internal/proto/route"
)

const (
	keyProtocols = "redistribute.protocols"
	maxSources   = 16 // protocols, tables or interfaces
)

// The names are those that ip route prints.
var (
	protocolNames = map[string]uint8{
		"kernel": 2, "boot": 3, "static": 4, "ra": 9, "zebra": 11, "bird": 12, "dhcp": 16, "keepalived": 18,
		"babel": 42, "openr": 99, "bgp": 186, "isis": 187, "ospf": 188, "rip": 189, "eigrp": 192,
	}
	tableNames = map[string]uint32{"main": mainTable, "default": 253}
)

// Redistribute says which of the kernel's routes and subnets are announced, for as long as they exist.
type Redistribute struct {
	Protocols    []uint8
	Tables       []uint32 // none: the main one
	Interfaces   []string // names or patterns
	Allow, Deny  []netip.Prefix
	DefaultRoute bool
}

// Active reports whether there is any source of routes.
func (r Redistribute) Active() bool { return len(r.Protocols)+len(r.Interfaces) > 0 }

// HasTable reports whether routes are taken from the table.
func (r Redistribute) HasTable(table uint32) bool {
	return slices.Contains(r.Tables, table) || len(r.Tables) == 0 && table == mainTable
}

// HasInterface reports whether the interface's subnets are announced.
func (r Redistribute) HasInterface(name string) bool {
	return links.MatchesAny(r.Interfaces, name)
}

// Permits reports whether the prefix may be announced. The longest entry that holds it decides, and deny wins a tie.
func (r Redistribute) Permits(prefix netip.Prefix) bool {
	if prefix.Bits() == 0 {
		return r.DefaultRoute
	}
	allowed, denied := route.Longest(prefix, r.Allow), route.Longest(prefix, r.Deny)
	return route.Check(prefix) == nil && (allowed > denied || len(r.Allow) == 0 && denied < 0)
}

func lans() tomlkeys.Kind[[]string] {
	return tomlkeys.List(fmt.Sprintf(`up to %d Linux interface names or patterns, such as ["br-lan"]`, maxSources), checkLANs)
}

func checkLANs(names []string) error {
	switch {
	case len(names) == 0:
		return nil
	case len(names) > maxSources:
		return fmt.Errorf("%d are given", len(names))
	}
	return checkPatterns(names)
}

// namesOrNumbers takes a list of different numbers, of which some have names.
func namesOrNumbers[T uint8 | uint32](names map[string]T, least, most T) tomlkeys.Kind[[]T] {
	allowed := fmt.Sprintf("a list of up to %d of %s, or numbers from %d to %d",
		maxSources, strings.Join(slices.Sorted(maps.Keys(names)), ", "), least, most)
	return tomlkeys.ListOfLabels(allowed, func(items []string) ([]T, error) {
		return each(maxSources, items, func(s string) (T, error) {
			if number, named := names[s]; named {
				return number, nil
			}
			number, err := strconv.ParseUint(s, 0, 32)
			if err != nil || number < uint64(least) || number > uint64(most) {
				return 0, errors.New("is neither a known name nor a number in range")
			}
			return T(number), nil
		})
	})
}
