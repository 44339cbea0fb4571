package energy

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"meshd/internal/config/textfile"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// sysfs lays out one symlinked entry for each list of "file=value" words.
func sysfs(t testing.TB, supplies ...string) string {
	class := t.TempDir()
	for i, files := range supplies {
		device := t.TempDir()
		must(t, os.Symlink(device, filepath.Join(class, fmt.Sprint("supply", i))))
		for file := range strings.FieldsSeq(files) {
			name, value, _ := strings.Cut(file, "=")
			must(t, os.WriteFile(filepath.Join(device, name), []byte(value+"\n"), 0o600))
		}
	}
	return class
}

func expect(t *testing.T, want, got Reading, err error) {
	t.Helper()
	if got.Source != want.Source || got.Mains != want.Mains || math.Abs(got.Ratio-want.Ratio) > 1e-9 {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if (err != nil) != (want.Source == Unknown) {
		t.Errorf("source %v came with error %v", want.Source, err)
	}
}

func TestSysfs(t *testing.T) {
	const half = "type=Battery capacity=50 "
	none := Reading{Source: NoBattery, Mains: true}
	cell := func(ratio float64) Reading { return Reading{Battery, ratio, false} }
	plugged := Reading{Battery, 0.5, true}
	for _, c := range []struct {
		name, supplies string
		want           Reading
	}{
		{"only a charger", "type=Mains online=0", none},
		{"over 100%", "type=Battery capacity=101", cell(1)},
		{"flat", "type=Battery capacity=0", cell(0)},
		{"axp20x with no cell", "type=Battery present=0 capacity=100", none},
		{"max17040", "type=Battery online=1 capacity=40", cell(0.4)},
		{"no type", "online=1 capacity=40", cell(0.4)},
		{"charger with no type", half + "|online=1", plugged},
		{"energy pair", "type=Battery energy_now=30000000000 energy_full=40000000000", cell(0.75)},
		{"charge pair", "type=Battery charge_now=1 charge_full=4", cell(0.25)},
		{"pair over full", "type=Battery charge_now=5 charge_full=4", cell(1)},
		{"design size", "type=Battery charge_now=1 charge_full=0 charge_full_design=5", cell(0.2)},
		{"mismatched pair", "type=Battery charge_now=1 energy_full=4", Reading{}},
		{"level", "type=Battery capacity_level=Low", cell(0.15)},
		{"unknown level", "type=Battery capacity_level=Unknown", Reading{}},
		{"negative capacity", "type=Battery capacity=-1 capacity_level=Full", cell(1)},
		{"mouse", half + "|type=Battery scope=Device capacity=5 status=Charging", cell(0.5)},
		{"only a mouse", "type=Battery scope=Device capacity=5", none},
		{"two by energy", half + "energy_full=30|type=Battery capacity=10 energy_full=10", cell(0.4)},
		{"two by charge", half + "charge_full=10|type=Battery charge_now=30 charge_full=30", cell(0.875)},
		{"two in different units", half + "energy_full=900|type=Battery capacity=10 charge_full=1", cell(0.3)},
		{"two, one unreadable", "type=Battery|" + half, cell(0.5)},
		{"UPS", "type=UPS capacity=80", cell(0.8)},
		{"mains", half + "|type=Mains online=1", plugged},
		{"programmable USB", half + "|type=Mains online=0|type=USB online=2", plugged},
		{"unplugged", half + "|type=USB online=0", cell(0.5)},
		{"unknown on mains", "type=Battery|type=Mains online=1", Reading{Mains: true}},
		{"charging", half + "status=Charging", plugged},
		{"full", half + "status=Full", plugged},
		{"full, just unplugged", half + "status=Full|type=Mains online=0", cell(0.5)},
		{"full beside one in use", half + "status=Full|" + half + "status=Discharging", cell(0.5)},
		{"discharging", half + "status=Discharging", cell(0.5)},
		{"discharging on mains", half + "status=Discharging|type=Mains online=1", plugged},
	} {
		t.Run(c.name, func(t *testing.T) {
			got, err := Read(sysfs(t, strings.Split(c.supplies, "|")...), "")
			expect(t, c.want, got, err)
		})
	}
	for _, dir := range []string{t.TempDir(), filepath.Join(t.TempDir(), "absent")} {
		got, err := Read(dir, "")
		expect(t, none, got, err)
	}
}

func TestFailingAttribute(t *testing.T) {
	for _, errno := range []error{unix.ENODEV, unix.ENODATA, unix.EINVAL, unix.EAGAIN} {
		read := func(path string, limit int) (string, error) {
			if filepath.Base(path) == "capacity" {
				return "", errno
			}
			return textfile.Read(path, limit)
		}
		for files, want := range map[string]Reading{
			"type=Battery energy_now=1 energy_full=2": {Source: Battery, Ratio: 0.5},
			"type=Battery": {},
			"online=1":     {},
		} {
			var p power
			p.add(&supply{dir: filepath.Join(sysfs(t, files), "supply0"), read: read})
			got, err := p.reading()
			expect(t, want, got, err)
			if err != nil && !errors.Is(err, errno) {
				t.Errorf("%v does not name %v", err, errno)
			}
		}
	}
}

func TestFileWinsOverSysfs(t *testing.T) {
	class := sysfs(t, "type=Battery capacity=9", "type=Mains online=1")
	file := filepath.Join(t.TempDir(), "battery")
	for text, ratio := range map[string]float64{
		"57": 0.57, "57.3\n": 0.573, "57,3\r\n": 0.573, "57%": 0.57, "\ufeff 57 %\r\n\r\n": 0.57,
		"# charge\n57": 0.57, "\xff\xfe5\x007\x00": 0.57, "0": 0, "0.5": 0.005, "104.2": 1,
	} {
		must(t, os.WriteFile(file, []byte(text), 0o600))
		got, err := Read(class, file)
		expect(t, Reading{Source: Battery, Ratio: ratio}, got, err)
	}
	for text, cause := range map[string]string{
		"": "holds no percentage", "-1": `:1: "-1"`, "4200": `"4200"`, "NaN": `"NaN"`, "3.9V": `"3.9V"`, "57\n56": `:2: "56"`,
	} {
		must(t, os.WriteFile(file, []byte(text), 0o600))
		got, err := Read(class, file)
		expect(t, Reading{}, got, err)
		if !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("%q: got %v, want %s", text, err, cause)
		}
	}
}

func TestMissingFileAndFIFOAreUnknown(t *testing.T) {
	class := sysfs(t, "type=Battery")
	fifo := filepath.Join(class, "supply0", "capacity")
	must(t, unix.Mkfifo(fifo, 0o600))
	for _, paths := range [][2]string{{class, ""}, {fifo, ""}, {class, fifo}, {class, fifo + "-absent"}} {
		got, err := Read(paths[0], paths[1])
		expect(t, Reading{}, got, err)
	}
}

func FuzzRatio(f *testing.F) {
	f.Add("57,3 %\n", "1", "0")
	f.Fuzz(func(t *testing.T, percent, now, full string) {
		files := map[string]string{"capacity": percent, "charge_now": now, "charge_full": full}
		s := supply{read: func(path string, _ int) (string, error) { return files[path], nil }}
		fromSysfs, _ := s.ratio()
		fromFile, _ := parsePercentage("f", percent)
		for _, ratio := range []float64{fromSysfs, fromFile} {
			if math.IsNaN(ratio) || ratio < 0 || ratio > 1 {
				t.Errorf("ratio %v", ratio)
			}
		}
	})
}

func BenchmarkRead(b *testing.B) {
	class := sysfs(b, "type=Battery present=1 capacity=50 status=Discharging", "type=Mains online=0")
	for b.Loop() {
		_, err := Read(class, "")
		must(b, err)
	}
}
