//go:build release

package release

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

func TestTheUCIFileRendersAsItDid(t *testing.T) {
	commented := regexp.MustCompile(`# ((?:option|list) \w+ '.*')`)
	forEachRelease(t, func(t *testing.T, old version) {
		enabled := strings.Replace(read(t, old.path("deploy/openwrt/meshd/files/meshd.config")), "enabled '0'", "enabled '1'", 1)
		everything := strings.Replace(commented.ReplaceAllString(enabled, "$1"), "gateway_uplink ''", "gateway_uplink 'wan'", 1)
		key := run(t, old.meshd(), "keygen")
		for name, file := range map[string]string{"as shipped": enabled, "with every option": everything} {
			want, got := render(t, old, file, key), render(t, today, file, key)
			if diff := difference(load(t, want), load(t, got)); diff != "" {
				t.Errorf("%s, the settings differ (-released +today):\n%s", name, diff)
			}
			// An option at its default would make no difference above if it were dropped.
			must(t, keysOf(got).keeps(keysOf(want)))
		}
	})
}

func keysOf(settings string) surface {
	s := surface{}
	for _, key := range captures(`(?m)^([\w.]+) = `, settings) {
		s.add("the rendered key "+key, "key")
	}
	return s
}

// render has the version's init script turn a UCI file into TOML, in a root directory with the stand-ins for OpenWrt's
// libraries that the version's own tests use.
func render(t *testing.T, v version, uci, key string) string {
	root := t.TempDir()
	busybox, err := exec.LookPath("busybox")
	if err != nil {
		t.Fatalf("%v; install busybox-static", err)
	}
	for name, text := range map[string]string{
		"bin/busybox":              read(t, busybox),
		"usr/bin/meshd":            read(t, v.meshd()),
		"etc/init.d/meshd":         read(t, v.path("deploy/openwrt/meshd/files/meshd.init")),
		"etc/rc.common":            read(t, v.path("test/deploy/openwrt/testdata/rc.common")),
		"lib/functions/network.sh": read(t, v.path("test/deploy/openwrt/testdata/network.sh")),
		"etc/config/meshd":         uci,
		"etc/meshd/mesh.key":       key,
		"netifd/mesh/l3_device":    "phy0-mesh0\n",
		"netifd/wan/l3_device":     "eth1\n",
		"dev/null":                 "",
	} {
		must(t, os.Chmod(write(t, root, name, text), 0o700))
	}
	cmd := exec.Command("/bin/busybox", "sh", "-ec", `
		busybox mkdir /proc /procd
		busybox mount -t proc proc /proc
		busybox --install -s /bin
		sh /etc/rc.common /etc/init.d/meshd start_service
		cat /var/etc/meshd.toml`)
	cmd.Dir, cmd.Env = "/", []string{"PATH=/bin:/usr/bin"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Chroot: root, Cloneflags: syscall.CLONE_NEWNS}
	rendered, err := output(cmd)
	if err != nil {
		t.Fatalf("the init script of %s: %v", v.name, err)
	}
	return string(rendered)
}
