//go:build deploy

package openwrt

import (
	"fmt"
	"net/netip"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"meshd/internal/config"
)

var wlan0 = list("interfaces", "wlan0")

// documentedKeys returns the key and the default in each row of a page's table of keys.
func documentedKeys(t *testing.T, page string) [][]string {
	t.Helper()
	_, table, _ := strings.Cut(readFile(t, checkout+page), "\n## Keys\n")
	table, _, _ = strings.Cut(table, "\n## ")
	rows := regexp.MustCompile("(?m)^\\| `([a-z0-9_.]+)` \\| `?\"?(.*?)\"?`? \\|").FindAllStringSubmatch(table, -1)
	if want := strings.Count(table, "\n|") - 2; len(rows) != want || want <= 0 {
		t.Fatalf("understood %d of the table's %d rows", len(rows), want)
	}
	return rows
}

func TestEveryDocumentedKeyIsAnOption(t *testing.T) {
	rows := append(documentedKeys(t, "docs/configuration.md"), documentedKeys(t, "docs/experiments.md")...)
	// UCI cannot hold an empty value, so these keys need another.
	examples := map[string]string{
		"interfaces": "wlan0", "address": "manual", "mesh_prefix": "10.77.0.0/16", "auth.key_files": "/etc/meshd/mesh.key",
		"energy.file": "/run/battery", "radio.file": "/run/radio", "signal.file": "/run/signal",
		"join.name": "hill farm", "join.bssid": "02:77:00:00:00:01", "join.interfaces": "wlan0",
		"position.gpsd": "127.0.0.1:2947", "position.fixed": "51.3, 12.4", "name": "mill", "nodes.hosts_file": "/tmp/hosts/mesh",
		"mesh_prefix6": "fd77::/64", "announce": "192.168.5.0/24", "import.allow": "192.168.0.0/16", "import.deny": "192.168.99.0/24",
		"redistribute.protocols": "static", "redistribute.tables": "100", "redistribute.interfaces": "br-lan",
		"redistribute.allow": "192.168.0.0/16", "redistribute.deny": "192.168.99.0/24", "multicast.lans": "br-lan",
		"gateway.uplink": "wan", "gateway.probe": "192.0.2.1", "gateway.pin": "10.77.0.1", "multicast.groups": "239.1.0.0/16",
	}
	var lines []string
	defaults := readFile(t, shipped+"meshd.config")
	for _, row := range rows {
		name, value := strings.Replace(row[1], ".", "_", 1), row[2]
		if example, ok := examples[row[1]]; ok {
			value = example
		}
		lines = append(lines, option(name, value))
		wantText(t, defaults, " "+name)
	}
	r, written := newRouter(t), ""
	r.sh("meshd keygen > /etc/meshd/mesh.key")
	for _, rival := range []string{"position_gpsd", "position_fixed"} { // only one may be set
		r.configure(slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return strings.Contains(line, rival) })...)
		r.service("start")
		r.settings()
		written += r.read(rendered)
	}
	for _, row := range rows {
		wantText(t, written, "\n"+row[1]+" = ")
	}
}

func TestTheShippedFileIsOffThenWantsAKeyAndShowsTheDefaults(t *testing.T) {
	r, file := newRouter(t), readFile(t, shipped+"meshd.config")
	r.write("/netifd/mesh/l3_device", "phy0-mesh0\n")
	r.write(uciFile, file)
	if wantText(t, r.service("start"), "not enabled"); r.pid() != "" {
		t.Fatal("started while disabled")
	}

	r.write(uciFile, strings.NewReplacer("enabled '0'", "enabled '1'", "# option", "option").Replace(file))
	log, err := r.try(initScript("reload"))
	if wantText(t, log, "does not start: auth.key_files: read /etc/meshd/mesh.key"); err == nil || r.pid() != "" {
		t.Fatal("started with no key")
	}

	r.sh("umask 077; meshd keygen > /etc/meshd/mesh.key")
	r.service("reload")
	want := config.Default()
	want.Interfaces, want.Auth.KeyFiles = []string{"phy0-mesh0"}, []string{"/etc/meshd/mesh.key"}
	if got := r.settings(); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

func TestListsKeepTheirItemsApartAndInOrder(t *testing.T) {
	r := newRouter(t)
	lines := []string{wlan0}
	var want []netip.Prefix
	for i := range 100 {
		lan, lan6 := fmt.Sprintf("192.168.%d.0/24", i), fmt.Sprintf("fd77:%x::/64", i+1)
		lines = append(lines, list("announce", lan), list("announce", lan6))
		want = append(want, netip.MustParsePrefix(lan), netip.MustParsePrefix(lan6))
	}
	r.configure(append(lines, list("import_deny", "10.1.0.0/16"), list("import_allow", "10.0.0.0/8"), list("import_deny", "10.2.0.0/16"))...)
	r.service("start")
	if got := r.settings().Announce; !slices.Equal(got, want) {
		t.Errorf("announces %v", got)
	}
	wantText(t, r.read(rendered), "import.allow = [\"10.0.0.0/8\"]\nimport.deny = [\"10.1.0.0/16\", \"10.2.0.0/16\"]\n")
}

func TestTheShippedSectionsForInterfacesAndNeighborsBecomeTables(t *testing.T) {
	r := newRouter(t)
	_, examples, _ := strings.Cut(readFile(t, shipped+"meshd.config"), "\n# config interface")
	r.configure(list("interfaces", "wg*"), "config interface"+strings.NewReplacer("#\t", "\t", "# config", "config").Replace(examples),
		"config interface", option("name", "wg0.5"), list("peers", "10.9.0.2"), list("peers", "10.9.0.3"))
	r.service("start")
	r.settings()
	for _, line := range []string{
		`interfaces = ["wg*"]`,
		`interface."wg*" = { kind = "tunnel", cost = 200, rate_mbit = 20, peers = ["10.9.0.1"] }`,
		`neighbor."10.77.0.5" = { extra_cost = 100, refuse = false }`,
		`interface."wg0.5" = { peers = ["10.9.0.2", "10.9.0.3"] }`,
	} {
		wantText(t, r.read(rendered), "\n"+line+"\n")
	}
}

func TestOddValuesStayText(t *testing.T) {
	r := newRouter(t)
	key := r.sh("meshd keygen")
	for _, name := range []string{
		`two  spaces `, `it's`, `"quoted"`, `back\slash\n\u0041\`, `\"`, `$(touch ran)`, "`touch ran`", `'; touch ran; '`,
		`", "`, `" # comment`, `$PATH ${x} %s & *`, `größe 网`,
	} {
		path := "/etc/meshd/" + name
		r.write(path, key)
		r.configure(wlan0, option("energy_file", path), list("auth_key_files", path), list("auth_key_files", path))
		r.service("reload")
		if got := r.settings(); got.Energy.File != path || !slices.Equal(got.Auth.KeyFiles, []string{path, path}) {
			t.Errorf("%q became %q and %q", path, got.Energy.File, got.Auth.KeyFiles)
		}
	}
	r.sh("test ! -e /ran")
}

func TestUCIsWordsForTrueFalseAndEmpty(t *testing.T) {
	r := newRouter(t)
	for word, want := range map[string]bool{
		"1": true, "on": true, "yes": true, "true": true, "enabled": true,
		"0": false, "off": false, "no": false, "false": false, "disabled": false,
	} {
		r.configure(wlan0, option("signal_predict", word), option("metrics_listen", "off"))
		r.service("reload")
		if got := r.settings(); got.Signal.Predict != want || got.Metrics.Listen != "" {
			t.Errorf("%s and off became %v and %q", word, got.Signal.Predict, got.Metrics.Listen)
		}
	}
}

func TestABadFileLeavesTheDaemonAloneAndSaysWhy(t *testing.T) {
	r := newRouter(t)
	r.configure(wlan0)
	r.service("start")
	pid, settings := r.pid(), r.read(rendered)
	for _, bad := range []struct{ lines, reason string }{
		{option("mode_radius", "300"), "apply: mode.radius = 300: wrong value; allowed: a whole number from 1 to 255"},
		{option("mode_radius", "1.2.3"), "mode.radius = 1.2.3"},
		{option("mode_radius", "3\nauth.required = false"), "wrong type (string); allowed: a whole number"},
		{option("energy_file", "/a\"\nauth.required = false\n#"), "wrong value; allowed: an absolute path"},
		{option("energy_file", "/a\n"), "wrong value; allowed: an absolute path"},
		{option("energy_file", "/a\rauth.required = false"), "energy.file"},
		{option("auth_required", "ture"), `auth.required = "ture": wrong type`},
		{option("enabled", "ture"), `enabled = "ture"`},
		{option("auth_keyfiles", "/etc/meshd/mesh.key"), "unknown option auth_keyfiles"},
		{list("auth_key_files", "/etc/meshd/none.key"), "/etc/meshd/none.key"},
		{list("interfaces", "wlan1 wlan2"), "holds a space"},
		{list("network", "mseh"), `network "mseh" is not an interface`},
		{list("network", "mesh'];\n$(touch ran)"), `network "mesh'];\n$(touch ran)" is not an interface`},
		{option("gateway_uplink", "eth1"), `network "eth1" is not an interface`},
		{list("gateway_uplink", "wan") + "\n" + list("gateway_uplink", "backhaul"), "gateway_uplink takes one network"},
		{list("announce", "192.168.5.1/24"), `"192.168.5.1/24" has host bits set`},
		{list("gateway_probe", `$(touch ran)", "192.0.2.1`), "is not an IP address"},
		{list("log_level", "info") + "\n" + list("log_level", "warn"), "already defined"},
		{"config meshd second\n" + option("enabled", "0"), "one section"},
		{"config interface\n" + option("cost", "5"), "needs a name"},
		{"config interface\n" + option("name", "wg0") + "\n" + option("refuse", "1"), "unknown option refuse in a section of type interface"},
		{"config neighbor\n" + option("address", `a" = {}`), "a neighbor goes by its IPv4 address"},
		{"option log_level 'unclosed", "uci: Parse error"},
	} {
		r.configure(wlan0, bad.lines)
		log, err := r.try(initScript("reload"))
		wantText(t, log, bad.reason)
		if err == nil || strings.Count(log, "\n") != 1 || r.pid() != pid || r.read(rendered) != settings {
			t.Fatalf("%s: exit %v, pid %q after %q, log %q, settings:\n%s", bad.lines, err, r.pid(), pid, log, r.read(rendered))
		}
		wantText(t, r.read("/procd/triggers"), "config meshd")
	}
	r.configure()
	log, _ := r.try(initScript("reload"))
	wantText(t, log, "name a network or interfaces")
	r.sh("meshd status && test ! -e /ran")
}
