package links

import (
	"path"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// CatcherPrefix begins the name of meshd's own TUN device.
const CatcherPrefix = "meshd"

// TunnelName is that of its tunnel to gateways.
const TunnelName = "meshd-exit"

// IsPattern reports whether the name is a well-formed shell pattern, such as wg*.
func IsPattern(name string) bool {
	_, err := path.Match(name, "")
	return err == nil && strings.ContainsAny(name, "*?[")
}

// Matches reports whether a name or a pattern stands for the interface.
func Matches(pattern, name string) bool {
	matched, _ := path.Match(pattern, name) // a malformed one is a name
	return matched || pattern == name
}

// MatchesAny reports whether one of the names or patterns stands for the interface.
func MatchesAny(patterns []string, name string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool { return Matches(pattern, name) })
}

// expand returns each name once, where it is first asked for. A pattern's matches are in the kernel's order.
func expand(patterns []string, links []netlink.Link) (names []string) {
	add := func(name string) {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	for _, pattern := range patterns {
		if !IsPattern(pattern) {
			add(pattern)
			continue
		}
		for _, link := range links {
			if Matches(pattern, link.Attrs().Name) && couldRoute(link) {
				add(link.Attrs().Name)
			}
		}
	}
	return names
}

// couldRoute leaves out what no pattern can have meant.
func couldRoute(link netlink.Link) bool {
	attrs := link.Attrs()
	port := attrs.MasterIndex != 0 && (attrs.Slave == nil || attrs.Slave.SlaveType() != "vrf")
	catcher := link.Type() == "tuntap" && Matches(CatcherPrefix+"[0-9]*", attrs.Name)
	return attrs.RawFlags&unix.IFF_LOOPBACK == 0 && !port && !catcher && attrs.Name != TunnelName
}
