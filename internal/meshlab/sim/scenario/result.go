package scenario

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
)

// Result is what a run measured after its warm-up. Its JSON keys are a public interface.
type Result struct {
	Title   string  `json:"title"`
	Seed    uint64  `json:"seed"`
	Routing Routing `json:"routing"`
	Nodes   int     `json:"nodes"`
	Seconds float64 `json:"measured_seconds"`

	// Each is nil if the scenario has no such traffic.
	Unicast *Delivery  `json:"unicast,omitempty"`
	Gateway *Delivery  `json:"gateway,omitempty"`
	Group   *Delivery  `json:"group,omitempty"`
	TCP     *Transfers `json:"tcp,omitempty"`

	Control       Control            `json:"control_per_node_second"`
	Air           Air                `json:"air"`
	Airtime       *Airtime           `json:"airtime_ms_per_node_second,omitempty"` // nil on the ideal air
	Energy        Energy             `json:"energy"`
	Modes         map[string]float64 `json:"mode_percent"` // of the nodes' time
	PeriodSeconds float64            `json:"mean_period_seconds"`
	Loops         int                `json:"loops"` // the warm-up's too
}

// Delivery is what became of one kind of data. A packet for a group counts once for each member.
type Delivery struct {
	Offered   int64   `json:"offered"`
	Delivered int64   `json:"delivered"`
	Percent   float64 `json:"percent"`
	// ReachablePercent counts only the packets that were sent while a sound path existed.
	ReachablePercent float64 `json:"reachable_percent"`
	MeanDelayMs      float64 `json:"mean_delay_ms"`
	MedianDelayMs    float64 `json:"median_delay_ms"`
	P95DelayMs       float64 `json:"p95_delay_ms"`
	MeanHops         float64 `json:"mean_hops"`
	ThroughputKbit   float64 `json:"throughput_kbit"`   // of payload, over all flows
	FramesPerPacket  float64 `json:"frames_per_packet"` // without retries
	// LostByCause adds up to the packets that were not delivered. A group has none.
	LostByCause map[string]int64 `json:"lost_by_cause,omitzero"`
}

func (r Result) delivery(kind TrafficKind) *Delivery {
	return map[TrafficKind]*Delivery{Unicast: r.Unicast, Gateway: r.Gateway, Group: r.Group}[kind]
}

// Transfers is what TCP achieved.
type Transfers struct {
	Count               int              `json:"transfers"`
	GoodputKbit         float64          `json:"goodput_kbit"`       // of all together
	WorstGoodputKbit    float64          `json:"worst_goodput_kbit"` // of one transfer
	LongestStallSeconds float64          `json:"longest_stall_seconds"`
	Packets             int64            `json:"sent_packets"` // segments and acknowledgments
	LostByCause         map[string]int64 `json:"lost_by_cause"`
}

// Airtime is for how many milliseconds a node sends in a second, retries included.
type Airtime struct {
	Control     float64            `json:"control"`
	OnGoneLinks float64            `json:"on_gone_links"` // of control and data
	ByKind      map[string]float64 `json:"by_kind"`
}

// Control is the routing traffic of a node in a second, from the IP header on.
type Control struct {
	Packets        float64            `json:"sent_packets"`
	SentBytes      float64            `json:"sent_bytes"`
	ReceivedBytes  float64            `json:"received_bytes"`
	ProcessedBytes float64            `json:"processed_bytes"`
	SentByKind     map[string]float64 `json:"sent_bytes_by_kind"`
}

// Air is all 0 with airtime off, but for what uplinks drop.
type Air struct {
	BusyPercent float64 `json:"busy_percent"`
	Collisions  int64   `json:"collisions"`
	QueueDrops  int64   `json:"queue_drops"`
}

// Energy is what the nodes spent, and what those on batteries have left.
type Energy struct {
	MeanJoules        float64  `json:"mean_joules"`
	Batteries         int      `json:"batteries"`
	MeanLeftPercent   float64  `json:"mean_left_percent"`
	LowestLeftPercent float64  `json:"lowest_left_percent"`
	Flat              int      `json:"flat"`
	FirstFlatSeconds  *float64 `json:"first_flat_seconds"` // since time 0
}

// WriteText writes the result for people.
func (r Result) WriteText(w io.Writer) error {
	var b strings.Builder
	row := func(label, text string) { fmt.Fprintf(&b, "%-14s%s\n", label, text) }
	fmt.Fprintf(&b, "%s\n%d nodes, %g s measured, seed %d\n", r.Title, r.Nodes, r.Seconds, r.Seed)
	if r.Routing != Meshd {
		fmt.Fprintf(&b, "Routing by %s\n", r.Routing)
	}
	for i, d := range []*Delivery{r.Unicast, r.Gateway, r.Group} {
		if d == nil {
			continue
		}
		fmt.Fprintf(&b, "\n%s traffic\n", [...]string{"Unicast", "Gateway", "Group"}[i])
		if d.Offered == 0 {
			b.WriteString("  none was sent after the warm-up\n")
			continue
		}
		row("  delivery", fmt.Sprintf("%.1f%% (%d of %d); %.1f%% while a sound path existed", d.Percent, d.Delivered, d.Offered, d.ReachablePercent))
		row("  delay", fmt.Sprintf("%.1f ms mean, %.1f ms median, 95%% within %.1f ms", d.MeanDelayMs, d.MedianDelayMs, d.P95DelayMs))
		row("  path", fmt.Sprintf("%.2f hops; %.2f frames for each packet", d.MeanHops, d.FramesPerPacket))
		row("  throughput", fmt.Sprintf("%.1f kbit/s", d.ThroughputKbit))
		if len(d.LostByCause) > 0 {
			row("  lost, %", largestFirst(percents(d.LostByCause, d.Offered)))
		}
	}
	if t := r.TCP; t != nil {
		b.WriteString("\nTCP\n")
		row("  goodput", fmt.Sprintf("%.0f kbit/s in all; %.0f kbit/s for the worst of %d transfers", t.GoodputKbit, t.WorstGoodputKbit, t.Count))
		row("  stall", fmt.Sprintf("%.2f s at most", t.LongestStallSeconds))
		row("  lost, %", largestFirst(percents(t.LostByCause, t.Packets)))
	}
	c, e := r.Control, r.Energy
	b.WriteString("\nControl traffic, for each node\n")
	row("  sent", fmt.Sprintf("%.1f B/s in %.2f packets/s", c.SentBytes, c.Packets))
	row("  by kind", shares(c.SentByKind, ""))
	row("  processed", fmt.Sprintf("%.1f B/s, of %.1f B/s received", c.ProcessedBytes, c.ReceivedBytes))
	row("  period", fmt.Sprintf("%.1f s", r.PeriodSeconds))
	if a := r.Airtime; a != nil {
		b.WriteString("\nAirtime, in ms for each node and second\n")
		row("  control", fmt.Sprintf("%.2f", a.Control))
		row("  by kind", largestFirst(a.ByKind))
		row("  gone links", fmt.Sprintf("%.2f", a.OnGoneLinks))
	}
	b.WriteString("\n")
	if r.Air != (Air{}) {
		row("Air", fmt.Sprintf("%.1f%% busy, %d collisions, %d frames dropped from queues", r.Air.BusyPercent, r.Air.Collisions, r.Air.QueueDrops))
	}
	row("Energy", fmt.Sprintf("%.2f J for each node", e.MeanJoules))
	if e.Batteries > 0 {
		row("Batteries", fmt.Sprintf("%.1f%% left on average, %.1f%% at least", e.MeanLeftPercent, e.LowestLeftPercent))
	}
	if e.FirstFlatSeconds != nil {
		row("  flat", fmt.Sprintf("%d of %d, the first at %.1f s", e.Flat, e.Batteries, *e.FirstFlatSeconds))
	}
	row("Modes", shares(r.Modes, "%"))
	row("Loops", fmt.Sprint(r.Loops))
	_, err := io.WriteString(w, b.String())
	return err
}

func shares(amounts map[string]float64, unit string) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(amounts)) {
		parts = append(parts, fmt.Sprintf("%s %.1f%s", name, amounts[name], unit))
	}
	if parts == nil {
		return "none"
	}
	return strings.Join(parts, ", ")
}
