package kernel

import "strings"

const ipv6Conf = "ipv6/conf/"

func conf6(device, name string) setting { return setting(ipv6Conf + device + "/" + name) }

func (s setting) isIPv6() bool { return strings.HasPrefix(string(s), ipv6Conf) }

// UseIPv6 has Apply turn on IPv6 forwarding too, from now on.
func (s *Sysctls) UseIPv6() { s.ipv6 = true }

// planIPv6 lets the interfaces that take router advertisements go on doing so.
// Forwarding would stop that, and delete the default routes that they have learned.
func (s *Sysctls) planIPv6(mesh []string) [][]change {
	all := conf6("all", "forwarding")
	var forwarding []change
	if on, err := all.read(); err == nil && on == 0 {
		for _, device := range devicesIn(ipv6Conf) {
			router, err := conf6(device, "forwarding").read()
			if err != nil {
				continue
			}
			s.remember(conf6(device, "forwarding"), router) // "all" overwrites it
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
