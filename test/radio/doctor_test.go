//go:build radio

package radio_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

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
			time.Sleep(time.Second) // the guest skips idle time, while each run must be emulated
			return fmt.Errorf("found %v, want %v: %s", got, want, output)
		}
		return nil
	})
	return all, cures
}

// command is a cure without the words that lead up to it.
func command(cure string) string {
	if _, rest, found := strings.Cut(cure, ": "); found {
		return rest
	}
	return cure
}

// cured types the cure for each complaint.
func cured(t *testing.T, n *lab.Node, want ...string) {
	t.Helper()
	_, cures := diagnosed(t, n, want...)
	for _, cure := range cures {
		typed(t, n, command(cure))
	}
}

// requireCell waits, since a radio whose search missed its cell founds another, and then merges.
func requireCell(t *testing.T, n *lab.Node, phrase string, complaints ...string) {
	t.Helper()
	labtest.Eventually(t, func() error {
		if all, _ := diagnosed(t, n, complaints...); !strings.Contains(fmt.Sprint(all), phrase) {
			return fmt.Errorf("found %v, want %s", all, phrase)
		}
		return nil
	})
}

func TestDoctorCuresAnAdHocRadio(t *testing.T) {
	// Nothing tells the doctor the multicast rate of a radio that was joined by hand.
	const cell, rate = `ad hoc "meshd", BSSID `, "unchecked mcast_rate"
	l, medium := newCell(t, hwsim.IBSS, 2)
	a, b := l.Nodes[0], l.Nodes[1]
	medium.Connect(a, b, -50)
	cured(t, a, "warning ht", rate)
	requireCell(t, a, `ad hoc "mesh", BSSID 02:ca:fe:00:00:01 on 2412 MHz`, rate)

	// The flag for power saving outlasts the change to ad hoc mode, where it does nothing.
	typed(t, a, "ip link set wlan0 down; iw dev wlan0 set type managed; ip link set wlan0 up; iw dev wlan0 set power_save on")
	cured(t, a, "error type")
	typed(t, a, "iw dev wlan0 get power_save | busybox grep -q ': on'")
	requireCell(t, a, cell, rate)

	typed(t, a, "iw dev wlan0 ibss leave")
	cured(t, a, "error cell")
	requireCell(t, a, cell, rate)

	typed(t, b, "iw dev wlan0 ibss leave; iw dev wlan0 ibss join meshd 2412 HT20 fixed-freq 02:ca:fe:00:00:02")
	typed(t, a, "iw dev wlan0 ibss leave; iw dev wlan0 ibss join meshd 2412 HT20 fixed-freq 02:ca:fe:00:00:01")
	all, cures := diagnosed(t, a, "warning cell", rate)
	if !strings.Contains(fmt.Sprint(all), `split: other nodes have "meshd" with BSSID 02:ca:fe:00:00:02`) {
		t.Errorf("found %v, want the other BSSID", all)
	}
	for _, n := range l.Nodes {
		typed(t, n, command(cures[0]))
	}
	labtest.Delivering(t, a.Flow(b, 5))
	if mbit := medium.MulticastMbit(a); mbit != 12 {
		t.Errorf("after the cure, multicast goes at %g Mbit/s", mbit)
	}
}

func TestDoctorCuresAMeshPoint(t *testing.T) {
	const cell, rate = "802.11s on 2412 MHz", "unchecked mcast_rate"
	l, _ := newCell(t, hwsim.Mesh, 1)
	a := l.Nodes[0]
	cured(t, a, "warning mesh_nolearn", "warning ht", rate)
	typed(t, a, "iw dev wlan0 set mesh_param mesh_fwding=1 mesh_power_mode=light mesh_nolearn=0")
	cured(t, a, "warning power_saving", "warning mesh_fwding", "warning mesh_nolearn", rate)
	requireCell(t, a, cell, rate)

	typed(t, a, "rfkill block wifi")
	cured(t, a, "error rfkill")
	cured(t, a, "error interface")
	cured(t, a, "error cell")
	requireCell(t, a, cell, rate)
}

func TestDoctorsReportHasTheReadingsAndNoKey(t *testing.T) {
	l, medium := newCell(t, hwsim.IBSS, 2)
	a, b := l.Nodes[0], l.Nodes[1]
	medium.Connect(a, b, -57)
	key, err := a.Run("keygen")
	must(t, err)
	keyFile := filepath.Join(a.Dir, "mesh.key")
	must(t, os.WriteFile(keyFile, []byte(key), 0o600))
	l.Start(fmt.Sprintf("auth.key_files = [%q]", keyFile), `position.fixed = "51.3397, 12.3731"`)
	labtest.Delivering(t, a.Flow(b, 5))
	awaitSignal(t, a, b, -57)

	text, err := a.Ask("doctor", "--report", "--config", a.ConfigPath())
	must(t, err)
	t.Log(text)
	peer := b.Interfaces[0].MAC.String()
	for phrase, want := range map[string]bool{
		"driver mac80211_hwsim": true, " signal=-57 ": true, "taken as: " + peer + " -57 tx_mbit=": true, "survey: ": true, "\n" + b.Addr().String(): true,
		strings.TrimSpace(key): false, "51.33": false,
	} {
		if strings.Contains(text, phrase) != want {
			t.Errorf("has %q: %v, want %v", phrase, !want, want)
		}
	}
}
