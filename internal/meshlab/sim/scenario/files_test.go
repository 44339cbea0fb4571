package scenario

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// with parses a scenario beside a file named f.
func with(t *testing.T, file, text string) (*Scenario, error) {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "f"), []byte(file), 0o600); err != nil {
		t.Fatal(err)
	}
	return Parse(filepath.Join(dir, "s.toml"), []byte(text))
}

const roofs = `{"nodes": [
	{"node_id": "01", "hostname": "mill", "addresses": ["10.77.0.1"], "location": {"latitude": 51, "longitude": 12}},
	{"node_id": "02", "hostname": "school", "is_gateway": true, "location": {"latitude": 51.001, "longitude": 12}},
	{"node_id": "03", "hostname": "OpenWrt", "location": {"latitude": 51.002, "longitude": 12}},
	{"node_id": "04", "hostname": "OpenWrt", "location": {"latitude": 51.003, "longitude": 12}},
	{"node_id": "05", "hostname": "barn", "is_online": false}],
	"links": [{"source": "01", "target": "02"}, {"source": "02", "target": "03"}, {"source": "03", "target": "04"}]}`

func TestAMapsNodesGoByNameIDOrAddress(t *testing.T) {
	const head = "topology.file = 'f'\n[[traffic]]\nkind = 'gateway'\nfrom = "
	s, err := with(t, roofs, head+"['10.77.0.1', '03']\n[[event]]\nat_seconds = 1\naction = 'off'\nnames = 'school'")
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, n := range s.nodes {
		names = append(names, n.name)
	}
	if !slices.Equal(names, []string{"mill", "school", "03", "04"}) || !slices.Equal(s.traffic[0].sources, []int{0, 2}) || s.events[0].nodes[0] != 1 {
		t.Error(names, s.traffic[0].sources, s.events[0].nodes)
	}
	between(t, "the last roof's place", s.MapPlaces()[3].Y, 333, 334)
	for name, want := range map[string]string{"'OpenWrt'": `give its id, such as "03" or "04"`, "'barn'": "is offline"} {
		if _, err := with(t, roofs, head+name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %s", name, err, want)
		}
	}
}

func TestAMovementFileSwitchesNodesOff(t *testing.T) {
	s, err := with(t, "$node_(3) set X_ 0\n$node_(3) set Y_ 0\n$node_(7) set X_ 99\n$node_(7) set Y_ 0\n"+`$ns_ at 10 "$node_(7) switch OFF" ;# gone`,
		"seconds = 20\nmovement = { model = 'ns2', file = 'f' }\n[[traffic]]\nfrom = 3\nto = 7")
	if err != nil {
		t.Fatal(err)
	}
	result, err := s.Play(t.Context(), 1, nil)
	if err != nil {
		t.Fatal(err)
	}
	between(t, "delivery", result.Unicast.Percent, 45, 52)
}

func twoRoofs(a, b string) string {
	return "names = ['a', 'b']\n[[node]]\nnames = 'a'\n" + a + "\n[[node]]\nnames = 'b'\n" + b
}

func TestPlacesInMetersOrDegrees(t *testing.T) {
	for _, text := range []string{
		twoRoofs("x_m = -60\ny_m = -80", "x_m = 60\ny_m = 80"),
		twoRoofs("latitude = 60\nlongitude = -0.0018", "latitude = 60\nlongitude = 0.0018"),
		twoRoofs("latitude = -16.8\nlongitude = 179.99906", "latitude = -16.8\nlongitude = -179.99906"),
	} {
		s := load(t, text)
		n := s.Start(1).Nodes
		between(t, text, n[0].position().Meters(n[1].position()), 199, 201)
		if warnings := s.Warnings(1); len(warnings) > 0 {
			t.Error(text, warnings)
		}
	}
	for text, want := range map[string]string{
		twoRoofs("latitude = 51", ""):                                              "set both of node.latitude and node.longitude",
		twoRoofs("latitude = 51\nlongitude = 12", "x_m = 1\ny_m = 1"):              "does not go with places in meters",
		twoRoofs("latitude = 51\nlongitude = 12", "latitude = 12\nlongitude = 51"): "swapped?",
	} {
		if _, err := Parse("f", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %s", text, err, want)
		}
	}
}

func TestLikelyMistakesDrawWarnings(t *testing.T) {
	for _, c := range []struct{ file, text, want string }{
		{"", twoRoofs("x_m = 0\ny_m = 0", "gps = true"), `no place is given for "b"`},
		{"", twoRoofs("x_m = 0\ny_m = 0", "x_m = 900\ny_m = 0"), "no two nodes have a usable link"},
		{`{"links": [{"source": 0, "target": 1, "target_tq": 0.01}]}`, "topology.file = 'f'", "no two nodes have a usable link"},
		{roofs, "topology.file = 'f'", "offline, and left out: 1"},
		{"$n(0) set X_ 12.37\n$n(0) set Y_ 51.3\n$n(1) set X_ 12.39\n$n(1) set Y_ 51.3", "movement = { model = 'ns2', file = 'f' }", "degrees"},
	} {
		s, err := with(t, c.file, c.text)
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(s.Warnings(1), "\n"); !strings.Contains(got, c.want) {
			t.Errorf("%s: %q, want %s", c.text, got, c.want)
		}
	}
}
