package report

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
)

// table aligns rows of cells.
type table [][]string

func (t *table) add(cells ...string) { *t = append(*t, cells) }

func (t table) write(w io.Writer) error {
	aligned := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, row := range t {
		for i, cell := range row {
			row[i] = Printable(cell)
		}
		if _, err := fmt.Fprintln(aligned, strings.Join(row, "\t")); err != nil {
			return err
		}
	}
	return aligned.Flush()
}

// Printable keeps text from outside from steering the terminal, or breaking a line.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return '?'
	}, text)
}

// optional formats a figure, scaled, or a dash if it is unknown.
func optional(format string, value *float64, scale float64) string {
	if value == nil {
		return "-"
	}
	return fmt.Sprintf(format, *value*scale)
}

func yesNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}

// settingText writes a value as a config file would. A number has come through JSON, and is to have no exponent.
func settingText(value any) string {
	if number, ok := value.(float64); ok {
		return strconv.FormatFloat(number, 'f', -1, 64)
	}
	return fmt.Sprint(value)
}

// WriteStatus prints the node's state, one fact to a line.
func (r Report) WriteStatus(w io.Writer) error {
	s := r.Status
	address, power := "none yet", s.Power.Source
	if s.Address.IsValid() {
		address = s.Address.String()
	}
	if s.AutoAddress {
		address += ", automatic"
	}
	if s.Power.BatteryRatio != nil {
		power += optional(", %.0f%% charged", s.Power.BatteryRatio, 100)
	}
	t := table{
		{"address", address},
		{"version", s.Version},
		{"uptime", (time.Duration(s.UptimeSeconds) * time.Second).String()},
		{"mode", fmt.Sprintf("%s (%s)", s.Mode, s.ModeReason)},
		{"policy", s.Policy},
		{"period", fmt.Sprint(s.PeriodSeconds, " s")},
		{"power", power},
		{"keys", s.Auth.describe()},
		{"neighbors", strconv.Itoa(s.Neighbors)},
		{"routes", strconv.Itoa(s.Routes)},
	}
	for _, key := range slices.Sorted(maps.Keys(s.Research)) {
		t.add("experiment", fmt.Sprintf("%s = %s", key, settingText(s.Research[key])))
	}
	if s.Name != "" {
		t.add("name", s.Name)
	}
	if s.Drain != nil {
		t.add("drain", s.Drain.String()+" (meshd drain --undo ends it)")
	}
	if s.Area != nil {
		t.add("area", fmt.Sprintf("%s, with %d members", s.Area.Founder, s.Area.Size))
	}
	if p := s.Position; p != nil {
		t.add("position", fmt.Sprintf("%.5f, %.5f at %.1f m/s", p.Latitude, p.Longitude, p.Speed))
	}
	for _, i := range s.Interfaces {
		line := i.Name + ": " + i.State
		if i.Address.IsValid() {
			line += ", " + i.Address.String()
		}
		if i.Active && i.Kind != "" {
			line += ", " + i.Kind
		}
		if i.BusyRatio != nil {
			line += optional(", channel %.0f%% busy", i.BusyRatio, 100)
		}
		if i.ControlAirtimeRatio != nil {
			line += optional(", control %.2f%% of airtime", i.ControlAirtimeRatio, 100)
		}
		t.add("interface", line)
	}
	for _, c := range s.Cells {
		t.add("cell", c.describe())
	}
	for _, l := range s.LANs {
		t.add("lan", l.describe())
	}
	if s.Uplink != nil {
		t.add("uplink", s.Uplink.describe())
	}
	for _, g := range s.Gateways {
		t.add("gateway", g.describe(r.Names))
	}
	for _, stranger := range s.Auth.Strangers {
		t.add("stranger", fmt.Sprintf("%s on %s: %s", stranger.Address, stranger.Interface, stranger.Reason))
	}
	for _, problem := range s.Problems {
		t.add("problem", problem)
	}
	return t.write(w)
}

func (a Auth) describe() string {
	switch {
	case a.Keys == 0:
		return "none, so the mesh is open"
	case a.Required:
		return fmt.Sprint(a.Keys, ", required")
	}
	return fmt.Sprint(a.Keys, ", not required")
}

// WriteNeighbors prints one line for each link.
func (r Report) WriteNeighbors(w io.Writer) error {
	t := table{{"NEIGHBOR", "INTERFACE", "STATE", "MODE", "IN", "OUT", "COST", "SIGNAL", "TREND", "LEFT", "ESSENTIAL", "IN USE", "RATE", "RTT", "COST IS"}}
	var nodes []netip.Addr
	for _, n := range r.Neighbors {
		nodes = append(nodes, n.Node)
		cost := "-"
		if n.Cost != nil {
			cost = strconv.Itoa(*n.Cost)
		}
		t.add(n.Node.String(), n.Interface, n.State, n.Mode,
			optional("%.0f%%", &n.DeliveryIn, 100), optional("%.0f%%", &n.DeliveryOut, 100), cost,
			optional("%.0f dBm", n.SignalDBm, 1), optional("%+.1f dB/s", n.TrendDBPerSec, 1),
			optional("%.0f s", n.TimeLeftSeconds, 1), yesNo(n.Essential), yesNo(n.InUse),
			optional("%.1f Mbit/s", n.RateMbit, 1), optional("%.1f ms", n.RoundTripSeconds, 1000), n.CostParts.describe())
	}
	return t.withNames(r.Names, nodes).write(w)
}

// WriteRoutes prints one line for each destination.
func (r Report) WriteRoutes(w io.Writer) error {
	t := table{{"DESTINATION", "ORIGIN", "VIA", "INTERFACE", "LEARNED", "HOPS", "COST", "PACKETS/S", "SPARES"}}
	var nodes []netip.Addr
	for _, route := range r.Routes {
		nodes = append(nodes, cmp.Or(route.Origin, route.Prefix.Addr()))
		spares := []string{"-"}
		for i, spare := range route.Spares {
			spares = append(spares[:i], fmt.Sprintf("%s (%d)", spare.Via, spare.Cost))
		}
		origin := "-"
		if route.Origin.IsValid() {
			origin = route.Origin.String()
		}
		if route.External {
			origin += " (external)"
		}
		t.add(route.Prefix.String(), origin, route.Via.String(), route.Interface, route.Learned, strconv.Itoa(route.Hops),
			strconv.Itoa(route.Cost), strconv.Itoa(route.PacketsPerSecond), strings.Join(spares, ", "))
	}
	return t.withNames(r.Names, nodes).write(w)
}
