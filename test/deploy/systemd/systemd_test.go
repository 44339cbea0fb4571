//go:build deploy

// Package systemd_test takes the Debian package through its life under a real systemd. It needs root.
package systemd_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

const (
	show    = "systemctl show meshd --value --property "
	config  = "/etc/meshd/meshd.toml"
	groups  = `multicast.groups = ["239.1.0.0/16"]`
	dropIns = "/run/systemd/system/meshd.service.d"
)

// relay is the machine with the package. It is the only way between the two ends.
type relay struct {
	machine
	node, left, right *lab.Node
	server            lab.Host
}

func TestLifeOfThePackage(t *testing.T) {
	packages := t.TempDir()
	for _, version := range []string{"v1.0.0", "v1.1.0"} {
		dist := exec.Command("../../../deploy/dist.sh", runtime.GOARCH)
		dist.Env = append(os.Environ(), "VERSION="+version, "DIST="+filepath.Join(packages, version))
		if output, err := dist.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
	}
	l := labtest.New(t, 3)
	l.NewAir("wlan0", lab.MeshPrefix.Bits(), l.Nodes...).Connect(l.Nodes...)
	r := relay{boot(t, l.Nodes[1], packages), l.Nodes[1], l.Nodes[0], l.Nodes[2], l.NewServer()}

	for _, step := range []struct {
		name string
		run  func(relay)
	}{
		{"installing starts nothing", relay.install},
		{"the ad hoc unit joins with what the driver takes", relay.joinAdHoc},
		{"routes from its sandbox", relay.start},
		{"its sandbox allows a gateway, IPv6 and groups", relay.shareAll},
		{"its sandbox allows a hosts file that others can read", relay.keepHosts},
		{"networkd leaves its routes", relay.startNetworkd},
		{"reloads a good file and refuses a bad one", relay.reload},
		{"the watchdog ends a frozen daemon", relay.freeze},
		{"never gives up restarting", relay.failOften},
		{"an upgrade keeps the configuration", relay.upgrade},
		{"purging leaves only the key", relay.purge},
		{"the recipe for one image needs no address", relay.flash},
	} {
		if !t.Run(step.name, func(t *testing.T) { r.t = t; step.run(r) }) {
			return
		}
	}
}

func (r relay) carriesTraffic() {
	r.t.Helper()
	flow := r.left.Flow(r.right, 20)
	defer flow.Stop()
	labtest.Delivering(r.t, flow)
}

func (r relay) install() {
	r.run("cd /packages/v1.0.0; sha256sum --check SHA256SUMS; dpkg --install *.deb")
	r.expect(show+"ActiveState", "inactive")
	r.expect(show+"UnitFileState", "disabled")
	r.expect("dpkg --verify meshd", "")
	r.expect("systemd-analyze verify --man=no meshd.service meshd-adhoc@wlan0.service", "")
	r.run(`cd /usr/share/doc/meshd
		grep -q "^==== Go's runtime" NOTICES
		grep -q '^==== github.com/vishvananda/netlink ' NOTICES
		grep -q masquerade examples/mesh-nat.nft
		meshd check examples/papers/zmaodv.toml
		meshlab --help`)
}

// joinAdHoc runs the unit on a veth, without the device that only udev would announce.
// A stand-in for iw notes its arguments, and refuses HT20 as a Raspberry Pi's driver does.
func (r relay) joinAdHoc() {
	r.run(`ip link add radio0 type veth peer name radio1
		printf '%s\n' '#!/bin/sh' 'IFS=,; echo "$*" >>/run/iw.log' 'test "$7" != HT20' >/usr/local/sbin/iw
		chmod +x /usr/local/sbin/iw
		systemctl cat meshd-adhoc@.service | grep -v '[.]device$' >/run/systemd/system/adhoc@.service
		systemctl daemon-reload`)
	for edit, join := range map[string]string{
		"": "meshd,2412,%s,fixed-freq,mcast-rate,12",
		`s/^#BSSID/BSSID/; s/^#MULTI.*/MULTICAST_MBIT=6/; s/^SSID=.*/SSID="hill farm;*"/`: "hill farm;*,2412,%s,fixed-freq,02:77:00:00:00:01,mcast-rate,6",
	} {
		r.run("sed '" + edit + "' /usr/share/doc/meshd/examples/adhoc-wlan0.conf >/etc/meshd/adhoc-radio0.conf; systemctl start adhoc@radio0")
		join = "dev,radio0,ibss,join," + join
		r.expect("grep join /run/iw.log", fmt.Sprintf(join+"\n"+join, "HT20", "NOHT"))
		r.run("systemctl stop adhoc@radio0; rm /run/iw.log")
	}
	r.run("ip link delete radio0; rm /usr/local/sbin/iw /etc/meshd/adhoc-radio0.conf /run/systemd/system/adhoc@.service; systemctl daemon-reload")
}

func (r relay) keyFile() string { return filepath.Join(r.left.Dir, "mesh.key") }

func (r relay) start() {
	must(r.t, os.WriteFile(r.keyFile(), []byte(r.run("umask 077; meshd keygen | tee /etc/meshd/mesh.key")), 0o600))
	for _, end := range []*lab.Node{r.left, r.right} {
		end.Start(fmt.Sprintf("auth.key_files = [%q]", r.keyFile()), groups)
	}
	r.node.SetSysctl("net/ipv4/conf/wlan0/rp_filter", "1")

	// With no wait between them, this shows that systemd waited for the daemon to be ready.
	r.run("sed -i 's/^#auth/auth/' " + config + "; systemctl enable --now meshd; meshd status")
	r.carriesTraffic()
	r.expect("cd /proc/sys/net/ipv4; cat ip_forward conf/wlan0/rp_filter", "1\n0")
	r.run("ip link show meshd0")
	if status := r.run("meshd status"); strings.Contains(status, "problem") || !strings.Contains(status, "1, required") {
		r.t.Errorf("want a key and no problem:\n%s", status)
	}

	pid := r.run(show + "MainPID")
	// CAP_NET_ADMIN and CAP_NET_RAW are bits 12 and 13.
	r.expect("grep -E '^(CapEff|NoNewPrivs|Seccomp):' /proc/"+pid+"/status", "CapEff:\t0000000000003000\nNoNewPrivs:\t1\nSeccomp:\t2")
	if output, _ := r.try("nsenter --target " + pid + " --mount touch " + config); !strings.Contains(output, "Read-only") {
		r.t.Errorf("the daemon's view of /etc is not read-only: %q", output)
	}
}

// keepHosts leaves it to meshd to make the directory, under the unit's umask.
func (r relay) keepHosts() {
	const hosts = "/var/lib/meshd/hosts/mesh"
	r.run(`sed -i -e '1i name = "barn"' -e '1i nodes.hosts_file = "` + hosts + `"' ` + config + "; systemctl reload meshd; meshd nodes")
	r.await("setpriv --reuid 65534 --regid 65534 --clear-groups cat "+hosts, fmt.Sprint(r.node.Addr(), " barn"))
	r.run("sed -i 1,2d " + config + "; systemctl reload meshd")
	r.await("test -e "+hosts+" || echo removed", "removed")
}

func (r relay) startNetworkd() {
	// It deletes routes when it takes up an interface, which without udev it must do after it has started.
	// Given a file for every interface, it would take the TUN device too.
	r.await("systemctl start dbus systemd-networkd; networkctl reload", "")
	r.run(fmt.Sprintf(`cd /etc/systemd/network
		printf '[Match]\nName=wlan0\n[Network]\nAddress=%v\nLinkLocalAddressing=no\n' >10-wlan0.network
		printf '[Match]\nName=!lo\n[Network]\nAddress=192.0.2.1/24\n' >90-rest.network
		# The witness is a route that meshd would not put back, and that outlives a change of address.
		ip route add blackhole 198.51.100.1 proto 78
		networkctl reload`, r.node.Interfaces[0].Prefix))
	state := "grep ADMIN_STATE /run/systemd/netif/links/$(cat /sys/class/net/%s/ifindex)"
	r.await(fmt.Sprintf(state, "wlan0"), "=configured")
	r.await(fmt.Sprintf(state, "meshd0"), "=unmanaged")
	r.run("ip route del blackhole 198.51.100.1 proto 78")
	r.carriesTraffic()
}

func (r relay) reload() {
	pid := r.run(show + "MainPID")
	r.run(`echo 'mode.policy = "proactive"' >>` + config + "; systemctl reload meshd")
	const policy = "meshd status | grep ^policy | xargs"
	r.expect(policy, "policy proactive")

	for line, reason := range map[string]string{"mode.radius = 300": "from 1 to 255", "control.port = 7": "needs a restart"} {
		r.run("echo '" + line + "' >>" + config)
		if _, err := r.try("systemctl reload meshd"); err == nil {
			r.t.Errorf("a reload with %s succeeded", line)
		}
		r.await("journalctl --unit meshd", reason)
		r.run("sed -i '$d' " + config)
	}
	r.expect(policy, "policy proactive")
	r.expect(show+"MainPID", pid)
	r.carriesTraffic()
}

// override changes the unit's settings until the step ends, to spare it a long wait.
func (r relay) override(setting string) {
	r.run("mkdir " + dropIns + `; printf '[Service]\n` + setting + `\n' >` + dropIns + "/test.conf; systemctl daemon-reload")
	r.t.Cleanup(func() { r.run("rm -r " + dropIns + "; systemctl daemon-reload; systemctl restart meshd") })
}

func (r relay) freeze() {
	r.expect(show+"WatchdogUSec", "30s")
	r.override("WatchdogSec=4")
	r.run("systemctl restart meshd")
	const fed = show + "WatchdogTimestampMonotonic"
	pid := r.run(show + "MainPID")
	r.await("test $("+fed+") -gt "+r.run(fed)+" && "+show+"MainPID", pid)

	r.run("kill -STOP " + pid)
	r.await("journalctl --unit meshd", "Failed with result 'watchdog'")
	r.await("test $("+show+"MainPID) != "+pid+" && "+show+"SubState", "running")
	r.carriesTraffic()
}

func (r relay) failOften() {
	r.override("RestartSec=10ms")
	r.run("mv /etc/meshd/mesh.key /root; systemctl kill --signal KILL meshd")
	// By default systemd gives up after five starts in ten seconds.
	r.await("test $("+show+"NRestarts) -gt 10 && journalctl --unit meshd", "mesh.key")
	r.run("mv /root/mesh.key /etc/meshd")
	r.await(show+"SubState", "running")
	r.carriesTraffic()
}

func (r relay) upgrade() {
	edited := r.run("cat " + config)
	pid := r.run(show + "MainPID")
	r.run("dpkg --install /packages/v1.1.0/*.deb")
	r.expect(show+"MainPID", pid)
	r.expect("cat "+config, edited)
	r.expect("meshd status | grep ^version | xargs", "version v1.1.0")
	r.expect(show+"UnitFileState", "enabled")
	r.carriesTraffic()

	r.run("systemctl stop meshd; dpkg --install /packages/v1.1.0/*.deb")
	r.expect(show+"ActiveState", "inactive")
	r.run("systemctl start meshd")
	r.carriesTraffic()
}

func (r relay) purge() {
	r.run("systemctl enable meshd-adhoc@wlan0; dpkg --remove meshd; test -f " + config)
	r.expect(show+"ActiveState", "inactive")
	r.expect("ip route show proto 77; ls /sys/class/net; cat /proc/sys/net/ipv4/ip_forward", "lo\nwlan0\n0")
	r.run("dpkg --purge meshd")
	r.expect("find /etc /usr /var /run/meshd* -path '*meshd*' ! -type d 2>/dev/null || true", "/etc/meshd/mesh.key")
}

// flash runs the manual's commands as they stand, on a machine whose interface has no address.
func (r relay) flash() {
	page, err := os.ReadFile("../../../docs/one-image.md")
	must(r.t, err)
	_, recipe, _ := strings.Cut(string(page), "```sh\n")
	recipe, _, _ = strings.Cut(recipe, "```")
	r.run("systemctl stop systemd-networkd.socket systemd-networkd; ip -4 address flush dev wlan0; dpkg --install /packages/v1.1.0/*.deb")
	r.run(recipe)
	must(r.t, os.WriteFile(r.keyFile(), []byte(r.run("cat /etc/meshd/mesh.key")), 0o600))
	for _, end := range []*lab.Node{r.left, r.right} {
		must(r.t, end.Restart(fmt.Sprintf("auth.key_files = [%q]", r.keyFile())))
	}
	r.run("systemctl start multi-user.target")
	r.await("meshd status", ", automatic")
	r.carriesTraffic()
	const address = "ip -4 -brief address show dev wlan0"
	first := r.run(address)
	r.expect("systemctl stop meshd; rm -rf /var/lib/meshd; "+address, "")
	r.expect("systemctl start meshd; "+address, first)
}
