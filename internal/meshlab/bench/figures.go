package bench

import (
	"math"
	"slices"
)

// A figure is something measured: its name in JSON, its label in the table, and the decimals that mean anything.
type figure struct {
	name, label string
	decimals    int
}

// A cost is what daemons spend, for each node.
type cost struct{ bytes, packets, cpu figure }

func costOf(name, label string) cost {
	return cost{
		figure{name + "_bytes_per_second", label + ": bytes/s", 1},
		figure{name + "_packets_per_second", label + ": packets/s", 2},
		figure{name + "_cpu_percent", label + ": CPU, %", 3},
	}
}

var (
	coldStart       = figure{"cold_start_seconds", "Cold start, s", 2}
	atRest          = costOf("rest", "At rest")
	privateMemory   = figure{"private_mib", "Private memory, MiB", 1}
	residentMemory  = figure{"resident_mib", "Resident memory, MiB", 1}
	medianOutage    = figure{"median_outage_seconds", "Outage after a cut: median, s", 2}
	worstOutage     = figure{"worst_outage_seconds", "Outage after a cut: worst, s", 2}
	soundDelivery   = figure{"sound_path_delivery_percent", "Delivery while a sound path exists, %", 1}
	ipv4Delivery    = figure{"ipv4_delivery_percent", "  IPv4", 1}
	ipv6Delivery    = figure{"ipv6_delivery_percent", "  IPv6", 1}
	networkDelivery = figure{"network_delivery_percent", "  to an announced network", 1}
	gatewayDelivery = figure{"gateway_delivery_percent", "  through the gateway", 1}
	delivery        = figure{"delivery_percent", "Delivery of all unicast, %", 1}
	groupDelivery   = figure{"group_delivery_percent", "Group delivery on a sound path, %", 1}
	withTraffic     = costOf("traffic", "With traffic")
	powerCuts       = figure{"power_cuts", "Power cuts", 0}
	reloads         = figure{"reloads", "Reloads", 0}
	reactiveShare   = figure{"reactive_percent", "Nodes in reactive mode, %", 0}
	lag             = figure{"lag_seconds", "Movement fell behind by up to, s", 1}
	tcpRate         = figure{"tcp_mbit_per_second", "TCP, Mbit/s", 2}
	tcpOfOracle     = figure{"tcp_percent_of_oracle", "  as a share of the oracle's, %", 0}
	slowestTCP      = figure{"slowest_tcp_mbit_per_second", "  the slowest transfer, Mbit/s", 2}
	longestStall    = figure{"longest_stall_seconds", "  the longest stall, s", 1}
	meanDelay       = figure{"mean_delay_milliseconds", "UDP's mean delay, ms", 1}
	longestGap      = figure{"longest_gap_seconds", "UDP's longest gap, s", 2}
	controlAirtime  = figure{"control_airtime_ms_per_second", "Control airtime, ms/s", 2}
	dataAirtime     = figure{"data_airtime_ms_per_second", "Data airtime, ms/s", 1}
	channelBusy     = figure{"channel_busy_percent", "Channel busy, %", 1}
	modelLate       = figure{"model_late_percent", "The model ran late, % of the time", 1}
	looped          = figure{"looped_packets", "Packets lost to loops", 0}
)

// figures is the order of the table.
var figures = []figure{
	coldStart, atRest.bytes, atRest.packets, atRest.cpu, privateMemory, residentMemory, medianOutage, worstOutage,
	soundDelivery, ipv4Delivery, ipv6Delivery, networkDelivery, gatewayDelivery, delivery, groupDelivery,
	meanDelay, longestGap, tcpRate, tcpOfOracle, slowestTCP, longestStall, controlAirtime, dataAirtime, channelBusy,
	withTraffic.bytes, withTraffic.packets, withTraffic.cpu, powerCuts, reloads, reactiveShare, looped, lag, modelLate,
}

// Run is what one daemon did with one seed.
type Run struct {
	Daemon  string             `json:"daemon"`
	Seed    uint64             `json:"seed"`
	Figures map[string]float64 `json:"figures"`
	// AtLeast names the times that had not ended when the wait for them did.
	AtLeast []string `json:"at_least,omitempty"`
	// Error says why the run ended early. Its figures are those from before.
	Error   string   `json:"error,omitempty"`
	Trends  []Trend  `json:"trends,omitempty"`
	Samples []Sample `json:"samples,omitempty"`
}

func newRun(daemon string, seed uint64) Run {
	return Run{Daemon: daemon, Seed: seed, Figures: map[string]float64{}}
}

func (r *Run) record(f figure, value float64) { r.Figures[f.name] = roundTo(value, f.decimals+1) }

func (r *Run) recordBound(f figure, value float64, atLeast bool) {
	if r.record(f, value); atLeast {
		r.AtLeast = append(r.AtLeast, f.name)
	}
}

// Spread is a figure over several seeds.
type Spread struct {
	Median float64 `json:"median"`
	Min    float64 `json:"min"`
	Max    float64 `json:"max"`
	// AtLeast says that it was only a lower bound in some run.
	AtLeast bool `json:"at_least,omitempty"`
}

func spreadsOf(runs []Run) map[string]Spread {
	spreads := map[string]Spread{}
	for _, f := range figures {
		var values []float64
		atLeast := false
		for _, r := range runs {
			if value, measured := r.Figures[f.name]; measured {
				values, atLeast = append(values, value), atLeast || slices.Contains(r.AtLeast, f.name)
			}
		}
		if len(values) > 0 {
			spreads[f.name] = Spread{roundTo(median(values), f.decimals+1), slices.Min(values), slices.Max(values), atLeast}
		}
	}
	return spreads
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func roundTo(value float64, decimals int) float64 {
	return math.Round(value*math.Pow10(decimals)) / math.Pow10(decimals)
}
