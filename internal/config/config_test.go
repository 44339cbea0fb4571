package config

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"meshd/internal/proto/mcast"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/mode/motion"
)

const wlan0 = "interfaces = [\"wlan0\"]\n"

func expect(t *testing.T, want, got Config, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{}, netip.AddrPort{})); diff != "" {
		t.Error(diff)
	}
}

func networks(s string) []netip.Prefix { return []netip.Prefix{netip.MustParsePrefix(s)} }

func TestEveryKeyReachesItsField(t *testing.T) {
	got, err := Parse("f", []byte(`
interfaces = ["a", 'b']
address = "auto"
mesh_prefix = "10.77.0.0/16"
socket = "/s"
state_dir = "/d"
mesh_prefix6 = "fd77::/64"
ipv6 = false
announce = ["192.168.5.0/24", "192.168.6.1"]
join = { name = "hill farm", channel = 11, bssid = "02:77:00:00:00:0A", multicast_mbit = 5.5, interfaces = ["b"] }
import = { allow = ["10.0.0.0/8"], deny = ["::/0"], default_route = false }
redistribute = { protocols = ["babel", 200], tables = ["main", 7], interfaces = ["br-*"], allow = ["10.0.0.0/8"], deny = ["::/0"], default_route = true }
gateway = { uplink = "eth0", capacity_mbit = 2.5, probe = ["192.0.2.1"], pin = "10.77.0.1", priority = "backup", hold_seconds = 1.5, tunnel_port = 0 }
balance = { gateways = false, paths = true }
multicast = { groups = ["239.0.0.0/8"], lans = ["br-lan"], forwarding = "tree", port = 7, zones = false, relays = false, max_packets_per_second = 9 }
control = { group = "239.1.2.3", port = 1_000 }
kernel = { protocol = 0x63, sysctls = false, table = 77, metric = 5 }
mode = { policy = "load", radius = 255, load_low_percent = 80, load_high_percent = 90, area_size = 2 }
discovery = { min_battery_percent = 0, min_bandwidth_mbit = 2 }
energy = { sysfs = "/e", file = "/b" }
signal = { file = "/r", predict = false, floor_dbm = -110 }
position = { gpsd = "", fixed = "-33.9, 18.4°" }
auth = { key_files = ["/k"], required = false }
name = "Mill"
nodes = { private = true, hosts_file = "/h", port = 8 }
metrics.listen = ":80"
log = { level = "warn", format = "json" }`))
	expect(t, Config{
		Name:         "mill",
		Nodes:        Nodes{Private: true, HostsFile: "/h", Port: 8},
		Interfaces:   []string{"a", "b"},
		Address:      AddressAuto,
		MeshPrefix:   netip.MustParsePrefix("10.77.0.0/16"),
		Socket:       "/s",
		StateDir:     "/d",
		Join:         Join{"hill farm", JoinAdHoc, 11, [6]byte{2, 0x77, 0, 0, 0, 10}, 5.5, []string{"b"}},
		Control:      Control{netip.MustParseAddr("239.1.2.3"), 1000},
		Kernel:       Kernel{99, false, 77, 5},
		MeshPrefix6:  netip.MustParsePrefix("fd77::/64"),
		Announce:     append(networks("192.168.5.0/24"), networks("192.168.6.1/32")...),
		Import:       Import{networks("10.0.0.0/8"), networks("::/0"), false},
		Redistribute: Redistribute{[]uint8{42, 200}, []uint32{254, 7}, []string{"br-*"}, networks("10.0.0.0/8"), networks("::/0"), true},
		Gateway:      Gateway{"eth0", 2.5, []netip.Addr{netip.MustParseAddr("192.0.2.1")}, netip.MustParseAddr("10.77.0.1"), PriorityBackup, 1.5, 0},
		Balance:      Balance{Paths: true},
		Multicast:    Multicast{networks("239.0.0.0/8"), []string{"br-lan"}, mcast.Tree, 7, false, false, 9},
		Mode:         Mode{mode.Load, 255, 80, 90, 2},
		Discovery:    Discovery{0, 2},
		Energy:       Energy{"/e", "/b"},
		Signal:       Signal{"/r", false, -110},
		Position:     Position{Fixed: motion.At(-33.9, 18.4)},
		Auth:         Auth{[]string{"/k"}, false},
		Metrics:      Metrics{":80"},
		Log:          Log{LevelWarn, FormatJSON},
		Research:     Default().Research,
	}, got, err)
}

func TestSpellings(t *testing.T) {
	want := Default()
	want.Interfaces, want.Metrics.Listen = []string{"wlan0"}, ""
	dotted := wlan0 + `metrics.listen = ""`
	for name, data := range map[string]string{
		"dotted":       dotted,
		"table":        wlan0 + "[metrics]\n\tlisten = '' # off\n",
		"inline":       wlan0 + `metrics = { "listen" = "" }`,
		"BOM and CRLF": "\ufeff" + strings.ReplaceAll(dotted, "\n", "\r\n"),
		"UTF-16":       "\xff\xfe" + strings.Join(strings.Split(dotted, ""), "\x00") + "\x00",
	} {
		t.Run(name, func(t *testing.T) {
			got, err := Parse("f", []byte(data))
			expect(t, want, got, err)
		})
	}
}

func TestWrongValuesNameFileLineKeyValueAndWhatIsAllowed(t *testing.T) {
	for _, c := range []struct{ line, want string }{
		{`interfaces = "wlan0"`, "wrong type (string)"},
		{`interfaces = [0]`, "wrong type (integer)"},
		{`interfaces = []`, "0 are given"},
		{`interfaces = ["a", "a"]`, `"a" is given twice`},
		{`interfaces = [wlan0]`, "not valid TOML"},
		{`mesh_prefix = "10.77.0.5/16"`, `did you mean "10.77.0.0/16"`},
		{`address = "10.77.0.1"`, "manual"},
		{`mesh_prefix = "10.0.0.0/7"`, "/8 to /30"},
		{`mesh_prefix = "10.0.0.0/31"`, "/8 to /30"},
		{`mesh_prefix = "fd00::/16"`, "IPv4"},
		{`mesh_prefix = "127.0.0.0/8"`, "is loopback"},
		{`mesh_prefix = "224.0.0.0/8"`, "is multicast"},
		{`mesh_prefix6 = "fe80::/64"`, "is link-local"},
		{`announce = ["192.168.5.1/24"]`, `"192.168.5.1/24" has host bits set (did you mean "192.168.5.0/24"?)`},
		{`announce = ["10.1.0.0/16", "127.0.0.0/8"]`, `"127.0.0.0/8" is loopback`},
		{`announce = ["169.254.3.0/24"]`, `"169.254.3.0/24" is link-local`},
		{`announce = ["ff02::/16"]`, `"ff02::/16" is multicast`},
		{`announce = ["::/0"]`, "gateway.uplink"},
		{`announce = ["10.1.0.1", "10.1.0.1/32"]`, "is given twice"},
		{`import.deny = ["lan"]`, `"lan" is not a prefix`},
		{`redistribute.protocols = ["babeld"]`, `"babeld" is neither a known name nor a number`},
		{`redistribute.protocols = ["static", 4]`, "is given twice"},
		{`redistribute.tables = [0]`, "numbers from 1 to"},
		{`redistribute.interfaces = ["br lan"]`, "holds a space"},
		{`gateway.probe = ["example.org"]`, `"example.org" is not an IP address`},
		{`gateway.priority = "low"`, "backup"},
		{`gateway.hold_seconds = 61`, "from 0 to 60"},
		{`gateway.capacity_mbit = -1`, "from 0 to"},
		{`multicast.groups = ["10.0.0.0/8"]`, "is not IPv4 multicast"},
		{`multicast.groups = ["224.0.0.251"]`, "is link-local"},
		{`socket = "/` + strings.Repeat("s", 107) + `"`, "108 bytes long"},
		{`socket = ""`, "absolute path"},
		{`energy.file = "battery"`, "absolute path"},
		{`control.group = "10.0.0.1"`, "multicast"},
		{`control.group = "ff02::1"`, "IPv4"},
		{`control.port = 65536`, "1 to 65535"},
		{`control.port = "80"`, "wrong type (string)"},
		{`kernel.protocol = 4`, "the kernel and ip use 0 to 4"},
		{`kernel.sysctls = 1`, "true or false"},
		{`mode.policy = "Power"`, `"power" "load" "area" "proactive" "reactive"`},
		{`mode.radius = 257`, "1 to 255"},
		{`mode.radius = 2.5`, "wrong type (float)"},
		{`mode = "load"`, "mode.policy"},
		{`discovery.min_bandwidth_mbit = nan`, "0 to 1000"},
		{`signal.floor_dbm = 88`, "-110 to -40"},
		{`metrics.listen = "localhost:9977"`, "IP:port"},
		{`metrics.listen = ":0"`, "1 to 65535"},
		{`log.level = debug`, `"debug"`},
		{`log.colors = true`, "log.level, log.format"},
	} {
		_, err := Parse("my.toml", []byte("# comment\n\n"+c.line+"\n"))
		for _, want := range []string{"my.toml:3: " + c.line + ": ", c.want, "; allowed: "} {
			if !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("got %v, want %s", err, want)
			}
		}
	}
}

func TestMistakes(t *testing.T) {
	for data, want := range map[string]string{
		"":                                      "f: interfaces is required",
		wlan0 + "gateway.uplink = 'wlan0'":      `f:2: gateway.uplink = "wlan0" is also one of the mesh interfaces`,
		wlan0 + "gateway.probe = ['192.0.2.1']": "f:2: gateway.probe needs gateway.uplink",
		wlan0 + "redistribute.protocols = [77]": "f:2: redistribute.protocols holds 77",
		wlan0 + "kernel.table = 255":            "f:2: kernel.table = 255 is the kernel's",
		wlan0 + "multicast = { groups = ['239.1.1.1'], port = 61077 }": "f:2: multicast.port and control.port must differ",
		wlan0 + "address = 'auto'\nmesh_prefix6 = 'fd77::/120'":        `mesh_prefix6 = "fd77::/120" is too small`,
		`interface = ["a"]`:                  `f:1: interface = ["a"]: unknown key; did you mean interfaces?`,
		"[mode]\npolcy = 'load'":             "f:2: mode.polcy = 'load': unknown key; did you mean mode.policy?",
		"\nlog = { lvel = 'warn' }":          "f:2: log.lvel = 'warn': unknown key; did you mean log.level?",
		"Log.Level = 'warn'":                 "did you mean log.level?",
		`"log.level" = 'warn'`:               "did you mean log.level?",
		"file = '/x'":                        "did you mean energy.file or radio.file or signal.file?",
		"[log]\nsocket = '/s'":               "did you mean socket? Move it above the first [table]",
		"[metric]":                           "f:1: [metric]: unknown table; did you mean metrics?",
		"socket =\u00a0'/s'":                 "U+00A0",
		"socket = \u201c/s\u201d":            "U+201C",
		"[[log]]":                            "write [log]",
		"socket = '/a'\nsocket = '/b'":       "f:2: socket = '/b': not valid TOML",
		"[log]\n[log]":                       "f:2: [log]: not valid TOML",
		"interfaces = [\n'a',\n":             "not valid TOML",
		wlan0 + "mode.load_low_percent = 70": "f:2: mode.load_low_percent = 70 must be below mode.load_high_percent = 70",
	} {
		if _, err := Parse("f", []byte(data)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %s", data, err, want)
		}
	}
}

func TestEveryKeyThatNeedsARestartIsNamed(t *testing.T) {
	const restart = `mesh_prefix = "10.0.0.0/8"
mesh_prefix6 = "fd77::/64"
ipv6 = false
socket = "/s"
state_dir = "/d"
control.group = "224.0.0.253"
control.port = 1
kernel.protocol = 78
kernel.sysctls = false
kernel.table = 77
kernel.metric = 5
multicast.groups = ["239.0.0.0/8"]
multicast.forwarding = "tree"
multicast.port = 7
radio.file = "/r"
signal.file = "/f"
position.gpsd = "localhost:2947"
research.full_tables = true
research.fixed_period_seconds = 5
research.plain_aomdv = true
`
	next, err := Parse("next", []byte(wlan0+restart+"mode.radius = 2"))
	if err != nil {
		t.Fatal(err)
	}
	var want []string
	for line := range strings.Lines(restart) {
		want = append(want, strings.Fields(line)[0])
	}
	if got := Default().NeedsRestart(next); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAPositionThatCouldBeMisreadIsRefused(t *testing.T) {
	for _, lines := range []string{
		`position.fixed = "51,3"`, `position.fixed = "51,3, 12,4"`, `position.fixed = "91.0, 0"`, `position.fixed = "51.3"`,
		`position.fixed = "0.0, 0.0"`, `position.gpsd = "127.0.0.1"`, `position = { gpsd = "[::1]:2947", fixed = "1.5, 2" }`,
	} {
		if _, err := Parse("f", []byte(wlan0+lines)); !strings.HasPrefix(fmt.Sprint(err), "f:2: ") {
			t.Errorf("%s: got %v", lines, err)
		}
	}
}

func TestForInterfaces(t *testing.T) {
	want := Default()
	want.Interfaces = []string{"wlan0", "phy0-mesh0.1234"}
	got, err := ForInterfaces(want.Interfaces)
	expect(t, want, got, err)

	for _, names := range [][]string{
		nil, {""}, {"a", "a"}, {"a/b"}, {"a b"}, {"eth0:1"}, {".."}, {"all"}, {"a\n"},
		{"sixteen-letters!"}, namesFrom("wg", MaxInterfaces+1),
	} {
		if _, err := ForInterfaces(names); err == nil {
			t.Errorf("%q was accepted", names)
		}
	}
}

func TestExamples(t *testing.T) {
	paths, _ := filepath.Glob("../../configs/*.toml")
	if len(paths) < 2 {
		t.Fatalf("found only %q", paths)
	}
	for _, path := range paths {
		if _, err := Load(path); err != nil {
			t.Error(err)
		}
	}
	want := Default()
	want.Interfaces = []string{"wlan0"}
	got, err := Load("../../configs/meshd.toml")
	expect(t, want, got, err)
}

func TestEveryKeyIsDocumented(t *testing.T) {
	for _, k := range new(Config).Keys() {
		page := "docs/configuration.md"
		if strings.HasPrefix(k.Name, "research.") {
			page = "docs/experiments.md"
		}
		for path, format := range map[string]string{"configs/meshd.toml": "\n%s = ", page: "\n| `%s` |"} {
			data, err := os.ReadFile("../../" + path)
			if err != nil {
				t.Fatal(err)
			}
			if !strings.Contains(string(data), fmt.Sprintf(format, k.Name)) {
				t.Errorf("%s lacks %s", path, k.Name)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(wlan0 + "mode = { radius = 3 }\n[log]\nlevel = 'warn'"))
	f.Add([]byte("interfaces = [\n\"\\u001b\"]\n[[a.\"b.c\"]]"))
	f.Add([]byte(wlan0 + "interface.'wg*'.cost = 9\n[interface.'eth0.5']\npeers = ['10.9.0.1']\n[neighbor]\n'10.0.0.1' = { refuse = true }"))
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := Parse("f", data)
		if err == nil && (checkPatterns(c.Interfaces) != nil || c.Mode.LoadLowPercent >= c.Mode.LoadHighPercent) {
			t.Errorf("accepted %+v", c)
		}
		if err != nil && (!strings.HasPrefix(err.Error(), "f:") || strings.ContainsFunc(err.Error(), unicode.IsControl)) {
			t.Errorf("not one plain line that names the file: %q", err)
		}
	})
}
