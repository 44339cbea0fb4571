package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

const asCommand = "MESHLAB_TEST_AS_COMMAND"

func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
		return
	}
	m.Run()
}

func meshlab(arguments ...string) (stdout, stderr string, status int) {
	var out, errs bytes.Buffer
	command := exec.Command(os.Args[0], arguments...)
	command.Env, command.Stdout, command.Stderr = append(os.Environ(), asCommand+"=1"), &out, &errs
	_ = command.Run()
	return out.String(), errs.String(), command.ProcessState.ExitCode()
}

const village = "../../configs/scenarios/village.toml"

func TestSimPrintsTheSameBytesForTheSameSeed(t *testing.T) {
	first, stderr, status := meshlab("sim", village)
	second, _, _ := meshlab("sim", village, "--seed", "1")
	if first != second || stderr != "" || status != 0 {
		t.Errorf("%s\nand then\n%s\nwith status %d: %s", first, second, status, stderr)
	}
	for _, figure := range []string{"delivery", "delay", "hops", "throughput", "sent", "processed", "Energy", "Modes", "Loops"} {
		if !strings.Contains(first, figure) {
			t.Errorf("no %s in\n%s", figure, first)
		}
	}
}

func TestSimPrintsJSON(t *testing.T) {
	stdout, _, _ := meshlab("sim", village, "--seed", "0", "--json")
	got := struct {
		Seed    int
		Unicast struct{ Percent float64 }
	}{Seed: -1}
	if err := json.Unmarshal([]byte(stdout), &got); err != nil || got.Seed != 0 || got.Unicast.Percent < 90 {
		t.Errorf("%v: %s", err, stdout)
	}
}

func TestSimComparesRoutingsOverSeeds(t *testing.T) {
	file := t.TempDir() + "/s.toml"
	if err := os.WriteFile(file, []byte("nodes = 4\nseconds = 5\nmovement.model = 'rows'\n[[traffic]]"), 0o600); err != nil {
		t.Fatal(err)
	}
	stdout, stderr, _ := meshlab("sim", file, "--seed", "7", "--seeds", "2", "--routing", "oracle,aodv", "--readings", "none", "--json")
	var got []struct {
		Routing string
		Seed    int
	}
	if err := json.Unmarshal([]byte(stdout), &got); err != nil || fmt.Sprint(got) != "[{oracle 7} {oracle 8} {aodv 7} {aodv 8}]" {
		t.Errorf("%v: %v %s", err, got, stderr)
	}
	stdout, _, _ = meshlab("sim", file, "--seeds", "2", "--routing", "oracle")
	if !strings.Contains(stdout, "oracle unicast  100.0% (100 100)") {
		t.Error(stdout)
	}
}

func TestSimRefusesWhatItCannotCompare(t *testing.T) {
	for want, flags := range map[string][]string{
		"cannot carry the scenario's gateway traffic": {"--routing", "aodv"},
		"must be one of":        {"--routing", "olsr"},
		"from 1 to":             {"--seeds", "0"},
		"show one run of meshd": {"--routing", "oracle", "--html", t.TempDir() + "/page.html"},
	} {
		if _, stderr, status := meshlab(append([]string{"sim", village}, flags...)...); status == 0 || !strings.Contains(stderr, want) {
			t.Errorf("%v: status %d: %s", flags, status, stderr)
		}
	}
}

func TestSimRefusesAFileThatIsNoScenario(t *testing.T) {
	stdout, stderr, status := meshlab("sim", "../../configs/battery.toml")
	if stdout != "" || status != 1 || !strings.Contains(stderr, "did you mean config.interfaces") {
		t.Errorf("status %d: %s%s", status, stdout, stderr)
	}
}

func TestThePageNeverReplacesItsScenario(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(dir+"/s.toml", []byte("nodes = 2"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, stderr, status := meshlab("sim", dir+"/s.toml", "--html", dir+"/./s.toml"); status == 0 || !strings.Contains(stderr, "the scenario itself") {
		t.Errorf("status %d: %s", status, stderr)
	}
}

func TestProgressShowsOnlyOnATerminal(t *testing.T) {
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	must(err)
	defer screen.Close()
	must(unix.IoctlSetPointerInt(int(screen.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(int(screen.Fd()), unix.TIOCGPTN)
	must(err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(err)
	reader, pipe, err := os.Pipe()
	must(err)
	defer reader.Close()

	for to, from := range map[*os.File]*os.File{terminal: screen, pipe: reader} {
		bar := newProgress(to, 100*time.Second)
		bar.began = bar.began.Add(-time.Minute)
		bar.show(25 * time.Second)
		to.Close()
		var shown bytes.Buffer
		_, _ = shown.ReadFrom(from) // a terminal ends with an error
		if strings.Contains(shown.String(), "25 of 100 s") != (to == terminal) {
			t.Errorf("%s shows %q", to.Name(), shown.String())
		}
	}
}
