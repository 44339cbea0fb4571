package e2e

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

// keygen returns the path of a new key.
func keygen(t *testing.T, n *lab.Node) string {
	key, err := n.Run("keygen")
	must(t, err)
	path := filepath.Join(t.TempDir(), "mesh.key")
	must(t, os.WriteFile(path, []byte(key), 0o600))
	return path
}

func keys(paths ...string) string { return `auth.key_files = ["` + strings.Join(paths, `", "`) + `"]` }

func TestOnlyNodesWithTheKeyJoin(t *testing.T) {
	m, n := chain(t, 5, 16)
	keyless, other := n[3], n[4]
	m.air.Connect(n[2], other)
	key := keygen(t, n[0])
	for _, member := range n[:3] {
		member.Start(keys(key))
	}
	keyless.Start()
	other.Start(keys(keygen(t, other)))
	converged(t, n[:3]...)
	shows(t, n[2], "status", "two strangers and no more routes", func(s report.Status) bool {
		return s.Routes == 2 && len(s.Auth.Strangers) == 2 &&
			slices.Contains(s.Auth.Strangers, report.Stranger{Address: keyless.Addr(), Interface: "wlan0", Reason: "unsigned"}) &&
			slices.Contains(s.Auth.Strangers, report.Stranger{Address: other.Addr(), Interface: "wlan0", Reason: "wrong_key"})
	})
	shows(t, n[2], "neighbors", "only the member", func(l []report.Neighbor) bool { return len(l) == 1 })
	for _, stranger := range n[3:] {
		shows(t, stranger, "status", "no route", func(s report.Status) bool { return s.Routes == 0 })
	}
	saidOnce(t, n[2], "fail authentication")

	flow := n[0].Flow(n[2], 20)
	labtest.Delivering(t, flow)
	n[1].PowerOff()
	n[1].PowerOn()
	took, err := flow.WaitDelivering(labtest.Patience)
	must(t, err)
	t.Log("traffic was back after a power cut in", took)

	must(t, os.Chmod(key, 0o644))
	must(t, n[0].Reload(keys(key)))
	complains(t, n[0], "chmod 600 "+key)
	secret, err := os.ReadFile(key)
	must(t, err)
	status, err := n[0].Ask("status", "--json")
	must(t, err)
	metrics, err := n[0].Metrics()
	must(t, err)
	told := fmt.Sprint(status, metrics, n[0].Log())
	must(t, unless(!strings.Contains(told, string(secret[:16])), "no key", told))
}

func TestARunningMeshMovesToKeysAndRotatesThem(t *testing.T) {
	m, n := chain(t, 4, 16)
	m.Start()
	converged(t, n...)
	there, back := n[0].Flow(n[3], 50), n[3].Flow(n[0], 50)
	first, second := keygen(t, n[0]), keygen(t, n[0])
	for _, settings := range [][]string{
		{keys(first), "auth.required = false"}, {keys(first)}, {keys(first, second)}, {keys(second, first)}, {keys(second)},
	} {
		for _, node := range n {
			must(t, node.Reload(settings...))
			there.WaitSent(30) // longer than it takes to give up a link
		}
	}
	lossless(t, there)
	lossless(t, back)
	shows(t, n[1], "status", "a required key", func(s report.Status) bool { return s.Auth.Keys == 1 && s.Auth.Required })
}

// record returns some of what the puppet's neighbor multicasts.
func (p *puppet) record(count int) (packets [][]byte) {
	must(p.t, p.conn.SetReadDeadline(time.Now().Add(labtest.Patience)))
	for range count {
		buffer := make([]byte, 1500)
		size, err := p.conn.Read(buffer)
		must(p.t, err)
		packets = append(packets, buffer[:size])
	}
	return packets
}

// This test has the machine to itself, since it keeps a core busy.
func TestAFloodOfJunkAndRecordingsCostsNothing(t *testing.T) {
	l := labtest.New(t, 5)
	air, n := l.NewAir("wlan0", 16, l.Nodes...), l.Nodes
	source, victim, sink, listener, flooder := n[0], n[1], n[2], n[3], n[4]
	air.Connect(listener, source, victim, sink)
	flooder.Interfaces[0].Readdress(source.Addr())
	key, ear, mouth := keys(keygen(t, source)), newPuppet(t, listener), newPuppet(t, flooder)
	source.Start(key)
	packets := ear.record(3) // from a life that will be over
	must(t, source.Stop())
	for _, member := range n[:3] {
		member.Start(key)
	}
	converged(t, n[:3]...)
	packets = append(packets, ear.record(8)...)
	for _, size := range []int{0, 40, 1400} {
		junk := make([]byte, size)
		_, _ = rand.Read(junk)
		packets = append(packets, junk, append(slices.Clone(packets[0][:8]), slices.Concat(junk, packets[0][8:])...))
	}

	air.Connect(flooder, victim)
	flow, logged := source.Flow(sink, 50), victim.Log()
	const perSecond, seconds = 10_000, 10
	began := time.Now()
	for i := range perSecond * seconds {
		mouth.send(packets[i%len(packets)], group)
		if i%20 == 0 {
			time.Sleep(time.Until(began.Add(time.Duration(i) * time.Second / perSecond)))
		}
	}
	lossless(t, flow)
	for _, reason := range []string{"unsigned", "wrong_key", "replay", "unproven"} {
		reaches(t, victim, 1000, "meshd_auth_failures_total", `reason="`+reason+`"`)
	}
	memory, lines := float64(privateKiB(t, victim))/1024, strings.Count(strings.TrimPrefix(victim.Log(), logged), "\n")
	t.Logf("%.0f refused in %v; %.1f MiB; %d log lines", metric(t, victim, "meshd_auth_failures_total"), time.Since(began), memory, lines)
	must(t, unless(memory < 10 && lines <= 3, "under 10 MiB and a few lines", fmt.Sprint(memory, victim.Log())))
}
