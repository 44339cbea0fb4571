package metrics

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"meshd/internal/ops/report"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

func get(r report.Report, err error) *httptest.ResponseRecorder {
	return request(func(context.Context) (report.Report, error) { return r, err }, "/metrics")
}

// full has a value for every metric.
func full() report.Report {
	r := report.Report{
		Status: report.Status{
			Mode: "RM", Power: report.Power{Source: "battery", BatteryRatio: new(0.4)},
			Interfaces: []report.Interface{{Name: "wlan0", Active: true, BusyRatio: new(0.1)}},
			Uplink:     &report.Uplink{Interface: "eth0", Offered: []string{"ipv4"}},
			Gateways: []report.Gateway{{
				Node: netip.MustParseAddr("10.77.0.9"), Family: "ipv4", Chosen: true, Reason: "nearest", CapacityMbit: new(20.0), LoadRatio: new(0.5),
			}},
		},
		Neighbors: []report.Neighbor{{
			Address: netip.MustParseAddr("10.77.0.2"), Interface: "wlan0", State: "up",
			DeliveryIn: 1, DeliveryOut: 0.5, Cost: new(20), SignalDBm: new(-61.0), RateMbit: new(54.0), RoundTripSeconds: new(0.0024),
		}},
		Routes: []report.Route{{Origin: netip.MustParseAddr("10.77.0.9"), NextHop: report.NextHop{Learned: report.FromReply}}},
		Groups: []report.Group{{Member: true, Forwarder: true, Overrun: true}, {Member: true}},
	}
	r.Totals.Groups.Forwarded, r.Totals.Groups.RadioFull = 5, 6
	r.Totals.Dropped[tally.QueueFull] = 3
	r.Totals.Sent[wire.KindProbe] = report.Volume{Packets: 2, Bytes: 80}
	r.Totals.Repairs[report.PartMeter] = 4
	r.Totals.ControlAirtime = map[string]time.Duration{"wlan0": 1500 * time.Millisecond}
	r.Totals.Found(tally.SearchBuckets[1])
	return r
}

func TestNamesArePinned(t *testing.T) {
	var got []string
	for _, match := range regexp.MustCompile(`# TYPE meshd_(\w+)`).FindAllStringSubmatch(get(full(), nil).Body.String(), -1) {
		got = append(got, match[1])
	}
	want := strings.Fields(`auth_failures_total battery_ratio build_info channel_busy_ratio
		control_airtime_seconds_total control_bytes_total control_packets_total drops_total
		early_moves_total gateway_capacity_bytes_per_second gateway_changes_total gateway_chosen gateway_cost gateway_load_ratio gateways
		group_bytes_total group_drops_total group_frames_total group_packets_total group_repairs_total groups groups_overrun
		interface_active kernel_errors_total kernel_repairs_total link_false_warnings_total link_warnings_total
		mode mode_changes_total neighbor_cost neighbor_delivery_ratio neighbor_rate_bytes_per_second neighbor_round_trip_seconds
		neighbor_signal_dbm neighbors networks on_battery
		path_moves_total problems route_changes_total routes search_duration_seconds search_failures_total searches_total
		syncs_answered_total unannounced_breaks_total update_period_seconds update_routes_total uplink_offered`)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestNamesAndLabelValuesAreDocumented(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/metrics.md")
	if err != nil {
		t.Fatal(err)
	}
	text := get(full(), nil).Body.String() + newVillage().get("/metrics/mesh").Body.String()
	terms := regexp.MustCompile(`# TYPE (meshd_\w+)|\b(?:reason|part|kind|state|mode|learned|outcome|scope|role|family|direction)="(.*?)"`)
	for _, match := range terms.FindAllStringSubmatch(text, -1) {
		if term := "`" + match[1] + match[2] + "`"; !strings.Contains(string(manual), term) {
			t.Errorf("docs/metrics.md lacks %s", term)
		}
	}
	for _, name := range regexp.MustCompile(`meshd_\w+`).FindAllString(string(manual), -1) {
		if !strings.Contains(text, "# TYPE "+name+" ") {
			t.Errorf("docs/metrics.md has %s, which is not served", name)
		}
	}
}

func TestValues(t *testing.T) {
	text := get(full(), nil).Body.String()
	for _, line := range []string{
		`meshd_battery_ratio 0.4`, `meshd_mode{mode="RM"} 1`, `meshd_mode{mode="PM1"} 0`,
		`meshd_neighbors{state="up"} 1`, `meshd_routes{learned="on-demand"} 1`,
		`meshd_neighbor_signal_dbm{interface="wlan0",neighbor="10.77.0.2"} -61`,
		`meshd_neighbor_delivery_ratio{direction="out",interface="wlan0",neighbor="10.77.0.2"} 0.5`,
		`meshd_neighbor_rate_bytes_per_second{interface="wlan0",neighbor="10.77.0.2"} 6.75e+06`,
		`meshd_neighbor_round_trip_seconds{interface="wlan0",neighbor="10.77.0.2"} 0.0024`,
		`# TYPE meshd_control_airtime_seconds_total counter`, `meshd_control_airtime_seconds_total{interface="wlan0"} 1.5`,
		`meshd_control_bytes_total{direction="sent",kind="probe"} 80`,
		`meshd_drops_total{reason="queue_full"} 3`, `meshd_kernel_repairs_total{part="nftables"} 4`,
		`meshd_networks 1`, `# TYPE go_goroutines gauge`,
		`meshd_gateway_capacity_bytes_per_second{family="ipv4",gateway="10.77.0.9"} 2.5e+06`,
		`meshd_uplink_offered{family="ipv4",interface="eth0"} 1`, `meshd_uplink_offered{family="ipv6",interface="eth0"} 0`,
		`meshd_groups{role="member"} 2`, `meshd_groups{role="sender"} 0`, `meshd_groups{role="forwarder"} 1`, `meshd_groups_overrun 1`,
		`meshd_group_packets_total{outcome="forwarded"} 5`, `meshd_group_drops_total{reason="radio_full"} 6`,
		`meshd_search_duration_seconds_bucket{le="0.01"} 0`, `meshd_search_duration_seconds_bucket{le="0.03"} 1`,
	} {
		if !strings.Contains(text, "\n"+line+"\n") {
			t.Errorf("no %s", line)
		}
	}
}

func TestUnknownIsAbsentAndOddNamesAreText(t *testing.T) {
	text := get(report.Report{
		Status:    report.Status{Interfaces: []report.Interface{{Name: "w\"\xff"}}},
		Neighbors: []report.Neighbor{{State: "new"}},
	}, nil).Body.String()
	if found := regexp.MustCompile(`battery_ratio|signal_dbm|busy_ratio|neighbor_cost|neighbor_rate|round_trip`).FindString(text); found != "" {
		t.Errorf("%s is served though unknown", found)
	}
	if !strings.Contains(text, `meshd_interface_active{interface="w\"?"} 0`) {
		t.Error(text)
	}
}

func TestScrapeFailsIfTheDaemonDoesNotAnswer(t *testing.T) {
	if status := get(report.Report{}, io.ErrClosedPipe).Code; status != http.StatusInternalServerError {
		t.Errorf("status %d", status)
	}
}
