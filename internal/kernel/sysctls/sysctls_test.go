package sysctls

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/kerneltest"
	"meshd/internal/proto/route"
)

var meshInterfaces = []string{"wlan0", "absent"}

// newStrictNode has settings that would break a mesh, and an uplink that relies on them.
func newStrictNode(t *testing.T) (n *kerneltest.Node, before map[setting]int) {
	n = kerneltest.NewNode(t, "/32")
	n.Peer.Wire(kerneltest.End{Name: "eth0.5", Address: "192.168.1.2/24"}, "192.168.1.1/24")
	for _, name := range []string{"all/rp_filter", "wlan0/rp_filter", "all/send_redirects", "wlan0/accept_redirects", "eth0.5/forwarding"} {
		kerneltest.Sysctl(t, "conf/"+name, "1")
	}
	kerneltest.Sysctl(t, "conf/all/accept_redirects", "0")
	kerneltest.Sysctl(t, "conf/eth0.5/send_redirects", "0")
	return n, readSettings(t)
}

func readSettings(t *testing.T) map[setting]int {
	names := []setting{ipForward}
	for _, device := range append(devices(route.IPv4), "all") {
		for _, s := range meshSettings {
			names = append(names, conf(device, s.name))
		}
	}
	values := map[setting]int{}
	for _, name := range names {
		var err error
		values[name], err = name.read()
		must(t, err)
	}
	return values
}

func expectMeshSettings(t *testing.T) {
	t.Helper()
	got := readSettings(t)
	for name, want := range map[setting]int{
		"ip_forward": 1, "conf/all/rp_filter": 0, "conf/all/send_redirects": 0,
		"conf/wlan0/forwarding": 1, "conf/wlan0/rp_filter": 0, "conf/wlan0/accept_local": 1,
		"conf/wlan0/send_redirects": 0, "conf/wlan0/accept_redirects": 0,
		// The others keep what "all" gave them.
		"conf/eth0.5/rp_filter": 1, "conf/eth0.5/send_redirects": 1, "conf/default/rp_filter": 1,
	} {
		name = "net/ipv4/" + name
		if got[name] != want {
			t.Errorf("%s is %d, want %d", name, got[name], want)
		}
	}
}

func applySysctls(t *testing.T, stateDir string) *Manager {
	s, err := Open(stateDir)
	must(t, err)
	repairs(t, 0)(s.Apply(meshInterfaces))
	expectMeshSettings(t)
	return s
}

func TestSysctlsAreSetRepairedAndRestored(t *testing.T) {
	_, before := newStrictNode(t)
	dir := filepath.Join(t.TempDir(), "state")
	s := applySysctls(t, dir)
	repairs(t, 0)(s.Apply(meshInterfaces))
	for name, value := range map[string]string{"ip_forward": "0", "conf/all/rp_filter": "1", "conf/wlan0/send_redirects": "1"} {
		kerneltest.Sysctl(t, name, value)
		repairs(t, 1)(s.Apply(meshInterfaces))
		expectMeshSettings(t)
	}
	must(t, s.Restore())
	kerneltest.Equal(t, readSettings(t), before)
	left, err := os.ReadDir(dir)
	must(t, err)
	kerneltest.Equal(t, len(left), 0)
}

func TestSysctlsOfARecreatedInterface(t *testing.T) {
	n, before := newStrictNode(t)
	s := applySysctls(t, t.TempDir())
	must(t, netlink.LinkDel(n.Link))
	repairs(t, 0)(s.Apply(meshInterfaces))
	n.Wire()
	_, err := s.Apply(meshInterfaces)
	must(t, err)
	expectMeshSettings(t)
	must(t, s.Restore())
	kerneltest.Equal(t, readSettings(t), before)
}

// A setting that was never written follows "default", so that changing the one changes the other.
func TestSysctlsOfAnUnconfiguredInterface(t *testing.T) {
	newStrictNode(t)
	kerneltest.Sysctl(t, "conf/all/rp_filter", "2")
	must(t, netlink.LinkAdd(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "absent"}, PeerName: "spare"}))
	before := readSettings(t)
	s, err := Open(t.TempDir())
	must(t, err)
	repairs(t, 0)(s.Apply(meshInterfaces))
	got := readSettings(t)
	kerneltest.Equal(t, [2]int{got[conf("absent", "rp_filter")], got[conf("spare", "rp_filter")]}, [2]int{0, 2})
	must(t, s.Restore())
	kerneltest.Equal(t, readSettings(t), before)
}

func TestOriginalsOutliveAKill(t *testing.T) {
	n, before := newStrictNode(t)
	dir := t.TempDir()
	applySysctls(t, dir)
	n.Peer.Do(func() {
		elsewhere, err := Open(dir)
		must(t, err)
		kerneltest.Equal(t, elsewhere.originals, nil)
	})
	must(t, applySysctls(t, dir).Restore())
	kerneltest.Equal(t, readSettings(t), before)
}

func TestReadOnlyProcSys(t *testing.T) {
	_, before := newStrictNode(t)
	must(t, unix.Unshare(unix.CLONE_NEWNS))
	must(t, unix.Mount("/proc/sys", "/proc/sys", "", unix.MS_BIND, ""))
	must(t, unix.Mount("", "/proc/sys", "", unix.MS_BIND|unix.MS_REMOUNT|unix.MS_RDONLY|unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, ""))
	s, err := Open(t.TempDir())
	must(t, err)
	_, err = s.Apply(meshInterfaces)
	kerneltest.FailsWith(t, err, `set "net/ipv4/ip_forward" to 1: read-only file system`)
	must(t, s.Restore())
	kerneltest.Equal(t, readSettings(t), before)
}

func TestSysctlsWithoutAUsableFile(t *testing.T) {
	_, before := newStrictNode(t)
	dir := t.TempDir()
	file := filepath.Join(dir, "sysctls")
	must(t, os.WriteFile(file, []byte("nonsense"), 0o600))
	s, err := Open(dir)
	kerneltest.FailsWith(t, err, `line 1 is "nonsense"`)
	repairs(t, 0)(s.Apply(meshInterfaces))
	must(t, s.Restore())

	must(t, os.WriteFile(file, nil, 0o600))
	s, err = Open(file)
	must(t, err)
	repairs(t, 0)(s.Apply(meshInterfaces))
	kerneltest.FailsWith(t, s.SaveError(), "not a directory")
	expectMeshSettings(t)
	must(t, s.Restore())
	kerneltest.Equal(t, readSettings(t), before)
}

const originalsHeader = fileVersion + "\nthis boot\n"

func TestDamagedOriginals(t *testing.T) {
	for _, line := range []string{"ip_forward", "ip_forward on", "tcp_syncookies 0", "conf/../../core/forwarding 1", "conf/all/arp_ignore 1"} {
		_, err := parseOriginals(originalsHeader+"net/ipv4/ip_forward 0\nnet/ipv4/"+line+"\n", "this boot")
		kerneltest.FailsWith(t, err, "line 4")
	}
}

func FuzzParseOriginals(f *testing.F) {
	f.Add(originalsHeader + "net/ipv4/conf/eth0.5/rp_filter 2\nnet/ipv4/ip_forward 0\n")
	f.Fuzz(func(t *testing.T, text string) {
		originals, _ := parseOriginals(text, "this boot")
		for name := range originals {
			if inside, _ := filepath.Match("net/ipv[46]/conf/*/*", filepath.Clean(string(name))); name != ipForward && !inside {
				t.Errorf("accepted %q", name)
			}
		}
	})
}
