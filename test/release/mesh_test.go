//go:build release

package release

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

const (
	packetsPerSecond = 20
	// unbrokenRun is how many packets in a row must arrive for a flow to count as working.
	unbrokenRun = 20
)

var group = netip.MustParseAddrPort("239.1.2.3:5000")

// A mesh is six keyed nodes in both families, under every policy, with traffic of every kind.
//
//	server - n0 - n1 - n3 - n5 - LAN
//	          \       /    /
//	           `- n2 ---- n4
type mesh struct {
	*lab.Lab
	air      *lab.Air
	settings [][]string // for each node
	flows    []*lab.Flow
	stream   *lab.Stream
	members  []*lab.Member
}

// keygen makes a key file with the version's own command, and returns its path.
func keygen(t *testing.T, v version) string {
	return write(t, t.TempDir(), "mesh.key", run(t, v.meshd(), "keygen"))
}

func keyFile(path string) string { return fmt.Sprintf("auth.key_files = [%q]", path) }

// newMesh runs one version on the first six nodes, and waits until it works. Any further nodes are the caller's.
func newMesh(t *testing.T, v version, nodes int, forwarding string) *mesh {
	l := labtest.New(t, nodes)
	n := l.Nodes
	m := &mesh{Lab: l, air: l.NewAir("wlan0", 16, n...)}
	m.air.Connect(n[0], n[1], n[3], n[5], n[4], n[2], n[0])
	m.air.Connect(n[2], n[3])
	l.NewAir("wlan1", 32, n[4]) // a second radio, which hears nobody
	n[4].Interfaces[1].Readdress(netip.MustParseAddr("10.77.1.5"))
	server, lan := l.NewServer(), n[5].AddLAN()
	n[1].SetBattery(90)
	n[1].SetSignals(map[*lab.Node]float64{n[0]: -55, n[3]: -60})
	m.settings = [][]string{
		n[0].AddUplink(server).Settings(`mode.policy = "proactive"`, "gateway.capacity_mbit = 100"),
		{`mode.policy = "power"`},
		{`mode.policy = "area"`, `position.fixed = "51.3397, 12.3731"`},
		{`mode.policy = "load"`},
		{`mode.policy = "area"`, `position.fixed = "51.3398, 12.3731"`},
		{`mode.policy = "reactive"`, lan.Announce},
	}
	shared := []string{keyFile(keygen(t, v)), `multicast.groups = ["239.1.0.0/16"]`, fmt.Sprintf("multicast.forwarding = %q", forwarding)}
	for i := range m.settings {
		m.settings[i] = slices.Concat(m.settings[i], shared)
		n[i].Interfaces[0].AddIPv6(64)
		m.start(n[i], v)
	}

	for _, pair := range [][2]*lab.Node{{n[0], n[5]}, {n[5], n[0]}, {n[1], n[4]}, {n[4], n[1]}, {n[3], n[0]}} {
		from, to := pair[0], pair[1]
		m.flows = append(m.flows, from.Flow(to, packetsPerSecond), from.FlowToAddr(to, to.Addr6(), packetsPerSecond))
	}
	for family := range 2 {
		m.flows = append(m.flows,
			n[5].FlowToAddr(server.Node, server.Addrs[family], packetsPerSecond),
			n[1].FlowToAddr(lan.Node, lan.Addrs[family], packetsPerSecond))
	}
	m.stream = n[0].Stream(group, packetsPerSecond)
	for _, member := range []*lab.Node{n[3], n[5]} {
		m.members = append(m.members, member.Join(group, member.Interfaces[0]))
	}
	m.works(t, "with "+v.name+" on every node")
	return m
}

func (m *mesh) start(n *lab.Node, v version) {
	n.Meshd = v.meshd()
	n.Start(m.settings[n.Index]...)
}

// works waits until all traffic arrives unbroken at the same time, and fails the test if a packet has ever looped.
func (m *mesh) works(t *testing.T, when string) {
	t.Helper()
	if err := lab.Wait(labtest.Patience, m.deliversARun); err != nil {
		t.Fatalf("%s: %v", when, err)
	}
	if looped := m.Expired(); looped > 0 {
		t.Fatalf("%s: %d packets have looped", when, looped)
	}
}

func (m *mesh) deliversARun() error {
	var firsts []int
	for _, flow := range m.flows {
		firsts = append(firsts, flow.Stats().Sent)
	}
	first := m.stream.Sent()
	// The further packets give the last of the run time to arrive.
	m.flows[0].WaitSent(unbrokenRun + packetsPerSecond/2)
	for i, flow := range m.flows {
		if got := flow.Received(firsts[i], firsts[i]+unbrokenRun); got < unbrokenRun {
			return fmt.Errorf("%v: %d of %d packets arrived", flow, got, unbrokenRun)
		}
	}
	for _, member := range m.members {
		if got := member.Of(m.stream, first, first+unbrokenRun); got.Received < unbrokenRun || got.Duplicates > 0 {
			return fmt.Errorf("%v had %d of the group's %d packets, and %d duplicates", member.Node, got.Received, unbrokenRun, got.Duplicates)
		}
	}
	return nil
}
