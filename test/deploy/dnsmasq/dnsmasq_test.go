//go:build deploy

// Package dnsmasq tests the hosts file with Debian's dnsmasq and ping.
package dnsmasq

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// ping runs with a resolv.conf of its own, which names the node's dnsmasq.
func ping(n *lab.Node, resolvConf, name string) (said string, err error) {
	cmd := exec.Command("sh", "-c", `mount --bind "$0" /etc/resolv.conf && exec ping -c 1 -W 1 "$1"`, resolvConf, name)
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
	err = n.Do(func() error {
		output, err := cmd.CombinedOutput()
		said = string(output)
		return err
	})
	return said, err
}

func TestPingByNameWhereNobodyHasAsked(t *testing.T) {
	l := labtest.New(t, 4)
	n, dir := l.Nodes, t.TempDir()
	l.NewAir("wlan0", 16, n...).Connect(n...)
	hosts, resolvConf := filepath.Join(dir, "hosts"), filepath.Join(dir, "resolv.conf")
	must(t, os.Mkdir(hosts, 0o755))
	must(t, os.WriteFile(resolvConf, []byte("nameserver 127.0.0.1\n"), 0o644))
	dnsmasq := exec.Command("/usr/sbin/dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--hostsdir="+hosts)
	must(t, n[0].Do(dnsmasq.Start))
	t.Cleanup(func() {
		_ = dnsmasq.Process.Kill()
		_ = dnsmasq.Wait()
	})
	answers := func(name string, from *lab.Node) {
		t.Helper()
		labtest.Eventually(t, func() error {
			if said, err := ping(n[0], resolvConf, name); err != nil || !strings.Contains(said, from.Addr().String()) {
				return fmt.Errorf("ping %s: %s: %w", name, said, err)
			}
			return nil
		})
	}

	const reactive = `mode.policy = "reactive"`
	n[0].Start(reactive, fmt.Sprintf("nodes.hosts_file = %q", filepath.Join(hosts, "mesh")))
	n[1].Start(reactive)
	n[2].Start(reactive, `name = "mill"`)
	answers("mill", n[2])

	// dnsmasq gets no signal: it must notice a newcomer, and a name that has gone, by itself.
	n[3].Start(reactive, `name = "barn"`)
	must(t, n[2].Reload(reactive, `name = "tower"`))
	answers("barn", n[3])
	answers("tower", n[2])
	if said, err := ping(n[0], resolvConf, "mill"); err == nil {
		t.Errorf("the old name still works: %s", said)
	}
}
