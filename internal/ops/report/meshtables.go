package report

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"time"
)

// WriteNodes prints one line for each node, and then their problems.
func (m Mesh) WriteNodes(w io.Writer) error {
	t := table{{"NAME", "ADDRESS", "STATE", "HOPS", "BATTERY", "MODE", "VERSION", "UPTIME", "GATEWAY", "PROBLEMS", "HEARD"}}
	names, notes := Names{}, table{}
	for _, n := range m.Nodes {
		names[n.Address] = n.Name
	}
	for _, n := range m.Nodes {
		state, hops, version, uptime, gateway, problems := string(n.State), "-", cmp.Or(n.Version, "-"), "-", "-", "-"
		if n.Private && n.State == Answered {
			state = "private"
		}
		if n.Hops != nil {
			hops = strconv.Itoa(*n.Hops)
		}
		if n.OlderRelease {
			version = "older"
		}
		if n.UptimeSeconds != nil {
			uptime, problems = span(*n.UptimeSeconds), strconv.Itoa(n.ProblemCount)
		}
		if n.Gateway {
			gateway = "offers"
		} else if n.UsesGateway.IsValid() {
			gateway = names.Label(n.UsesGateway)
		}
		t.add(cmp.Or(n.Name, "-"), n.Address.String(), state, hops, optional("%.0f%%", n.BatteryRatio, 100), cmp.Or(n.Mode, "-"),
			version, uptime, gateway, problems, span(n.LastHeardSeconds)+" ago")
		for _, problem := range n.Problems {
			notes.add(names.Both(n.Address)+":", problem)
		}
	}
	if err := t.write(w); err != nil || len(notes) == 0 {
		return err
	}
	return append(table{{}}, notes...).write(w)
}

// span gives a time in the largest unit of which it has at least two.
func span(seconds float64) string {
	d := time.Duration(seconds) * time.Second
	for _, unit := range []struct {
		length time.Duration
		symbol string
	}{{24 * time.Hour, "d"}, {time.Hour, "h"}, {time.Minute, "min"}} {
		if d >= 2*unit.length {
			return fmt.Sprintf("%d %s", d/unit.length, unit.symbol)
		}
	}
	return fmt.Sprintf("%d s", d/time.Second)
}

// Write prints one line for each hop, and says where a path breaks.
func (t Trace) Write(w io.Writer) error {
	names, hops, notes := Names(t.Names), table{{"WAY", "FROM", "TO", "INTERFACE", "RATE", "SIGNAL", "COST", "SPARE"}}, table{{}}
	for i, path := range [...]Path{t.Out, t.Back} {
		way := [...]string{"out", "back"}[i]
		for _, h := range path.Hops {
			cost, spare := "-", "-"
			if h.Cost != 0 {
				cost = strconv.Itoa(h.Cost)
			}
			if h.Spare.IsValid() {
				spare = names.Label(h.Spare)
			}
			hops.add(way, names.Both(h.From), names.Both(h.To), cmp.Or(h.Interface, "-"),
				optional("%.1f Mbit/s", h.RateMbit, 1), optional("%.0f dBm", h.SignalDBm, 1), cost, spare)
		}
		if !path.Complete {
			notes.add(fmt.Sprintf("The way %s is known as far as %s: %s.", way, names.Both(path.BreaksAt), path.Reason))
		}
	}
	if t.Reached && !t.Out.Complete {
		notes.add(fmt.Sprintf("Packets do get to %s and back.", names.Both(t.To)))
	}
	if err := hops.write(w); err != nil || len(notes) == 1 {
		return err
	}
	return notes.write(w)
}
