package lab_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/meshlab/lab/sandbox"
)

// The test binary also plays a stand-in for meshd, and a command that runs a lab.
func TestMain(m *testing.M) {
	switch os.Args[min(1, len(os.Args)-1)] {
	case "run":
		standIn()
	case "status":
		fmt.Print(os.Args[2:])
	case "hold":
		hold()
	default:
		sandbox.Main(m)
	}
}

func standIn() {
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGTERM)
	config, _ := os.ReadFile(os.Args[3])
	fmt.Printf("%s", config)
	go func() {
		fatal(http.ListenAndServe("127.0.0.1:9977", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(w, "# TYPE pid gauge\npid %d\n", os.Getpid())
		})))
	}()
	<-stop
}

func fatal(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func serving(n *lab.Node) func() error {
	return func() error {
		metrics, err := n.Metrics()
		if err == nil && int(metrics["pid"]) != n.Process().Pid {
			return fmt.Errorf("%v was answered by another process: %v", n, metrics)
		}
		return err
	}
}

// hold gets daemons and traffic going, says so, and waits to be killed.
func hold() {
	fatal(lab.Enter())
	l := lab.New(2, fatal)
	l.NewAir("wlan0", 16, l.Nodes...).Connect(l.Nodes...)
	l.Start()
	fatal(lab.Wait(labtest.Patience, serving(l.Nodes[1])))
	_, err := l.Nodes[0].Flow(l.Nodes[1], 100).WaitDelivering(labtest.Patience)
	fatal(err)
	fmt.Println("delivering")
	time.Sleep(time.Hour)
}

func TestDaemonLifeCycle(t *testing.T) {
	l, _ := line(t, 2, 32)
	l.Meshd = "/proc/self/exe"
	l.Start(`mesh_prefix="10.0.0.0/8"`, `mode.policy = "reactive"`)
	a, b := l.Nodes[0], l.Nodes[1]
	labtest.Eventually(t, serving(a))
	labtest.Eventually(t, serving(b))
	want := strings.ReplaceAll(`interfaces = ["wlan0"]
socket = "@/meshd.sock"
state_dir = "@/state"
energy.sysfs = "@/power_supply"
signal.file = "@/signal"
mesh_prefix="10.0.0.0/8"
mode.policy = "reactive"
`, "@", a.Dir)
	if a.Log() != want {
		t.Errorf("config\n%swant\n%s", a.Log(), want)
	}
	if got, err := a.Ask("status", "--json"); err != nil || got != "[--socket "+a.SocketPath()+" --json]" {
		t.Errorf("status: %q, %v", got, err)
	}
	must(t, b.Stop())

	saved := filepath.Join(a.Dir, "state", "saved")
	must(t, os.WriteFile(saved, nil, 0o600))
	a.PowerOff()
	var exit *exec.ExitError
	if _, err := os.Stat(saved); err == nil || !errors.As(a.Wait(), &exit) || len(a.Routes()) > 0 || a.Sysctl("net/ipv4/ip_forward") != "0" {
		t.Errorf("something survived the power cut: file %v, exit %v, routes %v", err, a.Wait(), a.Routes())
	}
	a.PowerOn()
	labtest.Eventually(t, serving(a))
	labtest.Delivering(t, b.Flow(a, 100))
	if a.Log() != want+want {
		t.Errorf("log after a restart:\n%s", a.Log())
	}
}

func TestSensorFiles(t *testing.T) {
	l, _ := line(t, 2, 32)
	n := l.Nodes[0]
	n.SetBattery(80)
	n.SetBattery(15)
	n.SetSignals(map[*lab.Node]float64{l.Nodes[1]: -61.5})
	for name, want := range map[string]string{
		"power_supply/BAT0/capacity": "15\n", "power_supply/BAT0/type": "Battery\n", "signal": "02:77:00:00:00:01 -61.5\n",
	} {
		if got, err := os.ReadFile(filepath.Join(n.Dir, name)); string(got) != want {
			t.Errorf("%s: %q, %v; want %q", name, got, err, want)
		}
	}
}

func TestKilledLabLeavesNothing(t *testing.T) {
	t.Parallel()
	for name, user := range map[string]*syscall.Credential{"as root": nil, "as nobody": {Uid: 65534, Gid: 65534}} {
		t.Run(name, func(t *testing.T) {
			// Not under Scratch, where the inner sandbox would hide what it left.
			dir, err := os.MkdirTemp("/dev/shm", "lab")
			must(t, err)
			defer os.RemoveAll(dir)
			must(t, os.Chmod(dir, 0o777))
			cmd := exec.Command("/proc/self/exe", "hold")
			var complaint strings.Builder
			cmd.Dir, cmd.Env, cmd.Stderr = dir, []string{"MESHD=/proc/self/exe", "TMPDIR=" + dir}, &complaint
			cmd.SysProcAttr = &syscall.SysProcAttr{Credential: user}
			output, err := cmd.StdoutPipe()
			must(t, err)
			if err := cmd.Start(); err != nil && user != nil {
				t.Skipf("only real root can change user; this whole run is the unprivileged case: %v", err)
			} else {
				must(t, err)
			}
			if _, err := bufio.NewReader(output).ReadString('\n'); err != nil {
				_ = cmd.Wait()
				if user != nil && strings.Contains(complaint.String(), "need root") {
					t.Skip(complaint.String())
				}
				t.Fatal(complaint.String())
			}
			if found := nested(); len(found) != 4 {
				t.Errorf("found processes %v, want the sandbox's two and two daemons", found)
			}
			must(t, cmd.Process.Kill())
			_, _ = io.Copy(io.Discard, output)
			_ = cmd.Wait()
			labtest.Eventually(t, func() error {
				files, _ := filepath.Glob(dir + "/*")
				if left := slices.Concat(nested(), files); len(left) > 0 {
					return fmt.Errorf("left behind: %v", left)
				}
				return nil
			})
		})
	}
}

// nested lists the live processes of sandboxes inside this one. Only they can hold a lab's namespaces.
func nested() (found []string) {
	paths, _ := filepath.Glob("/proc/[0-9]*/status")
	for _, path := range paths {
		status, _ := os.ReadFile(path)
		for line := range strings.Lines(string(status)) {
			if strings.HasPrefix(line, "NSpid:") && len(strings.Fields(line)) > 2 && !strings.Contains(string(status), "zombie") {
				found = append(found, filepath.Dir(path))
			}
		}
	}
	return found
}
