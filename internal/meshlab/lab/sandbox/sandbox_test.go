package sandbox

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

const roleVariable = "SANDBOX_TEST_ROLE"

// The tests stay outside, and watch this binary play a sandboxed command.
func TestMain(m *testing.M) {
	switch os.Getenv(roleVariable) {
	case "":
		os.Exit(m.Run())
	case "describe":
		describe()
	case "wait":
		Enter()
		fmt.Println("ready")
		time.Sleep(time.Hour)
	}
}

func describe() {
	var programs []*os.File
	if Outside() {
		program, _ := os.Open(os.Args[1])
		_ = os.Remove(os.Args[1])
		programs = append(programs, program)
	}
	Enter(programs...)
	interfaces, _ := net.Interfaces()
	for _, one := range interfaces {
		if one.Flags&net.FlagUp != 0 {
			fmt.Println("up:", one.Name)
		}
	}
	processes, _ := filepath.Glob("/proc/[0-9]*")
	scratch, _ := filepath.Glob(os.TempDir() + "/*")
	carried, _ := os.ReadFile(Bin + "/tool")
	input, _ := io.ReadAll(os.Stdin)
	fmt.Printf("%d processes %v %s %s\n", len(processes), scratch, carried, input)
	fmt.Fprintf(os.Stderr, "%q\n", os.Args[2:])
	os.Exit(7)
}

func play(role string, arguments ...string) *exec.Cmd {
	cmd := exec.Command("/proc/self/exe", arguments...)
	cmd.Env = append(os.Environ(), roleVariable+"="+role)
	return cmd
}

func TestProgramRunsAloneWithItsStreamsAndStatus(t *testing.T) {
	tool := filepath.Join(t.TempDir(), "tool")
	if err := os.WriteFile(tool, []byte("carried"), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := play("describe", tool, "two words", "")
	cmd.Stdin = strings.NewReader("typed")
	output, _ := cmd.CombinedOutput()
	want := "up: lo\n2 processes [/run/bin] carried typed\n[\"two words\" \"\"]\n"
	if status := cmd.ProcessState.ExitCode(); string(output) != want || status != 7 {
		t.Errorf("status %d and output\n%swant 7 and\n%s", status, output, want)
	}
}

func TestSignalsEndTheSandbox(t *testing.T) {
	for signal, want := range map[syscall.Signal]int{syscall.SIGINT: 130, syscall.SIGTERM: 143, syscall.SIGKILL: -1} {
		cmd := play("wait")
		cmd.Stderr = os.Stderr
		output, err := cmd.StdoutPipe()
		if err != nil {
			t.Fatal(err)
		}
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		if _, err := bufio.NewReader(output).ReadString('\n'); err != nil {
			t.Fatal(err)
		}
		if err := cmd.Process.Signal(signal); err != nil {
			t.Fatal(err)
		}
		// The pipe closes only when every process in the sandbox has gone.
		_, _ = io.Copy(io.Discard, output)
		_ = cmd.Wait()
		if got := cmd.ProcessState.ExitCode(); got != want {
			t.Errorf("%v: status %d, want %d", signal, got, want)
		}
	}
}

func TestRefusalSaysWhatIsNeeded(t *testing.T) {
	// A user namespace that maps nobody has no capability left after exec, and may not nest another.
	cmd := play("wait")
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER}
	output, err := cmd.CombinedOutput()
	if cmd.ProcessState == nil {
		t.Skipf("this kernel refuses user namespaces: %v", err)
	}
	if cmd.ProcessState.ExitCode() != 1 || !strings.Contains(string(output), "need root") || strings.Count(string(output), "\n") != 1 {
		t.Errorf("%v, with output %q", err, output)
	}
}
