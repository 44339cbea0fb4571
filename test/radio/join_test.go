//go:build radio

package radio_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/test/radio/hwsim"
)

const joinHill = `join.name = "hill farm"`

func inEachJoinMode(t *testing.T, test func(t *testing.T, mode string)) {
	for _, mode := range []string{"adhoc", "802.11s"} {
		t.Run(mode, func(t *testing.T) { test(t, mode) })
	}
}

// awaitOutput waits until a script prints all of the phrases.
func awaitOutput(t *testing.T, n *lab.Node, script string, phrases ...string) {
	t.Helper()
	labtest.Eventually(t, func() error {
		output, _ := shell(n, script)
		for _, phrase := range phrases {
			if !strings.Contains(string(output), phrase) {
				time.Sleep(time.Second) // the guest skips idle time, while each run must be emulated
				return fmt.Errorf("%v: %s: want %q in:\n%s", n, script, phrase, output)
			}
		}
		return nil
	})
}

func status(n *lab.Node) string {
	return lab.MeshdPath + " status --socket " + n.SocketPath()
}

func requireJoins(t *testing.T, n *lab.Node, want int) {
	t.Helper()
	if got := strings.Count(n.Log(), "joining the cell"); got != want {
		t.Errorf("%v joined %d times, want %d:\n%s", n, got, want, n.Log())
	}
}

func TestJoinMakesAMeshOfIdleRadios(t *testing.T) {
	inEachJoinMode(t, func(t *testing.T, mode string) {
		l, medium := newCell(t, hwsim.Idle, 3)
		a, relay, b := l.Nodes[0], l.Nodes[1], l.Nodes[2]
		medium.Connect(a, relay, -50)
		medium.Connect(relay, b, -60)
		a.SetSysctl("net/ipv6/conf/wlan0/disable_ipv6", "0")
		typed(t, a, "iw dev wlan0 set power_save on; ip address add fd77::1/64 dev wlan0")
		a.Start()
		awaitOutput(t, a, status(a)+"; iw dev wlan0 info; iw dev wlan0 get power_save", "no carrier", "type managed", "save: on")
		must(t, a.Stop())

		a.Launch(lab.MeshdPath, "run", "--config", a.ConfigPath(), "--join", "hill farm", "--join-mode", mode, "--join-channel", "6")
		for _, n := range l.Nodes[1:] {
			n.Start(joinHill, fmt.Sprintf("join.mode = %q", mode), "join.channel = 6")
		}
		t.Logf("first packet across two hops after %v", labtest.Delivering(t, a.Flow(b, 5)))
		awaitPath(t, l.Nodes...)
		awaitOutput(t, a, "iw dev wlan0 info; ip address show wlan0", "channel 6 (2437 MHz), width: 20 MHz,", "fd77::1/64")
		awaitOutput(t, a, "iw dev wlan0 station dump", "MCS")
		awaitOutput(t, a, status(a), mode+` "hill farm" on channel 6, joined`)
		if mode == "802.11s" {
			awaitOutput(t, a, "for p in fwding nolearn; do echo $p $(iw dev wlan0 get mesh_param mesh_$p); done", "fwding 0", "nolearn 1")
		}
		requireCell(t, a, "12 Mbit/s, as meshd has set it")
		for _, n := range l.Nodes {
			requireJoins(t, n, 1)
			if mbit := medium.MulticastMbit(n); mbit != 12 {
				t.Errorf("%v sends multicast at %g Mbit/s, want 12", n, mbit)
			}
		}
	})
}

func TestJoinIsAllThatANodeWithNoAddressNeeds(t *testing.T) {
	l, medium := newCell(t, hwsim.Idle, 3)
	a, b := l.Nodes[0], l.Nodes[2]
	medium.Connect(a, l.Nodes[1], -50)
	medium.Connect(l.Nodes[1], b, -50)
	key := filepath.Join(t.TempDir(), "mesh.key")
	typed(t, a, "umask 077; "+lab.MeshdPath+" keygen >"+key)
	for _, n := range l.Nodes {
		n.Interfaces[0].Unaddress()
		n.Start(joinHill, `mesh_prefix = ""`, fmt.Sprintf("auth.key_files = [%q]", key))
	}
	awaitOutput(t, b, status(b), ", automatic", ", joined")
	labtest.Delivering(t, a.FlowToAddr(b, b.Interfaces[0].Addresses()[0], 2))
}

func TestJoinFollowsTheRadioAndTheSettings(t *testing.T) {
	inEachJoinMode(t, func(t *testing.T, mode string) {
		l, medium := newCell(t, hwsim.Idle, 2)
		a, b := l.Nodes[0], l.Nodes[1]
		medium.Connect(a, b, -50)
		settings := []string{joinHill, fmt.Sprintf("join.mode = %q", mode)}
		l.Start(settings...)
		flow := a.Flow(b, 2)
		labtest.Delivering(t, flow)

		for _, event := range []struct {
			name   string
			happen func()
		}{
			{"down", a.Interfaces[0].Down},
			{"replugged", func() {
				a.Interfaces[0].Unplug()
				a.Interfaces[0].Plug()
			}},
			{"made to leave", func() { typed(t, a, "iw dev wlan0 ibss leave || iw dev wlan0 mesh leave") }},
			{"blocked", func() {
				typed(t, a, "rfkill block wifi")
				awaitOutput(t, a, status(a), "cannot join the cell (wlan0): rfkill blocks the radio")
				typed(t, a, "rfkill unblock wifi")
			}},
			{"moved to another channel", func() {
				for _, n := range l.Nodes {
					must(t, n.Reload(append(settings, "join.channel = 11")...))
				}
				awaitOutput(t, a, "iw dev wlan0 info", "channel 11")
			}},
		} {
			event.happen()
			t.Logf("%s: delivering again after %v", event.name, labtest.Delivering(t, flow))
		}
		requireJoins(t, a, 6)
		requireJoins(t, b, 2)
	})
}

func TestAdHocCellsThatBeganApartMerge(t *testing.T) {
	l, medium := newCell(t, hwsim.Idle, 2)
	a, b := l.Nodes[0], l.Nodes[1]
	for _, n := range l.Nodes {
		n.Start(joinHill)
		awaitOutput(t, n, status(n), ", joined")
	}
	medium.Connect(a, b, -50)
	flow := a.Flow(b, 2)
	t.Logf("first packet after %v", labtest.Delivering(t, flow))

	must(t, a.Stop())
	a.Start(joinHill)
	awaitOutput(t, a, status(a), ", joined")
	labtest.Delivering(t, flow)
	requireJoins(t, a, 1) // a restart leaves the radio in its cell
}

// The released recipes fixed the BSSID.
func TestJoinEntersACellWithAFixedBSSID(t *testing.T) {
	l, medium := newCell(t, hwsim.Idle, 3)
	old, free, fixed := l.Nodes[0], l.Nodes[1], l.Nodes[2]
	medium.Connect(old, free, -50)
	typed(t, old, "ip link set wlan0 down; iw dev wlan0 set type ibss; ip link set wlan0 up; iw dev wlan0 ibss join meshd 2412 fixed-freq 02:ca:fe:00:00:01")
	old.Start()
	awaitOutput(t, old, status(old), "wlan0: active")
	free.Start(`join.name = "meshd"`)
	fixed.Start(`join.name = "meshd"`, `join.bssid = "02:ca:fe:00:00:01"`)
	awaitOutput(t, fixed, "iw dev wlan0 link", "02:ca:fe:00:00:01")
	medium.Connect(free, fixed, -50)
	labtest.Delivering(t, old.Flow(fixed, 2))
}

func TestJoinNamesTheProgramInItsWay(t *testing.T) {
	l, _ := newCell(t, hwsim.Idle, 2)
	a, other := l.Nodes[0], l.Nodes[1]
	// A script's process bears the script's name.
	standIn := filepath.Join(t.TempDir(), "wpa_supplicant")
	must(t, os.WriteFile(standIn, []byte("#!/bin/busybox sh\nwhile busybox sleep 1; do :; done\n"), 0o700))
	holder := exec.Command(standIn, "-i", device)
	must(t, a.Do(holder.Start))
	release := func() {
		_ = holder.Process.Kill()
		_ = holder.Wait()
	}
	defer release()

	l.Start(joinHill)
	awaitOutput(t, other, status(other), ", joined") // whose wlan0 is in another namespace
	awaitOutput(t, a, status(a)+"; iw dev wlan0 info", "cannot join the cell (wlan0): wpa_supplicant controls it; cure: ", "type managed")
	release()
	awaitOutput(t, a, status(a), ", joined")
}
