package bench

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"

	"meshd/internal/meshlab/lab"
)

const (
	soakPerSecond = 4 // packets in each flow
	// longestSession is how long the same flows and members last.
	longestSession = 30 * time.Second
)

var (
	// On a square, so few nodes would seldom be more than two hops apart.
	soakTerrain   = terrain{aspect: 3, topSpeed: 5}
	group         = netip.MustParseAddrPort("239.1.2.3:5000")
	defaultRoutes = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}
)

type soaking struct {
	*trial
	mover   *mover
	traffic *rand.Rand
	faults  []fault // those still to come
	roles   []role
	reloads []int // by node
	keys    [2]string
	server  lab.Host
	lan     lab.LAN
	stream  *lab.Stream
	tallies map[figure]*tally
}

// soak has everything happen at once, for a long time, and watches what the daemons hold on to.
func soak(t *trial) {
	s := &soaking{
		trial: t, mover: t.newMover(soakTerrain), traffic: t.random(forTraffic), tallies: map[figure]*tally{},
		faults: soakFaults(t.random(forFaults), t.nodes, t.duration), reloads: make([]int, t.nodes),
	}
	s.mover.flaws = soakFlaws(t.random(forLinks), t.nodes)
	s.assemble()
	s.mover.pass(t.warmup)
	began := s.mover.now
	s.mover.before = func() { s.strike(s.mover.now - began) }
	if t.daemon.isMeshd() {
		s.stream = t.lab.Nodes[groupSource].Stream(group, soakPerSecond)
		defer s.stream.Stop()
	}
	defer s.conclude() // hours of figures should outlive a crash or Ctrl-C
	sessions := max(quarters, int(t.duration/longestSession))
	for i := range sessions {
		s.session(began + t.duration*time.Duration(i+1)/time.Duration(sessions) - s.mover.now)
		s.sample(s.mover.now - began)
	}
}

func (s *soaking) assemble() {
	nodes := s.lab.Nodes
	s.server, s.lan = s.lab.NewServer(), nodes[lanNode(s.nodes)].AddLAN()
	uplink := nodes[gatewayNode].AddUplink(s.server)
	if s.daemon.isMeshd() {
		for i := range s.keys {
			key, err := nodes[0].Run("keygen")
			must(err)
			s.keys[i] = filepath.Join(nodes[0].Dir, fmt.Sprintf("%d.key", i))
			must(os.WriteFile(s.keys[i], []byte(key), 0o600))
		}
	}
	for i, n := range nodes {
		n.SetSysctl("net/ipv6/conf/"+radio+"/keep_addr_on_down", "1")
		n.Interfaces[0].AddIPv6(128)
		r := role{ipv6: true}
		switch i {
		case gatewayNode:
			r.networks, r.settings = defaultRoutes, uplink.Settings()
		case lanNode(s.nodes):
			r.networks, r.settings = s.lan.Prefixes[:], []string{s.lan.Announce}
		}
		s.roles = append(s.roles, r)
		r.settings = s.settings(i)
		s.start(n, r)
	}
}

// settings change with each reload: the other key signs, and a spare network comes or goes.
func (s *soaking) settings(node int) []string {
	turn := (node + s.reloads[node]) % 2 // half begin with one, so that routes do not grow at first
	settings := append(slices.Clip(s.roles[node].settings),
		fmt.Sprintf("auth.key_files = [%q, %q]", s.keys[turn], s.keys[1-turn]),
		fmt.Sprintf("mesh_prefix6 = %q", lab.MeshPrefix6), fmt.Sprintf("multicast.groups = [%q]", netip.PrefixFrom(group.Addr(), 16).Masked()))
	if turn == 1 && node != lanNode(s.nodes) {
		settings = append(settings, fmt.Sprintf(`announce = ["172.16.0.%d/32"]`, s.reloads[node]/2%250+1))
	}
	return settings
}

// strike carries out the faults that are due.
func (s *soaking) strike(now time.Duration) {
	for ; len(s.faults) > 0 && s.faults[0].at <= now; s.faults = s.faults[1:] {
		f := s.faults[0]
		n := s.lab.Nodes[f.node]
		switch f.kind {
		case powerOff:
			s.check()
			s.alive[n], s.mover.off[f.node] = false, true
			n.PowerOff()
			s.Figures[powerCuts.name]++
		case powerOn:
			r := s.roles[f.node]
			r.settings = s.settings(f.node)
			n.Interfaces[0].Up()
			s.start(n, r)
			s.mover.off[f.node] = false
		case recharge:
			n.SetBattery(f.percent)
		case reload:
			if s.daemon.isMeshd() && s.alive[n] { // babeld has no reload
				s.reloads[f.node]++
				s.answers(func() error { return n.Reload(s.settings(f.node)...) })
				s.Figures[reloads.name]++
			}
		}
	}
}

// answers gives a meshd that has only just started the time to open its sockets.
func (t *trial) answers(ask func() error) {
	var err error
	t.await(10*time.Second, func() bool { err = ask(); return err == nil })
	must(err)
}

// session runs a new set of flows and group members, with a second at the end for stragglers.
func (s *soaking) session(span time.Duration) {
	flows, kinds := s.startUnicast()
	members, accounts := s.joinGroup()
	s.mover.accounts = slices.Concat(accountsOf(flows), accounts)
	s.mover.pass(max(span-grace, tick))
	s.mover.accounts = nil
	endFlows(flows, s.mover.pass)
	for i, f := range flows {
		s.tally(kinds[i]).addSound(f.account)
		s.tally(soundDelivery).addSound(f.account)
		s.tally(delivery).addAll(f.account)
	}
	for i, member := range members {
		s.tally(groupDelivery).addSound(accounts[i])
		member.Leave()
	}
}

func (s *soaking) startUnicast() (flows []flow, kinds []figure) {
	nodes := s.lab.Nodes
	add := func(kind figure, p pair, to *lab.Node, addr netip.Addr) {
		flows, kinds = append(flows, newFlow(p, nodes[p.from].FlowToAddr(to, addr, soakPerSecond))), append(kinds, kind)
	}
	for _, p := range randomPairs(s.traffic, s.nodes, 2) {
		add(ipv4Delivery, p, nodes[p.to], nodes[p.to].Addr())
	}
	for _, p := range randomPairs(s.traffic, s.nodes, 2) {
		add(ipv6Delivery, p, nodes[p.to], nodes[p.to].Addr6())
	}
	toward := func(node int) pair { return pair{anotherThan(s.traffic, node, s.nodes), node} }
	for family := range 2 {
		add(networkDelivery, toward(lanNode(s.nodes)), s.lan.Node, s.lan.Addrs[family])
		add(gatewayDelivery, toward(gatewayNode), s.server.Node, s.server.Addrs[family])
	}
	return flows, kinds
}

func (s *soaking) joinGroup() (members []*lab.Member, accounts []*account) {
	// Drawn for every daemon, so that all go on to draw the same flows.
	others := slices.DeleteFunc(s.traffic.Perm(s.nodes), func(node int) bool { return node == groupSource })
	if s.stream == nil {
		return nil, nil
	}
	for _, node := range others[:3] {
		n := s.lab.Nodes[node]
		member := n.Join(group, n.Interfaces[0])
		members, accounts = append(members, member), append(accounts, &account{
			pair: pair{groupSource, node}, sent: s.stream.Sent, noted: s.stream.Sent(),
			received: func(from, before int) int { return member.Of(s.stream, from, before).Received },
		})
	}
	return members, accounts
}

func (s *soaking) tally(f figure) *tally {
	if s.tallies[f] == nil {
		s.tallies[f] = new(tally)
	}
	return s.tallies[f]
}

func (s *soaking) conclude() {
	for f, y := range s.tallies {
		s.recordShare(f, *y)
	}
	s.Trends = trendsOf(s.Samples)
}
