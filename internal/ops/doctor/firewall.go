package doctor

import (
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"strings"

	"github.com/google/nftables"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/links"
	"meshd/internal/kernel/shell"
)

// dataPort stands for any traffic. No firewall is likely to have a rule for it.
const dataPort = 47077

// flow is traffic that a firewall must let through.
type flow struct {
	what  string
	level Level
	hooks []nftables.ChainHook
	packet
}

func (j *judge) firewall() {
	if len(j.Legacy) > 0 {
		j.add(Unchecked, "firewall", "", "legacy iptables has tables loaded, which meshd cannot read: "+strings.Join(j.Legacy, ", "),
			fmt.Sprintf("see that UDP port %d and forwarding are allowed in: iptables-legacy-save", j.Config.Control.Port))
	}
	if j.Ruleset.Err != nil {
		j.failed(fmt.Errorf("cannot read the rules: %w", j.Ruleset.Err), Unchecked, "firewall", "")
		return
	}
	addressed := slices.DeleteFunc(slices.Clone(j.Interfaces.Value), func(i Interface) bool { return !i.Address.IsValid() })
	for _, i := range addressed {
		before := len(j.found)
		for _, alike := range j.requiredFlows(i.Interface, addressed) {
			for _, p := range alike {
				if j.blocks(i.Name, p) {
					break
				}
			}
		}
		if len(j.found) == before {
			j.add(OK, "firewall", i.Name, fmt.Sprintf("nftables lets UDP port %d and forwarded traffic through", j.Config.Control.Port), "")
		}
		for _, next := range addressed {
			j.connectionTracking(i.Name, forwarded(i.Interface, next.Interface))
		}
	}
}

// requiredFlows come in groups that have one cure, and so need one finding.
func (j *judge) requiredFlows(i links.Interface, all []Interface) [][]flow {
	var (
		none     links.Interface
		in       = []nftables.ChainHook{unix.NF_INET_PRE_ROUTING, unix.NF_INET_LOCAL_IN}
		out      = []nftables.ChainHook{unix.NF_INET_LOCAL_OUT, unix.NF_INET_POST_ROUTING}
		us, peer = i.Address.Addr(), nearby(i.Address, 1)
		group    = j.Config.Control.Group
		port     = j.Config.Control.Port
		service  = fmt.Sprint(" to UDP port ", port)
	)
	control := func(in, out links.Interface, from, to netip.Addr) packet {
		return packet{in: in, out: out, from: from, to: to, port: port}
	}
	// Unicast may still pass as a reply, once the other side has sent some too.
	groups := [][]flow{
		{{"incoming multicast" + service, Error, in, control(i, none, peer, group)}, {"incoming unicast" + service, Warning, in, control(i, none, peer, us)}},
		{{"outgoing multicast" + service, Error, out, control(none, i, us, group)}, {"outgoing unicast" + service, Warning, out, control(none, i, us, peer)}},
	}
	for _, next := range all {
		groups = append(groups, []flow{forwarded(i, next.Interface)})
	}
	return groups
}

func forwarded(in, out links.Interface) flow {
	across := []nftables.ChainHook{unix.NF_INET_PRE_ROUTING, unix.NF_INET_FORWARD, unix.NF_INET_POST_ROUTING}
	return flow{"traffic forwarded to " + out.Name, Error, across, packet{in: in, out: out, from: nearby(in.Address, 1), to: nearby(out.Address, 2), port: dataPort}}
}

// nearby makes up the address of another node.
func nearby(ours netip.Prefix, distance byte) netip.Addr {
	address := ours.Addr().As4()
	if address[3] < 128 {
		address[3] += distance
	} else {
		address[3] -= distance
	}
	return netip.AddrFrom4(address)
}

// baseChain is where a table meets packets.
type baseChain struct {
	*table
	hook *nftables.Chain
}

func (c baseChain) String() string {
	return fmt.Sprintf("chain %s of table %s %s", c.hook.Name, c.family, c.name)
}

// sees leaves out what is not yet known at the chain's hook.
func (c baseChain) sees(p packet) packet {
	if *c.hook.Hooknum == unix.NF_INET_PRE_ROUTING {
		p.out = links.Interface{}
	}
	return p
}

func (c baseChain) follow(p packet) verdicts { return c.through(c.hook, c.sees(p)) }

// cure lets the packet through.
func (c baseChain) cure(p packet) string { return c.acceptCommand(c.hook.Name, c.sees(p)) }

// chainsOn yields the base chains that filter a flow.
func (j *judge) chainsOn(p flow) iter.Seq[baseChain] {
	return func(yield func(baseChain) bool) {
		for _, t := range j.Ruleset.Value {
			for _, hook := range t.hooks {
				if slices.Contains(p.hooks, *hook.Hooknum) && hook.Type != nftables.ChainTypeNAT && !yield(baseChain{t, hook}) {
					return
				}
			}
		}
	}
}

// blocks adds a finding for each base chain that may drop the packet, since each has a veto.
func (j *judge) blocks(name string, p flow) bool {
	before := len(j.found)
	for c := range j.chainsOn(p) {
		switch c.follow(p.packet).fate() {
		case dropped:
			j.add(p.level, "firewall", name, c.String()+" drops "+p.what, c.cure(p.packet))
		case dropped | accepted:
			j.add(Unchecked, "firewall", name, "cannot tell whether "+c.String()+" drops "+p.what, "if it does: "+c.cure(p.packet))
		}
	}
	return len(j.found) > before
}

// acceptCommand is the way to let a packet through, in the terms of the program that owns the table.
func (t *table) acceptCommand(chain string, p packet) string {
	nft := fmt.Sprintf("insert rule %s %s %s", t.family, t.name, chain)
	iptables := fmt.Sprintf("iptables -t %s -I %s", t.name, chain)
	if p.in.Name != "" {
		nft, iptables = nft+` iifname "`+p.in.Name+`"`, iptables+" -i "+shell.Word(p.in.Name)
	}
	if p.out.Name != "" {
		nft, iptables = nft+` oifname "`+p.out.Name+`"`, iptables+" -o "+shell.Word(p.out.Name)
	}
	if p.port != dataPort {
		nft, iptables = fmt.Sprint(nft, " udp dport ", p.port), fmt.Sprint(iptables, " -p udp --dport ", p.port)
	}
	switch {
	case t.name == "fw4":
		return "in /etc/config/firewall, put the mesh in a zone with forward and output 'ACCEPT', allow meshd's port in, and run: fw4 reload"
	case t.name == "firewalld":
		return "put the mesh interfaces in a zone that allows meshd's port and has forwarding on; see firewall-cmd --add-port and --add-forward"
	case t.family == "ip" && slices.Contains([]string{"filter", "mangle", "raw"}, t.name) &&
		slices.Contains([]string{"PREROUTING", "INPUT", "FORWARD", "OUTPUT", "POSTROUTING"}, chain):
		return iptables + " -j ACCEPT"
	}
	return "nft " + shell.Word(nft+" accept")
}
