package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

// restarts has the daemon take over from itself, in the same process and with nothing to complain of.
func restarts(t *testing.T, n *lab.Node, settings ...string) {
	t.Helper()
	const done = "restarted with routes and neighbors kept"
	before := len(n.Log())
	must(t, n.Restart(settings...))
	labtest.Eventually(t, func() error { return unless(strings.Contains(n.Log()[before:], done), done, n.Log()[before:]) })
	must(t, unless(n.Running() && !strings.Contains(n.Log()[before:], "kernel operation failed"), "a clean takeover", n.Log()[before:]))
}

func TestRestartLosesNoPacketAndKeepsTheExit(t *testing.T) {
	m, n, server, near, far := twoGateways(t, 5)
	key := filepath.Join(n[0].Dir, "key")
	text, err := n[0].Run("keygen")
	must(t, err)
	must(t, os.WriteFile(key, []byte(text), 0o600))
	keyed := fmt.Sprintf("auth.key_files = [%q]", key)
	n[0].Start(near.Settings(keyed)...)
	for _, node := range n[1:4] {
		node.Start(keyed)
	}
	converged(t, n[:4]...)
	leavesBy(t, n[3], n[0], server)
	flows := flowsTo(n[2], server, 100)
	bothDeliver(t, flows)
	n[4].Start(far.Settings(keyed)...)
	converged(t, n...)
	across := n[4].Flow(n[0], 100)
	labtest.Delivering(t, across)

	for _, node := range []*lab.Node{n[1], n[0], n[2]} { // the only relay, the gateway and the client
		settings := []string{keyed}
		if node == n[0] {
			settings = near.Settings(keyed)
		}
		restarts(t, node, settings...)
		across.WaitSent(150)
	}
	for _, flow := range append(flows[:], across) {
		lossless(t, flow)
	}
	for _, node := range n {
		must(t, unless(!strings.Contains(node.Log(), "neighbor restarted"), "neighbors that notice nothing", node.Log()))
	}
	for _, addr := range server.Addrs {
		_, err := n[2].PathToAddr(n[0], addr)
		must(t, err)
	}
	must(t, unless(m.Expired() == 0, "no loop", m.Expired()))
}

func TestRestartAppliesAnySettingAndStillCleansUp(t *testing.T) {
	m, n := chain(t, 3, 16)
	relay := n[1]
	forwarded := relay.Sysctl("net/ipv4/ip_forward")
	m.Start()
	converged(t, n...)
	flow := n[0].Flow(n[2], 100)
	labtest.Delivering(t, flow)
	moved := []string{"kernel.metric = 900", fmt.Sprintf("state_dir = %q", filepath.Join(relay.Dir, "elsewhere")), reactive}
	restarts(t, relay, moved...)
	shows(t, relay, "status", "the new policy", func(s report.Status) bool { return s.Policy == "reactive" })
	must(t, relay.Process().Signal(syscall.SIGHUP))
	labtest.Eventually(t, func() error { return unless(strings.Contains(relay.Log(), "reloaded"), "a reload", relay.Log()) })
	flow.WaitSent(100)
	lossless(t, flow)

	restarts(t, relay, append(moved, "kernel.protocol = 99")...)
	must(t, unless(len(ours(relay)) == 0, "no route of the old protocol", ours(relay)))
	delivers(t, n[0], n[2])
	must(t, relay.Stop())
	left := slices.DeleteFunc(relay.Routes(), func(r lab.Route) bool { return r.Protocol != 99 })
	must(t, unless(len(left) == 0 && relay.Sysctl("net/ipv4/ip_forward") == forwarded, "the host as it was", left))
}

func TestRestartIsRefusedForABadBinaryOrConfigAndStartsColdOnABadHandover(t *testing.T) {
	_, n := chain(t, 3, 16)
	relay := n[1]
	program := filepath.Join(relay.Dir, "meshd")
	install := func(text string) {
		_ = os.Remove(program)
		if text == "" {
			must(t, os.Symlink(lab.MeshdPath, program))
		} else {
			must(t, os.WriteFile(program, []byte(text), 0o700))
		}
	}
	install("")
	relay.Meshd = program
	for _, node := range n {
		node.Start()
	}
	relay.Meshd = "" // for the commands
	converged(t, n...)
	flow := n[0].Flow(n[2], 100)
	labtest.Delivering(t, flow)

	taken := relay.ListenUDP(7000)
	defer taken.Close()
	for setting, reason := range map[string]string{
		`mode.radius = 0`:               `meshd.toml:\d+: mode.radius = 0`,
		`auth.key_files = ["/missing"]`: `/missing: no such file`,
		`control.port = 7000`:           `7000`,
	} {
		matches(t, fmt.Sprint(relay.Restart(setting)), `exit status 1: .*old daemon goes on.*`+reason)
	}
	for text, reason := range map[string]string{
		"\x7fELF cut short": `exec format error`,
		"#!/bin/sh\n":       `is not meshd`,
		"#!/bin/sh\necho 'meshd: unknown flag --preflight' >&2; exit 2\n": `a release that cannot take over`,
		// This one is gone by the time that it is to take over.
		"#!/bin/sh\nrm \"$0\"; echo meshd can take over\n": `no such file`,
	} {
		install(text)
		matches(t, fmt.Sprint(relay.Restart()), `exit status 1: .*old daemon goes on.*`+reason)
		complains(t, relay, "restart refused")
	}
	flow.WaitSent(100)
	lossless(t, flow)

	// The next release gets a handover that it cannot read.
	install(`#!/bin/sh
fd=${MESHD_HANDOVER#* }
[ -z "$fd" ] || echo '{"version": 2}' >"/proc/self/fd/${fd% *}"
exec ` + lab.MeshdPath + ` "$@"
`)
	must(t, relay.Restart())
	converged(t, n...)
	delivers(t, n[0], n[2])
	content(t, relay)
	matches(t, relay.Log(), `restarted cold.*has version 2`)
}

func TestDrainMovesTrafficOffARelayWithNoLoss(t *testing.T) {
	m, n := diamond(t)
	m.Start()
	converged(t, n...)
	flow := n[0].Flow(n[3], 100)
	labtest.Delivering(t, flow)
	path, err := n[0].Path(n[3])
	must(t, err)
	relay, other := n[1], n[2]
	if path[1] != relay {
		relay, other = other, relay
	}
	said, err := relay.Ask("drain")
	must(t, err)
	matches(t, said, "drain done; no traffic is left")
	takes(t, n[0], other, n[3])
	delivers(t, n[0], relay)

	restarts(t, relay)
	shows(t, relay, "status", "a drain that outlasts a restart", func(s report.Status) bool { return s.Drain != nil })
	_, err = relay.Ask("drain", "--undo")
	must(t, err)
	shows(t, relay, "status", "no drain", func(s report.Status) bool { return s.Drain == nil })
	_, err = other.Ask("drain")
	must(t, err)
	takes(t, n[0], relay, n[3])
	must(t, other.Stop())
	flow.WaitSent(50)
	lossless(t, flow)
}

func TestDrainMovesClientsOffAGatewayWithNoLoss(t *testing.T) {
	_, n, server, near, far := twoGateways(t, 4)
	n[0].Start(near.Settings()...)
	n[1].Start()
	leavesBy(t, n[1], n[0], server)
	// Until its address has passed duplicate detection, the client's kernel sends from the link-local one, which no router forwards.
	reaches6(t, n[0], n[1])
	// Nor may the second gateway's arrival cost a packet, which is when the client sets up its tunnel.
	flows := flowsTo(n[1], server, 100)
	n[2].Start()
	n[3].Start(far.Settings()...)
	converged(t, n...)
	seesGateways(t, n[1], 4)
	_, err := n[0].Ask("drain")
	must(t, err)
	for _, addr := range server.Addrs {
		if n[1].Exit(addr) != tunnelDevice { // its relay may have yet to move
			_, err := n[1].PathToAddr(n[3], addr)
			must(t, err)
		}
	}
	shows(t, n[1], "status", "the far gateway", func(s report.Status) bool { return s.Gateways[0].Node == n[3].Addr() })
	must(t, n[0].Stop())
	flows[0].WaitSent(50)
	lossless(t, flows[0])
	lossless(t, flows[1])
}

func TestAnInterfaceThatARestartDropsGetsItsSysctlsBack(t *testing.T) {
	_, n := chain(t, 2, 16)
	patch(t, "wg0", end{n[0], "10.77.9.1/30"}, end{n[1], "10.77.9.2/30"})
	acceptsLocal := func(want string) {
		t.Helper()
		labtest.Eventually(t, func() error {
			value := n[0].Sysctl("net/ipv4/conf/wg0/accept_local")
			return unless(value == want, "accept_local = "+want, value)
		})
	}
	n[0].Start(`interfaces = ["wlan0", "wg0"]`)
	acceptsLocal("1")
	must(t, n[0].Restart(`interfaces = ["wlan0"]`))
	acceptsLocal("0")
}
