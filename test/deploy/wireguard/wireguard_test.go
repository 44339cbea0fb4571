//go:build deploy

// Package wireguard_test runs meshd over the real wireguard-go, set up as docs/interfaces.md says.
package wireguard_test

import (
	"fmt"
	"net"
	"os/exec"
	"strings"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

func shell(n *lab.Node, script string) (string, error) {
	var output []byte
	err := n.Do(func() (err error) {
		command := exec.Command("sh", "-ec", script)
		command.Dir = n.Dir
		output, err = command.CombinedOutput()
		return err
	})
	if err != nil {
		err = fmt.Errorf("%s: %w: %s", script, err, output)
	}
	return strings.TrimSpace(string(output)), err
}

func run(t *testing.T, n *lab.Node, format string, args ...any) string {
	t.Helper()
	output, err := shell(n, fmt.Sprintf(format, args...))
	if err != nil {
		t.Fatal(err)
	}
	return output
}

// device differs from node to node, since all wireguard-go's control sockets share a directory in the sandbox's /run.
func device(n *lab.Node) string { return fmt.Sprint("wg", n.Index) }

// startWireGuard gives the node the address 10.9.0.1, and so on, and returns its public key.
func startWireGuard(t *testing.T, n *lab.Node) string {
	command := exec.Command("wireguard-go", "--foreground", device(n))
	if err := n.Do(command.Start); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = command.Process.Kill(), command.Wait() })
	run(t, n, "umask 077; wg genkey > private")
	// wg removes a socket that is not listening yet, and wireguard-go then exits.
	labtest.Eventually(t, func() error {
		conn, err := net.Dial("unix", "/run/wireguard/"+device(n)+".sock")
		if err != nil {
			return err
		}
		return conn.Close()
	})
	run(t, n, "wg set %s listen-port 51820 private-key private", device(n))
	run(t, n, "ip address add 10.9.0.%d/24 dev %s; ip link set %[2]s up", n.Index+1, device(n))
	return run(t, n, "wg pubkey < private")
}

func TestAHubWithManyPeersOnOneInterface(t *testing.T) {
	l := labtest.New(t, 4)
	hub, spokes := l.Nodes[0], l.Nodes[1:]
	internet := l.NewAir("wan", 16, l.Nodes...)
	settings := []string{`interfaces = ["wg*"]`, `mesh_prefix = ""`}
	hub.Start(settings...)
	hubKey := startWireGuard(t, hub)
	var lans []lab.LAN
	for _, spoke := range spokes {
		internet.Connect(hub, spoke)
		key, lan := startWireGuard(t, spoke), spoke.AddLAN()
		run(t, hub, "wg set wg0 peer %s allowed-ips 10.9.0.%d,%s", key, spoke.Index+1, lan.Prefixes[0])
		run(t, spoke, "wg set %s peer %s endpoint %s:51820 allowed-ips 0.0.0.0/0", device(spoke), hubKey, hub.Addr())
		spoke.Start(append(settings, fmt.Sprintf("announce = [%q]", lan.Prefixes[0]), `interface."wg*".peers = ["10.9.0.1"]`)...)
		lans = append(lans, lan)
	}
	allTalk := func() {
		for i, from := range lans {
			to := lans[(i+1)%len(lans)]
			flow := from.FlowToAddr(to.Node, to.Addrs[0], 20)
			t.Log(flow, "delivers after", labtest.Delivering(t, flow))
			flow.Stop()
		}
	}
	allTalk()
	if status, err := hub.Ask("status"); err != nil || !strings.Contains(status, "10.9.0.1/24, tunnel") || strings.Contains(status, "problem") {
		t.Errorf("%v\n%s", err, status)
	}

	if err := hub.Stop(); err != nil {
		t.Fatal(err)
	}
	hub.Start(settings...)
	allTalk()
}
