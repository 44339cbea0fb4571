package report

import (
	"encoding/json"
	"io"
	"net/netip"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func example() Report {
	ip, prefix := netip.MustParseAddr, netip.MustParsePrefix
	return Report{
		Status: Status{
			Version: "v1.0.0", Address: ip("10.77.0.1"), UptimeSeconds: 3725.5, Policy: "power", Mode: "RM", ModeReason: "battery at 40%",
			Power: Power{"battery", new(0.4)}, Neighbors: 1, Routes: 4,
			PeriodSeconds: 20, Position: &Position{51.3397, 12.3731, 1.5},
			Auth:       Auth{1, true, []Stranger{{ip("10.77.0.66"), "wlan0", "wrong_key"}}},
			Interfaces: []Interface{{"wlan0", "wireless", true, "active", prefix("10.77.0.1/16"), new(0.12), new(0.0015)}, {Name: "wlan1", State: "missing"}},
			Cells:      []Cell{{"wlan0", "hill", "adhoc", 1, "02:ca:fe:00:00:01", 12, true}},
			Uplink:     &Uplink{Interface: "eth0"},
			Gateways: []Gateway{{
				Node: ip("10.77.0.9"), Family: "ipv4", Chosen: true, Reason: "nearest", Via: ip("10.77.0.2"), Cost: 31, Hops: 3,
				CapacityMbit: new(20.0), LoadRatio: new(0.35),
			}},
			Problems: []string{"waiting for interface (wlan1): missing"},
		},
		Neighbors: []Neighbor{{
			Node: ip("10.77.0.2"), Interface: "wlan0", MAC: "02:77:00:00:00:01", State: "fading", Mode: "PM1", DeliveryIn: 1, DeliveryOut: 0.9,
			Cost: new(164), CostParts: &CostParts{Airtime: 18, Loss: 2, Fading: 144}, Essential: true, InUse: true, SignalDBm: new(-79.0), TrendDBPerSec: new(-1.5), TimeLeftSeconds: new(6.0),
			RateMbit: new(18.0), RoundTripSeconds: new(0.0024),
		}, {Node: ip("10.77.0.30"), Interface: "wlan0", State: "one-way", Mode: "RM", DeliveryIn: 0.75}},
		Routes: []Route{
			{
				Prefix: prefix("0.0.0.0/0"), Origin: ip("10.77.0.9"),
				NextHop: NextHop{Via: ip("10.77.0.2"), Interface: "wlan0", Learned: FromUpdate, Hops: 3, Cost: 31},
			},
			{Prefix: prefix("10.77.0.2/32"), NextHop: NextHop{Via: ip("10.77.0.2"), Interface: "wlan0", Learned: FromHello, Hops: 1, Cost: 11}},
			{
				Prefix: prefix("10.77.0.9/32"), NextHop: NextHop{Via: ip("10.77.0.2"), Interface: "wlan0", Learned: FromReply, Hops: 3, Cost: 31},
				PacketsPerSecond: 50, Spares: []NextHop{{Via: ip("10.77.0.4"), Cost: 40}, {Via: ip("10.77.0.5"), Cost: 42}},
			},
			{
				Prefix: prefix("192.168.5.0/24"), Origin: ip("10.77.0.2"),
				NextHop: NextHop{Via: ip("10.77.0.2"), Interface: "wlan0", Learned: FromUpdate, Hops: 1, Cost: 11},
			},
		},
		Groups: []Group{
			{
				Address: ip("239.1.2.3"), Member: true, Sender: true, Leader: new(ip("10.77.0.1")),
				Members: []netip.Addr{ip("10.77.0.1"), ip("10.77.0.2"), ip("10.77.0.4"), ip("10.77.0.5"), ip("10.77.0.6")},
				Sources: []netip.Addr{ip("10.77.0.1")}, Downstream: []netip.Addr{ip("10.77.0.2")},
			},
			{
				Address: ip("239.1.2.4"), Forwarder: true, Overrun: true, Leader: new(ip("10.77.0.9")),
				Upstream: []netip.Addr{ip("10.77.0.2")}, Downstream: []netip.Addr{ip("10.77.0.4")},
			},
		},
	}
}

func printed(t *testing.T, write func(io.Writer) error) string {
	var out strings.Builder
	if err := write(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func manual(t *testing.T) string {
	text, err := os.ReadFile("../../../docs/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestTablesAreAsTheManualShows(t *testing.T) {
	r := example()
	for command, write := range map[string]func(io.Writer) error{
		"status": r.WriteStatus, "neighbors": r.WriteNeighbors, "routes": r.WriteRoutes, "groups": r.WriteGroups,
	} {
		_, shown, _ := strings.Cut(manual(t), "$ sudo meshd "+command+"\n")
		shown, _, _ = strings.Cut(shown, "```")
		if diff := cmp.Diff(shown, printed(t, write)); diff != "" {
			t.Errorf("%s: %s", command, diff)
		}
	}
}

func TestOutsideTextCannotSteerTheTerminal(t *testing.T) {
	r := Report{Status: Status{Problems: []string{"a\x1b[2J\nb\tc"}}}
	if text := printed(t, r.WriteStatus); !strings.HasSuffix(text, "a?[2J?b?c\n") || !strings.Contains(text, "none yet") {
		t.Errorf("%q", text)
	}
}

func TestJSONKeysArePinnedAndDocumented(t *testing.T) {
	r := example()
	r.Status.Interfaces, r.Neighbors, r.Routes, r.Groups = r.Status.Interfaces[:1], r.Neighbors[:1], r.Routes[:1], r.Groups[:1]
	r.Status.Area, r.Status.Drain = &Area{Size: 2}, &Drain{Seconds: 3, Rate: 1500}
	r.Status.LANs = []LAN{{Interface: "br-lan", State: LANStandby, Forwarder: netip.MustParseAddr("192.168.1.2"), Querier: netip.MustParseAddr("192.168.1.1")}}
	if text := printed(t, r.WriteStatus); !strings.Contains(text, "br-lan: standby for 192.168.1.2, querier 192.168.1.1") {
		t.Error(text)
	}
	if text := printed(t, r.WriteStatus); !strings.Contains(text, "with 2 members") || !strings.Contains(text, "3s ago; 2 kbit/s left") {
		t.Error(text)
	}
	text, err := json.Marshal(r)
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, match := range regexp.MustCompile(`"(\w+)":`).FindAllStringSubmatch(string(text), -1) {
		got = append(got, match[1])
		if !strings.Contains(manual(t), "`"+match[1]+"`") {
			t.Errorf("docs/commands.md lacks %s", match[1])
		}
	}
	want := strings.Fields(`
		status name version address address_automatic uptime_seconds policy mode mode_reason update_period_seconds
			area founder size position latitude longitude speed_meters_per_second power source battery_ratio
			auth keys required strangers address interface reason interfaces name kind active state address busy_ratio control_airtime_ratio
			cells interface name mode channel bssid multicast_mbit joined
			lans interface state forwarder querier groups packets_received packets_sent dropped foreign_source malformed groups_full unsent
			drain seconds settled bits_per_second
			uplink interface offered gateways node family chosen reason via cost hops capacity_mbit load_ratio neighbors routes problems
		neighbors node address interface mac state mode delivery_in delivery_out cost
			cost_parts airtime configured loss delay flaps fading suspect narrow extra essential in_use silent_seconds
			signal_dbm trend_db_per_second time_left_seconds rate_mbit round_trip_seconds
		routes prefix origin via interface learned cost hops sequence min_battery_ratio min_signal_dbm min_bandwidth_mbit
			packets_per_second spares
		groups group member sender forwarder overrun leader members sources upstream downstream`)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}
