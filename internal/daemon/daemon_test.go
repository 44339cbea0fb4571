package daemon

import (
	"context"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"go.uber.org/goleak"
	"go.uber.org/zap"

	"meshd/internal/config"
	"meshd/internal/energy"
	"meshd/internal/kernel/kerneltest"
	"meshd/internal/meshlab/lab/sandbox"
	"meshd/internal/ops/control"
	"meshd/internal/ops/logging"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
	"meshd/internal/transport/auth"
)

func TestMain(m *testing.M) { sandbox.Main(m) }

func settings(t *testing.T) config.Config {
	cfg, err := config.ForInterfaces([]string{"wlan0"})
	kerneltest.Must(t, err)
	dir := t.TempDir()
	cfg.Socket, cfg.StateDir, cfg.Energy.Sysfs = filepath.Join(dir, "socket"), dir, t.TempDir()
	return cfg
}

// The daemon's goroutines roam over threads, so this test uses the sandbox's own network namespace.
func TestRunLeavesNoGoroutineOrDescriptor(t *testing.T) {
	defer goleak.VerifyNone(t)
	veth := &netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "wlan0", Flags: net.FlagUp}, PeerName: "air"}
	kerneltest.Must(t, netlink.LinkAdd(veth))
	defer func() { kerneltest.Must(t, netlink.LinkDel(veth)) }()
	kerneltest.Must(t, netlink.LinkSetUp(kerneltest.Link(t, "air")))
	kerneltest.Must(t, netlink.AddrAdd(veth, kerneltest.Address("10.77.0.1/16")))
	kerneltest.Running(t, "wlan0")

	runBusyDaemon(t) // Go opens its poller's descriptors once
	before := descriptors(t)
	runBusyDaemon(t)
	kerneltest.Eventually(t, "descriptors to close", func() bool { return descriptors(t) <= before })
}

func descriptors(t *testing.T) int {
	open, err := os.ReadDir("/proc/self/fd")
	kerneltest.Must(t, err)
	return len(open)
}

// runBusyDaemon stops a daemon that has a search under way and an idle client on each listener.
func runBusyDaemon(t *testing.T) {
	cfg := settings(t)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	ended := make(chan error, 1)
	go func() { ended <- Run(ctx, Settings{Config: cfg}, Reloader{}, logging.New(cfg.Log, t.Output())) }()
	kerneltest.Eventually(t, "a daemon with no problem", func() bool {
		r, err := control.Ask(cfg.Socket)
		return err == nil && r.Status.Address == netip.MustParseAddr("10.77.0.1") && len(r.Status.Problems) == 0
	})
	for network, address := range map[string]string{"unix": cfg.Socket, "tcp": cfg.Metrics.Listen, "udp": "10.77.0.9:9"} {
		conn, err := net.Dial(network, address)
		kerneltest.Must(t, err)
		defer conn.Close()
		_, err = conn.Write([]byte("half a request"))
		kerneltest.Must(t, err)
	}
	stop()
	kerneltest.Must(t, <-ended)
}

// idleDaemon has no sockets, and no loop.
func idleDaemon(cfg config.Config, log io.Writer) *daemon {
	engine := proto.New(cfg.Engine(), 1)
	return assemble(newEnv(cfg, logging.New(cfg.Log, log), engine), engine, nil, nil)
}

func TestHungBatteryIsReportedOnceAndNotReadAgain(t *testing.T) {
	cfg := settings(t)
	var log strings.Builder
	d := idleDaemon(cfg, &log)
	release := make(chan struct{})
	d.battery.begin(-hungAfter, func() batteryReading {
		<-release
		return batteryReading{Reading: energy.Reading{Source: energy.Battery, Ratio: 0.4}}
	})

	d.battery.poll()
	d.battery.poll()
	kerneltest.Must(t, d.log.Sync())
	problems := d.status(0).Problems
	if len(problems) != 1 || !strings.Contains(problems[0], errHung.Error()) || strings.Count(log.String(), "\n") != 1 {
		t.Errorf("problems %q, log %q", problems, log.String())
	}
	close(release)
	d.battery.take(<-d.battery.results)
	if s := d.status(0); len(s.Problems) != 0 || s.Power.Source != "battery" {
		t.Errorf("once the read returns: %+v", s)
	}
}

func TestNeitherAStuckLogNorAStuckSystemdStallsTheLoop(t *testing.T) {
	defer goleak.VerifyNone(t)
	cfg := settings(t)
	address := &net.UnixAddr{Name: "@systemd"}
	systemd, err := net.ListenUnixgram("unixgram", address)
	kerneltest.Must(t, err)
	defer systemd.Close()
	t.Setenv("NOTIFY_SOCKET", address.Name)
	t.Setenv("WATCHDOG_USEC", "4000")
	for full := false; !full; {
		other, err := net.DialUnix("unixgram", nil, address)
		kerneltest.Must(t, err)
		kerneltest.Must(t, other.SetDeadline(time.Now().Add(200*time.Millisecond)))
		_, err = other.Write([]byte("STATUS=busy"))
		full = err != nil
		kerneltest.Must(t, other.Close())
	}
	reader, stderr := io.Pipe()
	defer reader.Close()
	log := logging.New(cfg.Log, stderr)
	log.Info("first")
	_, err = reader.Read(make([]byte, 1)) // and no more
	kerneltest.Must(t, err)
	log.Info("filling", zap.String("with", strings.Repeat("x", 64<<10)))

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	ended := make(chan error, 1)
	go func() { ended <- Run(ctx, Settings{Config: cfg}, Reloader{}, log) }()
	kerneltest.Eventually(t, "the daemon says that lines are lost", func() bool {
		r, _ := control.Ask(cfg.Socket)
		return strings.Contains(strings.Join(r.Status.Problems, "\n"), "nothing reads the log")
	})
	kerneltest.Must(t, systemd.SetDeadline(time.Now().Add(kerneltest.Patience)))
	for state := make([]byte, len("READY=1")); string(state) != "READY=1"; {
		_, err := systemd.Read(state)
		kerneltest.Must(t, err)
	}
	stop()
	kerneltest.Must(t, <-ended)
}

func TestAFriendAtTheEdgeOfRangeDoesNotUseUpTheWarning(t *testing.T) {
	cfg, path := settings(t), filepath.Join(t.TempDir(), "key")
	kerneltest.Must(t, os.WriteFile(path, []byte(auth.Generate()), 0o600))
	keys, err := auth.ReadKeys([]string{path})
	kerneltest.Must(t, err)
	var log strings.Builder
	ours, friend := idleDaemon(cfg, &log).socket.auth, auth.NewGuard(cfg.Control.Port)
	ours.guard.SetKeys(keys, true)
	friend.SetKeys(keys, true)
	hear := func(now time.Duration, sender *auth.Guard, from netip.Addr) string {
		packet := sender.Seal(from, cfg.Control.Group, []byte("\x6d\x01 a packet"))
		ours.guard.Open(now, route.LinkID{Address: from}, cfg.Control.Group, packet)
		ours.logStrangers(now)
		kerneltest.Must(t, ours.log.Sync())
		return log.String()
	}
	hear(0, friend, netip.MustParseAddr("10.77.0.2"))
	if text := hear(10*time.Second, friend, netip.MustParseAddr("10.77.0.2")); text != "" || len(ours.guard.Strangers(10*time.Second)) != 1 {
		t.Errorf("want it listed and not logged, got %q", text)
	}
	if text := hear(11*time.Second, auth.NewGuard(cfg.Control.Port), netip.MustParseAddr("10.77.0.3")); !strings.Contains(text, "10.77.0.3") {
		t.Errorf("of a node with no key, got %q", text)
	}
}
