//go:build deploy

// Package openwrt runs the init script under busybox sh, against the real meshd and stand-ins for OpenWrt's libraries.
package openwrt

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"meshd/internal/config"
	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

const (
	checkout = "../../../"
	shipped  = checkout + "deploy/openwrt/meshd/files/"
	uciFile  = "/etc/config/meshd"
	rendered = "/var/etc/meshd.toml"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// A router is a root directory. All share the sandbox's network, so only one can run at a time.
type router struct {
	t    *testing.T
	root string
}

func newRouter(t *testing.T) router {
	r := router{t, t.TempDir()}
	busybox, err := exec.LookPath("busybox")
	if err != nil {
		t.Fatalf("%v; install busybox-static", err)
	}
	for path, source := range map[string]string{
		"/bin/busybox":              busybox,
		"/usr/bin/meshd":            lab.MeshdPath,
		"/etc/init.d/meshd":         shipped + "meshd.init",
		"/etc/rc.common":            "testdata/rc.common",
		"/lib/functions/network.sh": "testdata/network.sh",
		"/dev/null":                 os.DevNull,
	} {
		r.write(path, "")
		r.mount(source, path)
	}
	for _, dir := range []string{"/proc", "/procd", "/etc/meshd", "/netifd/mesh", "/netifd/backhaul", "/netifd/wan"} {
		r.must(os.MkdirAll(r.root+dir, 0o755))
	}
	r.mount("/proc", "/proc")
	r.sh("/bin/busybox --install -s /bin")
	t.Cleanup(func() { r.service("stop") })
	return r
}

func (r router) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r router) mount(source, path string) {
	r.must(syscall.Mount(source, r.root+path, "", syscall.MS_BIND|syscall.MS_REC, ""))
	r.t.Cleanup(func() { r.must(syscall.Unmount(r.root+path, syscall.MNT_DETACH)) })
}

func (r router) write(path, text string) {
	r.must(os.MkdirAll(filepath.Dir(r.root+path), 0o755))
	r.must(os.WriteFile(r.root+path, []byte(text), 0o600))
}

// read takes a missing file for an empty one.
func (r router) read(path string) string {
	text, err := os.ReadFile(r.root + path)
	if !errors.Is(err, fs.ErrNotExist) {
		r.must(err)
	}
	return string(text)
}

func (r router) try(script string) (string, error) {
	cmd := exec.Command("/bin/busybox", "sh", "-c", script)
	cmd.Dir, cmd.Env = "/", []string{"PATH=/bin:/usr/bin"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Chroot: r.root}
	output, err := cmd.CombinedOutput()
	return string(output), err
}

func (r router) sh(script string) string {
	r.t.Helper()
	output, err := r.try(script)
	if err != nil {
		r.t.Fatalf("%s: %v\n%s%s", script, err, output, r.read("/procd/log"))
	}
	return output
}

func initScript(action string) string { return "sh /etc/rc.common /etc/init.d/meshd " + action }

// service runs an action that must succeed, and waits until any daemon answers.
func (r router) service(action string) (log string) {
	r.t.Helper()
	log = r.sh(initScript(action))
	if r.pid() != "" {
		labtest.Eventually(r.t, func() error {
			if output, err := r.try("meshd status --config " + rendered); err != nil {
				return errors.New(output + r.read("/procd/log"))
			}
			return nil
		})
	}
	return log
}

func (r router) pid() string { return r.read("/procd/pid") }

// starts counts the daemons that have run, in whichever process.
func (r router) starts() int { return strings.Count(r.read("/procd/log"), " starting ") }

// settings are those that the daemon was given, once meshd check has passed them.
func (r router) settings() config.Config {
	r.t.Helper()
	r.sh("meshd check --config " + rendered)
	c, err := config.Load(r.root + rendered)
	r.must(err)
	return c
}

func (r router) configure(lines ...string) {
	r.write(uciFile, "config meshd 'main'\n"+strings.Join(lines, "\n")+"\n")
}

// quote quotes as uci export does.
func quote(s string) string { return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'" }

func option(name, value string) string { return "\toption " + name + " " + quote(value) }
func list(name, value string) string   { return "\tlist " + name + " " + quote(value) }

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func wantText(t *testing.T, text, part string) {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Errorf("%q is missing from:\n%s", part, text)
	}
}
