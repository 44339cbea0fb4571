package config

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"meshd/internal/config/textfile"
	"meshd/internal/config/tomlkeys"
	"meshd/internal/kernel/links"
	"meshd/internal/proto/route"
)

const (
	maxAnnounced = 2048
	maxFilters   = 256
	maxProbes    = 8
	maxRanges    = 64
)

// each parses a list of different items, and names the one that is wrong.
func each[T comparable](most int, items []string, parse func(string) (T, error)) (parsed []T, _ error) {
	if len(items) > most {
		return nil, fmt.Errorf("%d are given", len(items))
	}
	for _, item := range items {
		value, err := parse(item)
		if err == nil && slices.Contains(parsed, value) {
			err = errors.New("is given twice")
		}
		if err != nil {
			return nil, fmt.Errorf("%s %w", textfile.Quote(item), err)
		}
		parsed = append(parsed, value)
	}
	return parsed, nil
}

// prefixes takes a bare address for a prefix that holds only it.
func prefixes(most int, example string, check func(netip.Prefix) error) tomlkeys.Kind[[]netip.Prefix] {
	return tomlkeys.ListOf(fmt.Sprintf("up to %d %s", most, example), func(items []string) ([]netip.Prefix, error) {
		return each(most, items, func(s string) (netip.Prefix, error) {
			prefix, err := netip.ParsePrefix(s)
			if addr, bare := netip.ParseAddr(s); bare == nil && addr.Zone() == "" {
				prefix, err = route.Host(addr), nil
			}
			if err != nil {
				return prefix, errors.New("is not a prefix")
			}
			return prefix, check(prefix)
		})
	})
}

func announced() tomlkeys.Kind[[]netip.Prefix] {
	return prefixes(maxAnnounced, `unicast prefixes, such as ["192.168.5.0/24", "fd77:5::/64"]`, func(p netip.Prefix) error {
		if p.Bits() == 0 {
			return errors.New("is a default route, which gateway.uplink offers")
		}
		return route.Check(p)
	})
}

func filter() tomlkeys.Kind[[]netip.Prefix] {
	return prefixes(maxFilters, `unicast prefixes, such as ["192.168.0.0/16"]`, route.Check)
}

func groupRanges() tomlkeys.Kind[[]netip.Prefix] {
	return prefixes(maxRanges, `IPv4 multicast ranges, such as ["239.1.0.0/16"]`, func(p netip.Prefix) error {
		switch {
		case !route.Within(p, netip.MustParsePrefix("224.0.0.0/4")):
			return errors.New("is not IPv4 multicast")
		case p != p.Masked():
			return route.Check(p)
		case route.Within(p, netip.MustParsePrefix("224.0.0.0/24")):
			return errors.New("is link-local, and never forwarded")
		}
		return nil
	})
}

func probeTargets() tomlkeys.Kind[[]netip.Addr] {
	allowed := fmt.Sprintf(`up to %d unicast addresses, such as ["192.0.2.1", "2001:db8::1"]`, maxProbes)
	return tomlkeys.ListOf(allowed, func(items []string) ([]netip.Addr, error) {
		return each(maxProbes, items, func(s string) (netip.Addr, error) {
			addr, err := netip.ParseAddr(s)
			if err != nil || addr.Zone() != "" {
				return addr, errors.New("is not an IP address")
			}
			return addr, route.Check(route.Host(addr))
		})
	})
}

func nodeAddress() tomlkeys.Kind[netip.Addr] {
	return tomlkeys.Text(`a node's IPv4 address, such as "10.77.0.1"`, func(s string) (netip.Addr, error) {
		addr, err := netip.ParseAddr(s)
		return addr, tomlkeys.Valid(err == nil && addr.Is4() && route.Check(route.Host(addr)) == nil)
	})
}

func interfaceName() tomlkeys.Kind[string] {
	return tomlkeys.Text(`a Linux interface name, such as "eth0"`, func(s string) (string, error) {
		if links.IsPattern(s) {
			return s, errors.New("is a pattern")
		}
		return s, checkInterfaces([]string{s})
	})
}

// meshRange takes a prefix of one family, with a length from shortest to longest.
func meshRange(family route.Family, shortest, longest int, example string) tomlkeys.Kind[netip.Prefix] {
	allowed := fmt.Sprintf("a unicast %s prefix from /%d to /%d, such as %q", [...]string{"IPv4", "IPv6"}[family], shortest, longest, example)
	return tomlkeys.Text(allowed, func(s string) (netip.Prefix, error) {
		p, err := netip.ParsePrefix(s)
		if err != nil || route.FamilyOf(p.Addr()) != family || p.Bits() < shortest || p.Bits() > longest {
			return p, tomlkeys.ErrValue
		}
		if err := route.Check(p); err != nil {
			return p, fmt.Errorf("it %w", err)
		}
		return p, nil
	})
}
