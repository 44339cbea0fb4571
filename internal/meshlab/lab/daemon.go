package lab

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// Names under Node.Dir.
const (
	configFile     = "meshd.toml"
	socketFile     = "meshd.sock"
	logFile        = "log"
	stateDir       = "state"
	signalFile     = "signal"
	powerSupplyDir = "power_supply"
)

// patience is how long a healthy meshd may take to answer or exit on a crowded machine.
const patience = 30 * time.Second

type daemon struct {
	process *os.Process
	ended   chan struct{}
	err     error // how it ended
}

// ConfigPath is the file that Start writes.
func (n *Node) ConfigPath() string { return n.file(configFile) }

// SocketPath is the control socket of the node's meshd.
func (n *Node) SocketPath() string { return n.file(socketFile) }

// StateDir is for what a daemon saves, and a power cut empties it.
func (n *Node) StateDir() string { return n.file(stateDir) }

// Start runs meshd on all of the node's interfaces, and does not wait for it.
// Each setting is a line of TOML, such as `mode.policy = "reactive"`, and
// replaces the lab's own line for the same key.
func (n *Node) Start(settings ...string) {
	n.settings = settings
	n.replaceFile(configFile, n.config())
	n.Launch(cmp.Or(n.Meshd, n.lab.Meshd), "run", "--config", n.ConfigPath())
}

// Launch runs any routing daemon in the place of meshd. It must stay in the foreground.
func (n *Node) Launch(program string, arguments ...string) {
	action := "start " + filepath.Base(program)
	if n.Running() {
		n.check(action, errors.New("a daemon is already running"))
	}
	log, err := os.OpenFile(n.file(logFile), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	n.check("open the log", err)
	defer log.Close()
	cmd := exec.Command(program, arguments...)
	cmd.Stdout, cmd.Stderr = log, log
	n.check(action, n.Do(cmd.Start))
	d := &daemon{process: cmd.Process, ended: make(chan struct{})}
	n.daemon = d
	go func() {
		d.err = cmd.Wait()
		close(d.ended)
	}()
}

// Reload rewrites the configuration as Start does, and has the running meshd read it.
func (n *Node) Reload(settings ...string) error {
	n.settings = settings
	n.replaceFile(configFile, n.config())
	_, err := n.Ask("reload")
	return err
}

// Restart rewrites the configuration as Start does, and has the running meshd replace itself.
func (n *Node) Restart(settings ...string) error {
	n.settings = settings
	n.replaceFile(configFile, n.config())
	_, err := n.Ask("restart")
	return err
}

func (n *Node) config() string {
	var names []string
	for _, i := range n.Interfaces {
		names = append(names, strconv.Quote(i.Name))
	}
	lines := []string{
		fmt.Sprintf("interfaces = [%s]", strings.Join(names, ", ")),
		fmt.Sprintf("mesh_prefix = %q", MeshPrefix),
		fmt.Sprintf("socket = %q", n.SocketPath()),
		fmt.Sprintf("state_dir = %q", n.StateDir()),
	}
	if !n.lab.RealSensors {
		lines = append(lines,
			fmt.Sprintf("energy.sysfs = %q", n.file(powerSupplyDir)),
			fmt.Sprintf("signal.file = %q", n.file(signalFile)))
	}
	for _, setting := range n.settings {
		key, _, _ := strings.Cut(setting, "=")
		lines = slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, strings.TrimSpace(key)+" =") })
	}
	return strings.Join(append(lines, n.settings...), "\n") + "\n"
}

// Running reports whether a daemon has been started and has not ended.
func (n *Node) Running() bool {
	if n.daemon == nil {
		return false
	}
	select {
	case <-n.daemon.ended:
		return false
	default:
		return true
	}
}

// Process is the daemon that was started last, to be signaled or looked up in /proc.
func (n *Node) Process() *os.Process {
	if n.daemon == nil {
		n.check("find meshd", errors.New("it was never started"))
	}
	return n.daemon.process
}

// Wait waits for meshd to end, and returns an *exec.ExitError unless its status was 0.
func (n *Node) Wait() error {
	process := n.Process()
	select {
	case <-n.daemon.ended:
		return n.daemon.err
	case <-time.After(patience):
		return fmt.Errorf("%v: meshd (process %d) still runs after %v", n, process.Pid, patience)
	}
}

// Stop asks meshd to exit, and waits as Wait does.
func (n *Node) Stop() error {
	_ = n.Process().Signal(syscall.SIGTERM) // if it has ended already, Wait says how
	return n.Wait()
}

// Kill ends the daemon, if it runs, with no chance to clean up.
func (n *Node) Kill() {
	if n.daemon != nil {
		_ = n.daemon.process.Kill()
		<-n.daemon.ended
	}
}

// Log is all that every daemon on the node has printed.
func (n *Node) Log() string {
	text, _ := os.ReadFile(n.file(logFile)) // absent until the first start
	return string(text)
}

// Run runs meshd on the node with exactly these arguments, and returns its
// standard output. An error includes its standard error.
func (n *Node) Run(arguments ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, cmp.Or(n.Meshd, n.lab.Meshd), arguments...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := n.Do(cmd.Run); err != nil {
		return stdout.String(), fmt.Errorf("%v: meshd %s: %w: %q", n, strings.Join(arguments, " "), err, bytes.TrimSpace(stderr.Bytes()))
	}
	return stdout.String(), nil
}

// Ask runs an operator command against the node's daemon: Ask("status", "--json").
func (n *Node) Ask(command string, flags ...string) (string, error) {
	return n.Run(append([]string{command, "--socket", n.SocketPath()}, flags...)...)
}
