package metrics

import (
	"context"
	"runtime"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"meshd/internal/ops/report"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
	"meshd/internal/transport/auth"
)

const bytesPerMbit = 1e6 / 8

type collector struct{ source Source }

// Describe says nothing, which leaves each metric to be described where it is read.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), answerTimeout)
	defer cancel()
	r, err := c.source(ctx)
	if err != nil {
		out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		return
	}
	s := scrape(out)
	s.node(r.Status)
	s.links(r.Neighbors)
	s.routes(r.Routes, &r.Totals)
	s.gateways(r.Status, &r.Totals)
	s.searches(&r.Totals)
	s.traffic(&r.Totals)
	s.groups(r.Groups, &r.Totals.Groups)
}

type scrape chan<- prometheus.Metric

// series sends one sample of a metric, given its label values.
type series func(value float64, labels ...string)

func (s scrape) metric(kind prometheus.ValueType, name, help string, labels []string) series {
	desc := prometheus.NewDesc("meshd_"+name, help, labels, nil)
	return func(value float64, labels ...string) {
		for i, label := range labels {
			labels[i] = strings.ToValidUTF8(label, "?")
		}
		s <- prometheus.MustNewConstMetric(desc, kind, value, labels...)
	}
}

func (s scrape) gauge(name, help string, labels ...string) series {
	return s.metric(prometheus.GaugeValue, name, help, labels)
}

func (s scrape) counter(name, help string, labels ...string) func(uint64, ...string) {
	send := s.metric(prometheus.CounterValue, name+"_total", help, labels)
	return func(value uint64, labels ...string) { send(float64(value), labels...) }
}

// ifKnown leaves an unknown figure out, since it is not a zero.
func (send series) ifKnown(value *float64, labels ...string) {
	if value != nil {
		send(*value, labels...)
	}
}

func one(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func (s scrape) node(status report.Status) {
	s.gauge("build_info", "The build that is running.", "version", "goversion")(1, status.Version, runtime.Version())
	current := s.gauge("mode", "1 for the present mode.", "mode")
	for name := range mode.Names {
		current(one(name.String() == status.Mode), name.String())
	}
	s.gauge("update_period_seconds", "The period that paces idle hellos and routine updates.")(status.PeriodSeconds)
	s.gauge("battery_ratio", "Charge of the battery, if there is one.").ifKnown(status.Power.BatteryRatio)
	s.gauge("on_battery", "1 while the node runs on its battery.")(one(status.Power.Source == "battery"))
	s.gauge("problems", "Problems that meshd status lists, less what the import filters refuse.")(float64(len(status.Problems) - status.Intended))
	active := s.gauge("interface_active", "1 while the interface is in use.", "interface")
	busy := s.gauge("channel_busy_ratio", "Share of time that the channel is busy.", "interface")
	for _, i := range status.Interfaces {
		active(one(i.Active), i.Name)
		busy.ifKnown(i.BusyRatio, i.Name)
	}
}

func (s scrape) links(neighbors []report.Neighbor) {
	delivery := s.gauge("neighbor_delivery_ratio", "Share of multicast that arrives.", "neighbor", "interface", "direction")
	cost := s.gauge("neighbor_cost",
		"Cost of a usable link, in airtime: 10 is a full frame in 0.5 ms, as at 54 Mbit/s. A cable is 5, and 1 Mbit/s about 250.", "neighbor", "interface")
	signal := s.gauge("neighbor_signal_dbm", "Signal from the neighbor, if known.", "neighbor", "interface")
	rate := s.gauge("neighbor_rate_bytes_per_second", "The link's bit rate, in bytes, if known.", "neighbor", "interface")
	roundTrip := s.gauge("neighbor_round_trip_seconds", "Smoothed time in which a probe is answered, if one has been.", "neighbor", "interface")
	inState := map[string]float64{}
	for _, n := range neighbors {
		inState[n.State]++
		// The address on the link, since two of a node's radios may be heard on one of ours.
		address := n.Address.String()
		delivery(n.DeliveryIn, address, n.Interface, "in")
		delivery(n.DeliveryOut, address, n.Interface, "out")
		signal.ifKnown(n.SignalDBm, address, n.Interface)
		roundTrip.ifKnown(n.RoundTripSeconds, address, n.Interface)
		if n.RateMbit != nil {
			rate(*n.RateMbit*bytesPerMbit, address, n.Interface)
		}
		if n.Cost != nil {
			cost(float64(*n.Cost), address, n.Interface)
		}
	}
	count := s.gauge("neighbors", "Links to neighbors.", "state")
	for state := range neighbor.States {
		count(inState[state.String()], state.String())
	}
	count(inState[report.Refused], report.Refused)
}

func (s scrape) routes(routes []report.Route, t *report.Totals) {
	learned, networks := map[string]float64{}, 0.0
	for _, route := range routes {
		learned[route.Learned]++
		networks += one(route.Origin.IsValid())
	}
	s.gauge("networks", "Routes to other nodes' announced networks, default routes included.")(networks)
	count := s.gauge("routes", "Destinations that have a route.", "learned")
	for _, way := range []string{report.FromHello, report.FromUpdate, report.FromReply} {
		count(learned[way], way)
	}
	s.counter("route_changes", "Routes installed, moved or removed.")(t.RouteChanges)
	s.counter("mode_changes", "Changes of mode.")(t.ModeChanges)
	adverts := s.counter("update_routes", "Routes in neighbors' updates.", "outcome")
	adverts(t.UpdatesProcessed, "processed")
	adverts(t.UpdatesSkipped, "skipped")
	syncs := s.counter("syncs_answered", "Neighbors' requests for our table, or for changes that they missed.", "scope")
	syncs(t.TablesSent, "table")
	syncs(t.RepairsSent, "changes")

	s.counter("link_warnings", "Links that were predicted to fail.")(t.Warnings)
	s.counter("link_false_warnings", "Warnings that came to nothing.")(t.FalseWarnings)
	s.counter("early_moves", "Routes in use that left a link ahead of its break.")(t.EarlyMoves)
	s.counter("unannounced_breaks", "Links in use that failed with no warning.")(t.UnannouncedBreaks)
}

func (s scrape) searches(t *report.Totals) {
	s.counter("searches", "Searches begun for packets that had no route.")(t.Searches)
	s.counter("search_failures", "Searches that found nothing.")(t.SearchesFailed)
	buckets := map[float64]uint64{}
	for i, bound := range tally.SearchBuckets {
		buckets[bound.Seconds()] = t.SearchesWithin[i]
	}
	desc := prometheus.NewDesc("meshd_search_duration_seconds", "Time that successful searches took.", nil, nil)
	s <- prometheus.MustNewConstHistogram(desc, t.SearchesFound, t.SearchTime.Seconds(), buckets)
}

func (s scrape) traffic(t *report.Totals) {
	packets := s.counter("control_packets", "Control packets.", "direction", "kind")
	bytes := s.counter("control_bytes", "Control bytes, from the IP header on.", "direction", "kind")
	for kind := range wire.Kinds {
		packets(t.Sent[kind].Packets, "sent", kind.String())
		packets(t.Received[kind].Packets, "received", kind.String())
		bytes(t.Sent[kind].Bytes, "sent", kind.String())
		bytes(t.Received[kind].Bytes, "received", kind.String())
	}
	airtime := s.metric(prometheus.CounterValue, "control_airtime_seconds_total",
		"Estimated time for which this node's control packets have held the medium.", []string{"interface"})
	for name, total := range t.ControlAirtime {
		airtime(total.Seconds(), name)
	}
	drops := s.counter("drops", "Packets and records that were discarded or withheld.", "reason")
	for reason := range tally.Drops {
		drops(t.Dropped[reason], reason.String())
	}
	unbelieved := s.counter("auth_failures", "Control packets that failed authentication.", "reason")
	for failure := range auth.Failures {
		unbelieved(t.AuthFailures[failure], failure.String())
	}
	failed := s.counter("kernel_errors", "Kernel operations that failed.", "part")
	repaired := s.counter("kernel_repairs", "Things in the kernel that were found wrong and put right.", "part")
	for part := range report.Parts {
		failed(t.Errors[part], part.String())
		repaired(t.Repairs[part], part.String())
	}
}
