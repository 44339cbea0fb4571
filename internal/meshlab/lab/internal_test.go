package lab

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestFlowAccounting(t *testing.T) {
	at := time.UnixMilli
	f := &Flow{start: at(0), newest: -1}
	for ms := range int64(5) {
		f.depart(at(10 * ms))
	}
	f.arrive(2, at(25))
	f.arrive(1, at(26))
	f.arrive(2, at(27))
	f.arrive(99, at(28))
	f.arrive(4, at(46))
	want := FlowStats{Sent: 5, Received: 3, Lost: 2, Duplicates: 1, Reordered: 1, FirstDelay: 25 * time.Millisecond, LongestGap: 20 * time.Millisecond}
	if got := f.Stats(); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if first, rest := f.Received(0, 2), f.Received(2, 99); first != 1 || rest != 2 {
		t.Errorf("%d of the first two arrived, and %d of the rest", first, rest)
	}
	f.depart(at(146))
	if got := f.Stats().LongestGap; got != 100*time.Millisecond {
		t.Errorf("an outage that has not ended gives a gap of %v", got)
	}
}

const samplePage = `# HELP sent Packets.
sent{kind="hello",note="a b"} 2
sent{kind="update",subkind="hello"} 4e1
sent_bytes 500
`

func TestMetricsSum(t *testing.T) {
	metrics, err := parseMetrics(samplePage)
	all, _ := metrics.Sum("sent")
	hellos, _ := metrics.Sum("sent", `kind="hello"`)
	if _, found := metrics.Sum("sen"); err != nil || all != 42 || hellos != 2 || found {
		t.Errorf("sums %v and %v, a stray match %v, error %v", all, hellos, found, err)
	}
}

func FuzzParseMetrics(f *testing.F) {
	f.Add(samplePage)
	f.Add("7\n")
	f.Fuzz(func(t *testing.T, page string) {
		metrics, _ := parseMetrics(page)
		for series := range metrics {
			if series == "" || !strings.Contains(page, series) {
				t.Errorf("made up the series %q", series)
			}
		}
	})
}

func TestMeshdIsBuiltInACheckoutAndSoughtElsewhere(t *testing.T) {
	root := t.TempDir()
	source := filepath.Join(root, "cmd", "meshd")
	if err := os.MkdirAll(source, 0o755); err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{"go.mod": "module meshd\n", "cmd/meshd/main.go": "package main\nfunc main() {}\n"} {
		if err := os.WriteFile(filepath.Join(root, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	t.Chdir(source)
	t.Setenv("MESHD", "")
	built := t.TempDir()
	try := func(dir string) error {
		program, err := openMeshd(filepath.Join(dir, "meshd"))
		if err != nil {
			return err
		}
		return program.Close()
	}
	if err := try(built); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", built)
	if err := try(t.TempDir()); err != nil {
		t.Errorf("on PATH: %v", err)
	}
	t.Setenv("PATH", "")
	if err := try(t.TempDir()); err == nil || !strings.Contains(err.Error(), "set MESHD") {
		t.Errorf("nowhere: %v", err)
	}
}
