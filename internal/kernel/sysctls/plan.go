package sysctls

import (
	"path"
	"slices"

	"meshd/internal/proto/route"
)

// meshSettings are what a mesh interface needs.
var meshSettings = []struct {
	name  string
	value int
}{
	{"forwarding", 1},
	{"rp_filter", 0},        // paths are often asymmetric
	{"send_redirects", 0},   // a relay sends out on the link it heard from
	{"accept_redirects", 0}, // with forwarding on, 0 here overrides "all"
	{"accept_local", 1},     // to hear a neighbor that has our address
}

type change struct {
	setting setting
	value   int
}

// plan returns groups of changes, for commit.
func (m *Manager) plan(interfaces []string) [][]change {
	groups := [][]change{m.planForwarding(), planLowering("rp_filter", interfaces), planLowering("send_redirects", interfaces)}
	for _, device := range interfaces {
		if device != path.Base(device) {
			continue
		}
		for _, want := range meshSettings {
			groups = append(groups, []change{{conf(device, want.name), want.value}})
		}
	}
	if m.ipv6 {
		groups = append(groups, m.planIPv6(interfaces)...)
	}
	return groups
}

// planForwarding also remembers what a change of ip_forward overwrites.
func (m *Manager) planForwarding() []change {
	if on, err := ipForward.read(); err == nil && on == 0 {
		overwritten := []setting{conf("all", "accept_redirects")}
		for _, device := range devices(route.IPv4) {
			overwritten = append(overwritten, conf(device, "forwarding"))
		}
		for _, o := range overwritten {
			if value, err := o.read(); err == nil {
				m.remember(o, value)
			}
		}
	}
	return []change{{ipForward, 1}}
}

// planLowering turns off "all" for a setting where the greater of "all" and
// the interface's value counts. The other interfaces first take on that value.
func planLowering(name string, mesh []string) []change {
	var plan []change
	if all, err := conf("all", name).read(); err == nil && all > 0 {
		for _, device := range devices(route.IPv4) {
			if own, err := conf(device, name).read(); err == nil && own < all && !slices.Contains(mesh, device) {
				plan = append(plan, change{conf(device, name), all})
			}
		}
	}
	return append(plan, change{conf("all", name), 0})
}

// planIPv6 lets the interfaces that take router advertisements go on doing so.
// Forwarding would stop that, and delete the default routes that they have learned.
func (m *Manager) planIPv6(mesh []string) [][]change {
	all := conf6("all", "forwarding")
	var forwarding []change
	if on, err := all.read(); err == nil && on == 0 {
		for _, device := range devices(route.IPv6) {
			router, err := conf6(device, "forwarding").read()
			if err != nil {
				continue
			}
			m.remember(conf6(device, "forwarding"), router) // "all" overwrites it
			if accept, _ := conf6(device, "accept_ra").read(); accept == 1 && router == 0 {
				forwarding = append(forwarding, change{conf6(device, "accept_ra"), 2})
			}
		}
	}
	groups := [][]change{append(forwarding, change{all, 1})}
	for _, device := range mesh {
		groups = append(groups, []change{{conf6(device, "accept_redirects"), 0}})
	}
	return groups
}
