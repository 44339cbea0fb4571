package config

import (
	"fmt"
	"net/netip"
	"os"
	"reflect"
	"strings"
	"testing"

	"meshd/internal/linkest"
	"meshd/internal/proto/neighbor"
)

func namesFrom(stem string, count int) (all []string) {
	for i := range count {
		all = append(all, fmt.Sprint(stem, i))
	}
	return all
}

func TestAnInterfaceTakesEachSettingFromItsNameOrTheFirstPattern(t *testing.T) {
	c, err := Parse("f", []byte(`interfaces = ["wg*", "eth0.5", "phy[0-9]-mesh[0-9]*"]
interface."wg*" = { kind = "tunnel", cost = 200 }
interface."*".cost = 7
interface."*".rate_mbit = 2.5
interface.wg0.kind = "auto"
[interface."eth0.5"]
kind = "wireless"
peers = ["10.9.0.1", "169.254.0.2"]
[neighbor]
"10.77.0.5" = { extra_cost = 30 }
"10.77.0.6".refuse = true`))
	if err != nil {
		t.Fatal(err)
	}
	addr := netip.MustParseAddr
	for _, want := range []Interface{
		{"wg0", KindAuto, 200, 2.5, nil},
		{"wg1", KindTunnel, 200, 2.5, nil},
		{"eth0.5", KindWireless, 7, 2.5, []netip.Addr{addr("10.9.0.1"), addr("169.254.0.2")}},
	} {
		if got := c.Interface(want.Name); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	for name, kind := range map[string]linkest.Kind{"wg0": linkest.Ethernet, "wg1": linkest.Tunnel} {
		if got, want := c.Interface(name).Terms(linkest.Ethernet), (neighbor.Terms{Kind: kind, Cost: 200, Rate: 2_500_000}); got != want {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
	want := neighbor.Overrides{addr("10.77.0.5"): {Extra: 30}, addr("10.77.0.6"): {Refuse: true}}
	if got := c.Engine().Links.Overrides; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestMistakesInNamedTables(t *testing.T) {
	for line, want := range map[string]string{
		`interface.wg0.kind = "vpn"`:           `one of ["auto" "wireless" "wired" "tunnel"]`,
		`interface.wg0.cost = 0`:               "from 1 to 4000",
		`interface.wg0.cots = 5`:               "did you mean interface.wg0.cost?",
		`interface.wg0 = "tunnel"`:             "this is a table; allowed: interface.wg0.kind",
		`interface.wg0.peers = ["224.0.0.1"]`:  `"224.0.0.1" is not a unicast IPv4 address`,
		`interface."a/b".cost = 5`:             "holds a space, a slash",
		`[interface.""]`:                       "is not 1 to 15 bytes long",
		`[[interface]]`:                        "not a list of tables",
		`neighbor.10.77.0.5.refuse = true`:     "in quotes",
		`neighbor."10.77.0.5".extra_cost = -1`: "from 0 to 4000",
		`gateway.uplink = "eth*"`:              "is a pattern",
	} {
		if _, err := Parse("f", []byte(wlan0+line)); !strings.HasPrefix(fmt.Sprint(err), "f:2: ") || !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %s", line, err, want)
		}
	}
	many := "[" + strings.Join(namesFrom("interface.wg", MaxInterfaces+1), "]\n[") + "]"
	if _, err := Parse("f", []byte(wlan0+many)); !strings.Contains(fmt.Sprint(err), "too many; allowed: up to 256") {
		t.Errorf("got %v", err)
	}
}

func TestEveryNamedKeyIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../../docs/interfaces.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, k := range new(Config).namedKeys() {
		if name := strings.Replace(k.Name, "neighbor.NAME", `neighbor."ADDRESS"`, 1); !strings.Contains(string(page), "\n| `"+name+"` |") {
			t.Errorf("it lacks %s", name)
		}
	}
}
