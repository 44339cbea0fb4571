package sim_test

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
)

var outside = netip.MustParseAddr("198.51.100.1")

// sender is a flow that has not ended.
type sender struct {
	from      *sim.Node
	to        netip.Addr
	perSecond float64
}

func address6(n *sim.Node) netip.Addr {
	return netip.AddrFrom16([16]byte{0xfd, 0x77, 15: byte(n.Index + 1)})
}

func offering(up bool) proto.Uplink {
	return proto.Uplink{Offered: [route.Families]bool{route.IPv4: up}}
}

func (s *story) target(word string) netip.Addr {
	if addr, err := netip.ParseAddr(word); err == nil {
		return addr
	}
	if name, six := strings.CutSuffix(word, "/6"); six {
		return address6(s.node(name))
	}
	if word == "outside" {
		return outside
	}
	return s.iface(word).Addr
}

func (s *story) prefixes(words []string) (prefixes []netip.Prefix) {
	for _, word := range words {
		prefix, err := netip.ParsePrefix(word)
		s.must(err)
		prefixes = append(prefixes, prefix)
	}
	return prefixes
}

func (s *story) doToNetworks(n *sim.Node, verb string, args []string) {
	switch verb {
	case "announce":
		n.Settings.Announce = s.prefixes(args)
	case "allow":
		n.Settings.Routes.Filter.Allow = s.prefixes(args)
	case "deny":
		n.Settings.Routes.Filter.Deny = s.prefixes(args)
	case "pin":
		n.Settings.Balance.Pin = s.node(args[0]).Addr
	case "tunnels":
		n.Tunnels = true
	case "backup":
		n.Settings.Backup = true
	case "hold":
		n.Settings.Routes.GatewayHold = time.Duration(s.number(args[0]) * float64(time.Second))
	case "ipv6":
		n.Addr6 = address6(n)
	case "drop-ipv6":
		n.Addr6 = netip.Addr{}
		n.Readdress()
	case "no-ipv6":
		n.Addr6, n.NoIPv6 = netip.Addr{}, true
	case "uplink":
		s.uplink(n, s.number(args[0]))
	case "uplink-down", "uplink-up":
		n.SetUplink(offering(verb == "uplink-up"))
	case "host":
		s.host(n, args)
	default:
		s.t.Fatalf("%s: unknown verb", s.place)
	}
	reload(n)
}

func reload(n *sim.Node) {
	if n.Engine != nil {
		n.Engine.Handle(n.Uptime(), proto.Reconfigured{Settings: n.Settings})
		n.SetBattery(0) // which wakes it
	}
}

func (s *story) host(n *sim.Node, words []string) {
	var has route.Surroundings
	for _, word := range words {
		if word == "uplinked" || word == "preempted" {
			has.Uplinked[route.IPv4], has.Preempted[route.IPv4] = true, word == "preempted"
		} else {
			has.Subnets = append(has.Subnets, s.prefixes([]string{word})...)
		}
	}
	n.Engine.Handle(n.Uptime(), proto.HostChanged{Surroundings: has})
}

// uplink makes a gateway, and tells it each second what the flows that end there offer, and how much of that fits.
func (s *story) uplink(n *sim.Node, mbit float64) {
	n.Settings.Capacity = route.Bandwidth(10 * mbit)
	n.SetUplink(offering(true))
	s.Every(time.Second, func() bool {
		if _, up := n.Path(outside); !up || n.NextHop(outside) != nil {
			return true
		}
		var offered uint64
		for _, flow := range s.senders {
			if flow.to == outside && leavesAt(flow.from) == n {
				offered += uint64(flow.perSecond) * 8 * sim.DataSize
			}
		}
		state := offering(true)
		state.Sent = min(offered, uint64(1e6*mbit))
		n.Engine.Handle(n.Uptime(), proto.InflowRead{Rate: offered})
		n.SetUplink(state)
		return true
	})
}

// leavesAt is where a node's own packets for the outside end.
func leavesAt(n *sim.Node) *sim.Node {
	to := outside
	if exit, _ := n.Exit(outside); exit.Tunneled {
		to = exit.Gateway
	}
	path, _ := n.Path(to)
	return path[len(path)-1]
}

func chosenGateway(n *sim.Node) (proto.Gateway, bool) {
	if gateways := n.Engine.Gateways(route.IPv4); len(gateways) > 0 && gateways[0].Chosen {
		return gateways[0], true
	}
	return proto.Gateway{}, false
}

func (s *story) askOfNetworks(question string, args []string) string {
	if question == "expired" {
		return strconv.Itoa(s.Expired)
	}
	n := s.node(args[0])
	if question == "users" {
		users := 0
		for _, other := range s.Nodes {
			if g, _ := chosenGateway(other); g.Origin == n.Addr && other != n {
				users++
			}
		}
		return strconv.Itoa(users)
	}
	if question == "exit" {
		exit, _ := n.Exit(outside)
		return s.name(leavesAt(n).Addr) + map[bool]string{true: " by tunnel"}[exit.Tunneled]
	}
	if question == "last-change" {
		for _, notice := range slices.Backward(n.Notices) {
			if notice.Event == tally.GatewayChanged {
				return s.name(notice.Former) + " " + notice.Reason
			}
		}
	}
	switch g, chosen := chosenGateway(n); {
	case !chosen:
		return ""
	case question == "why":
		return g.Reason.String()
	default:
		return s.name(g.Origin)
	}
}
