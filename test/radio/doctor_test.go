//go:build radio

package radio_test

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/doctor"
	"meshd/test/radio/hwsim"
)

// prelude gives a script the node's own /sys, and two programs that the guest lacks.
const prelude = `busybox mount -t sysfs sysfs /sys
ip() { busybox ip "$@"; }
rfkill() { case $1 in block) echo 1 ;; unblock) echo 0 ;; esac | busybox tee /sys/class/net/wlan0/phy80211/rfkill*/soft; }
`

func shell(n *lab.Node, script string) (output []byte, err error) {
	err = n.Do(func() (err error) {
		output, err = exec.Command("busybox", "unshare", "-m", "busybox", "sh", "-ec", prelude+script).Output()
		return err
	})
	return output, err
}

func typed(t *testing.T, n *lab.Node, script string) {
	t.Helper()
	if _, err := shell(n, script); err != nil {
		t.Fatalf("%s: %v", script, err)
	}
}

// diagnosed waits until the doctor, left to find the radio itself, has exactly these complaints about it.
func diagnosed(t *testing.T, n *lab.Node, want ...string) (all doctor.Findings, cures []string) {
	t.Helper()
	labtest.Eventually(t, func() error {
		output, _ := shell(n, lab.MeshdPath+" doctor --json --socket "+n.SocketPath())
		all, cures = nil, nil
		must(t, json.Unmarshal(output, &all))
		var got []string
		for _, f := range all {
			if f.Level != doctor.OK && f.Level != doctor.Note && f.Check != "daemon" {
				got, cures = append(got, fmt.Sprint(f.Level, " ", f.Check)), append(cures, f.Cure)
			}
		}
		if !slices.Equal(got, want) {
			return fmt.Errorf("found %v, want %v: %s", got, want, output)
		}
		return nil
	})
	return all, cures
}

// cured types the cure for each complaint, without the words that lead up to it.
func cured(t *testing.T, n *lab.Node, want ...string) {
	t.Helper()
	_, cures := diagnosed(t, n, want...)
	for _, cure := range cures {
		if _, command, found := strings.Cut(cure, ": "); found {
			cure = command
		}
		typed(t, n, cure)
	}
}

func requireHealthy(t *testing.T, n *lab.Node, cell string) {
	t.Helper()
	if all, _ := diagnosed(t, n); !strings.Contains(fmt.Sprint(all), cell) {
		t.Errorf("found %v, want %s", all, cell)
	}
}

func TestDoctorCuresAnAdHocRadio(t *testing.T) {
	const cell = `ad hoc "mesh", BSSID 02:ca:fe:00:00:01 on 2412 MHz`
	l, medium := newCell(t, hwsim.IBSS, 2)
	a, b := l.Nodes[0], l.Nodes[1]
	medium.Connect(a, b, -50)
	requireHealthy(t, a, cell)

	// The flag for power saving outlasts the change to ad hoc mode, where it does nothing.
	typed(t, a, "ip link set wlan0 down; iw dev wlan0 set type managed; ip link set wlan0 up; iw dev wlan0 set power_save on")
	cured(t, a, "error type")
	typed(t, a, "iw dev wlan0 get power_save | busybox grep -q ': on'")
	requireHealthy(t, a, cell)

	typed(t, a, "iw dev wlan0 ibss leave")
	cured(t, a, "error cell")
	requireHealthy(t, a, cell)

	typed(t, b, "iw dev wlan0 ibss leave; iw dev wlan0 ibss join mesh 2412 fixed-freq 02:ca:fe:00:00:02")
	all, cures := diagnosed(t, a, "warning cell")
	if !strings.Contains(fmt.Sprint(all), `split: other nodes have "mesh" with BSSID 02:ca:fe:00:00:02`) {
		t.Errorf("found %v, want the other BSSID", all)
	}
	typed(t, b, strings.TrimPrefix(cures[0], "on every node: "))
	labtest.Delivering(t, a.Flow(b, 5))
}

func TestDoctorCuresAMeshPoint(t *testing.T) {
	const cell = "802.11s on 2412 MHz"
	l, _ := newCell(t, hwsim.Mesh, 1)
	a := l.Nodes[0]
	typed(t, a, "iw dev wlan0 set mesh_param mesh_fwding=1 mesh_power_mode=light")
	cured(t, a, "warning mesh_fwding", "warning power_saving")
	requireHealthy(t, a, cell)

	typed(t, a, "rfkill block wifi")
	cured(t, a, "error rfkill")
	cured(t, a, "error interface")
	cured(t, a, "error cell")
	requireHealthy(t, a, cell)
}
