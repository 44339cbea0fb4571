package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"meshd/internal/config/tomlkeys"
	"meshd/internal/kernel/links"
	"meshd/internal/linkest"
	"meshd/internal/proto/neighbor"
)

const (
	// MaxInterfaces bounds the mesh interfaces, and the names and patterns that choose them.
	MaxInterfaces   = 256
	maxPatternBytes = 64
)

// Interface holds the settings under interface.NAME. What is zero was not given.
type Interface struct {
	Name     string // or a pattern
	Kind     Kind
	Cost     linkest.Cost
	RateMbit float64
	Peers    []netip.Addr
}

// Kind names a kind of interface.
type Kind string

// The kinds.
const (
	KindAuto     Kind = "auto"
	KindWireless Kind = "wireless"
	KindWired    Kind = "wired"
	KindTunnel   Kind = "tunnel"
)

// Neighbor holds the settings under neighbor.ADDRESS.
type Neighbor struct {
	Address netip.Addr
	neighbor.Override
}

// namedKeys are those of the tables for single interfaces and neighbors.
func (c *Config) namedKeys() []tomlkeys.Key {
	return slices.Concat(
		tomlkeys.Named("interface", MaxInterfaces, &c.PerInterface, newInterface, (*Interface).keys),
		tomlkeys.Named("neighbor", neighbor.Max, &c.PerNeighbor, newNeighbor, (*Neighbor).keys))
}

func newInterface(name string) (*Interface, error) {
	return &Interface{Name: name}, checkPatterns([]string{name})
}

func (i *Interface) keys() []tomlkeys.Key {
	return []tomlkeys.Key{
		tomlkeys.Bind("kind", &i.Kind, "", tomlkeys.OneOf(KindAuto, KindWireless, KindWired, KindTunnel)),
		tomlkeys.Bind("cost", &i.Cost, 0, tomlkeys.Integer[linkest.Cost](1, linkest.MaxCost)),
		tomlkeys.Bind("rate_mbit", &i.RateMbit, 0, tomlkeys.Number(0.01, 100_000)),
		tomlkeys.Bind("peers", &i.Peers, nil, peers()),
	}
}

func newNeighbor(name string) (*Neighbor, error) {
	addr, err := linkAddress(name)
	if err != nil {
		return nil, errors.New(`a neighbor goes by its IPv4 address, in quotes, as in neighbor."10.77.0.5".refuse`)
	}
	return &Neighbor{Address: addr}, nil
}

func (n *Neighbor) keys() []tomlkeys.Key {
	return []tomlkeys.Key{
		tomlkeys.Bind("extra_cost", &n.Extra, 0, tomlkeys.Integer[linkest.Cost](0, linkest.MaxCost)),
		tomlkeys.Bind("refuse", &n.Refuse, false, tomlkeys.Boolean()),
	}
}

func peers() tomlkeys.Kind[[]netip.Addr] {
	allowed := fmt.Sprintf(`up to %d unicast IPv4 addresses, such as ["10.9.0.1"]`, neighbor.Max)
	return tomlkeys.ListOf(allowed, func(items []string) ([]netip.Addr, error) { return each(neighbor.Max, items, linkAddress) })
}

func linkAddress(s string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(s)
	if err != nil || !addr.Is4() || !addr.IsGlobalUnicast() && !addr.IsLinkLocalUnicast() {
		return addr, errors.New("is not a unicast IPv4 address")
	}
	return addr, nil
}

// Interface returns the settings of one. Each comes from the table with its own name, or else from the first matching pattern that has it.
func (c Config) Interface(name string) Interface {
	merged := Interface{Name: name}
	for _, exact := range []bool{true, false} {
		for _, i := range c.PerInterface {
			if (i.Name == name) != exact || !links.Matches(i.Name, name) {
				continue
			}
			merged.Kind, merged.Cost, merged.RateMbit = cmp.Or(merged.Kind, i.Kind), cmp.Or(merged.Cost, i.Cost), cmp.Or(merged.RateMbit, i.RateMbit)
			if merged.Peers == nil {
				merged.Peers = i.Peers
			}
		}
	}
	return merged
}

// Terms say how the interface's links are priced, given the kind that the host shows.
func (i Interface) Terms(detected linkest.Kind) neighbor.Terms {
	kind, set := map[Kind]linkest.Kind{KindWireless: linkest.Wireless, KindWired: linkest.Wired, KindTunnel: linkest.Tunnel}[i.Kind]
	if !set {
		kind = detected
	}
	return neighbor.Terms{Kind: kind, Cost: i.Cost, Rate: linkest.Rate(i.RateMbit * float64(linkest.Mbit))}
}

func (c Config) overrides() (all neighbor.Overrides) {
	for _, n := range c.PerNeighbor {
		if all == nil {
			all = neighbor.Overrides{}
		}
		all[n.Address] = n.Override
	}
	return all
}
