//go:build deploy

package openwrt

import (
	"slices"
	"testing"
)

func TestReloadRestartsOnlyWhenASettingNeedsIt(t *testing.T) {
	r := newRouter(t)
	r.configure(wlan0)
	r.service("start")
	wantText(t, r.read("/procd/instance"), "respawn 3600 2 0\n") // procd takes 0 retries for no limit
	lines := []string{wlan0}
	for _, change := range []struct{ line, restart string }{
		{"", ""},
		{option("mode_policy", "reactive"), ""},
		{option("control_port", "61079"), "restarting: a change of control.port needs a restart"},
		{option("log_level", "debug"), ""},
		{list("announce", "192.168.5.0/24"), ""},
		{list("multicast_groups", "239.1.0.0/16"), "restarting: a change of multicast.groups needs a restart"},
		{option("socket", "/run/other.sock"), "restarting: "},
	} {
		before := r.starts()
		lines = append(lines, change.line)
		r.configure(lines...)
		wantText(t, r.service("reload"), change.restart)
		if restarted := r.starts() != before; restarted != (change.restart != "") {
			t.Errorf("%q: restarted is %v", change.line, restarted)
		}
		if change.line != "" {
			wantText(t, r.sh("meshd status --json --config "+rendered), `"policy": "reactive"`)
		}
	}

	r.configure(wlan0, option("enabled", "0"))
	if r.service("reload"); r.pid() != "" {
		t.Error("still running while disabled")
	}
}

func TestAnUpgradeOrANewSettingHandsOverInTheSameProcess(t *testing.T) {
	r := newRouter(t)
	r.configure(wlan0)
	r.service("start")
	pid := r.pid()
	r.sh("export PKG_UPGRADE=1; " + initScript("stop") + "; " + initScript("start")) // as opkg does
	r.configure(wlan0, option("kernel_metric", "900"))
	r.service("reload")
	if r.pid() != pid || r.starts() != 3 {
		t.Errorf("process %q became %q:\n%s", pid, r.pid(), r.read("/procd/log"))
	}
}

func TestRestartWithABadFileKeepsTheNodeInTheMesh(t *testing.T) {
	r := newRouter(t)
	r.configure(wlan0)
	r.service("start")
	r.configure(wlan0, option("mode_radius", "0"))
	log, err := r.try(initScript("restart"))
	if wantText(t, log, "last good settings"); err == nil || r.pid() == "" {
		t.Errorf("exit %v, pid %q", err, r.pid())
	}
}

func TestNetworksComeLateAndGoAndChangeDevice(t *testing.T) {
	r := newRouter(t)
	r.configure(list("network", "mesh"), list("network", "backhaul"))
	wantText(t, r.service("start"), "waiting for the device of network mesh backhaul")
	if triggers := r.read("/procd/triggers"); r.pid() != "" || triggers != "config meshd\ninterface mesh\ninterface backhaul\n" {
		t.Fatalf("pid %q, triggers %q", r.pid(), triggers)
	}
	for _, step := range []struct {
		event   string
		devices []string
		restart bool
	}{
		{"echo phy0-mesh0 > mesh/l3_device", []string{"phy0-mesh0"}, true},
		{"echo eth1 > backhaul/device", []string{"phy0-mesh0", "eth1"}, false},
		{"echo eth1 > backhaul/l3_device", []string{"phy0-mesh0", "eth1"}, false},
		{"rm mesh/* backhaul/*", []string{"phy0-mesh0", "eth1"}, false},
		{"echo phy0-mesh0 > mesh/l3_device", []string{"phy0-mesh0", "eth1"}, false},
		{"echo phy1-mesh0 > mesh/l3_device", []string{"phy1-mesh0", "eth1"}, true},
	} {
		before := r.starts()
		r.sh("cd /netifd && " + step.event)
		r.service("reload")
		if got, restarted := r.settings().Interfaces, r.starts() != before; !slices.Equal(got, step.devices) || restarted != step.restart {
			t.Fatalf("%s: interfaces are %q, and restarted is %v", step.event, got, restarted)
		}
	}
}

func TestANetworkThatComesUpBeforeItsTriggerIsNotMissed(t *testing.T) {
	r := newRouter(t)
	r.configure(list("network", "mesh"))
	r.write("/procd/hook", "echo phy0-mesh0 > /netifd/mesh/l3_device\n")
	r.service("start")
	wantText(t, r.sh("meshd status"), "phy0-mesh0")
}

func TestTheUplinkFollowsItsNetworkWithNoRestart(t *testing.T) {
	r := newRouter(t)
	r.configure(wlan0, option("gateway_uplink", "wan"))
	wantText(t, r.service("start"), "waiting for the device of network wan")
	wantText(t, r.read("/procd/triggers"), "interface wan\n")
	pid := r.pid()
	for _, step := range []struct{ event, device string }{
		{"true", "wan"},
		{"echo eth1 > device", "eth1"},
		{"echo pppoe-wan > l3_device", "pppoe-wan"},
		{"rm l3_device", "pppoe-wan"},
		{"echo eth1 > l3_device", "eth1"},
	} {
		r.sh("cd /netifd/wan && " + step.event)
		r.service("reload")
		if got := r.settings().Gateway.Uplink; got != step.device || r.pid() != pid {
			t.Fatalf("%s: the uplink is %q, and the pid %q after %q", step.event, got, r.pid(), pid)
		}
		wantText(t, r.sh("meshd status"), "uplink not offered ("+step.device+")")
	}
}

func TestAnUplinkThatComesUpBeforeItsTriggerIsNotMissed(t *testing.T) {
	r := newRouter(t)
	r.configure(wlan0, option("gateway_uplink", "wan"), list("announce", "192.168.5.0/24"))
	r.write("/netifd/wan/device", "eth1\n")
	r.write("/procd/hook", "echo pppoe-wan > /netifd/wan/l3_device\n")
	r.service("start")
	wantText(t, r.sh("meshd status"), "uplink not offered (pppoe-wan)")
}
