package sim_test

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// expect checks a line of the form "QUESTION = ANSWER", or with < or > for a number.
func (s *story) expect(words []string) {
	i := slices.IndexFunc(words, func(word string) bool { return word == "=" || word == "<" || word == ">" })
	if i < 1 {
		s.t.Fatalf("%s: no comparison", s.place)
	}
	got, want := cmp.Or(s.ask(words[0], words[1:i]), "none"), strings.Join(words[i+1:], " ")
	if words[i] == "=" && got != want ||
		words[i] == "<" && s.number(got) >= s.number(want) || words[i] == ">" && s.number(got) <= s.number(want) {
		s.t.Fatalf("%s: got %s", s.place, got)
	}
}

func (s *story) ask(question string, args []string) string {
	var names []string
	switch question {
	case "path":
		path, arrives := s.node(args[0]).Path(s.target(args[1]))
		for _, n := range path {
			names = append(names, s.names[n.Index])
		}
		if !arrives && len(path) == 1 {
			return ""
		}
	case "next-link":
		if out, in := s.node(args[0]).NextLink(s.target(args[1])); out != nil {
			names = []string{s.ifaceName(out), s.ifaceName(in)}
		}
	case "spares":
		for _, spare := range s.route(args).Spares {
			names = append(names, s.name(spare.Via.Node))
		}
	case "min-signal":
		offer := s.route(args).Selected
		return strconv.Itoa(int(offer.Path.Over(&offer.Via).Signal))
	case "route-mtu":
		return strconv.Itoa(s.route(args).Selected.Via.MTU)
	case "essential", "narrow-links":
		for n := range s.node(args[0]).Engine.Neighbors(s.node(args[0]).Uptime()) {
			if question == "essential" && n.Essential || question == "narrow-links" && n.MTU != 0 {
				names = append(names, s.name(n.Node))
			}
		}
		slices.Sort(names)
	case "state":
		return s.state(s.node(args[0]), s.node(args[1])).String()
	case "mode":
		return s.node(args[0]).Engine.Mode().Name.String()
	case "area":
		for _, n := range s.Nodes {
			if founder := s.node(args[0]).Engine.Area().Founder; n.Engine != nil && n.Engine.Area().Founder == founder {
				names = append(names, s.names[n.Index])
			}
		}
	case "period":
		return strconv.Itoa(int(s.beat(args[0]).Period.Seconds()))
	case "shift":
		return strconv.Itoa(int((s.beat(args[1]).Elapsed - s.beat(args[0]).Elapsed).Round(time.Second).Seconds()))
	case "gateway", "why", "last-change", "exit", "users", "expired":
		return s.askOfNetworks(question, args)
	case "link-event", "route-event", "gateway-event", "mode-event":
		return s.askOfEvents(question, args)
	case "lost":
		return strconv.Itoa(s.flow.Lost())
	case "refused":
		return strconv.Itoa(s.flow.Refused)
	case "gap-ms":
		return strconv.Itoa(int(s.flow.LongestGap().Milliseconds()))
	default:
		sum := 0
		for _, n := range s.nodes(args[0]) {
			sum += s.total(n, question, args[1:])
		}
		return strconv.Itoa(sum)
	}
	return strings.Join(names, " ")
}

func (s *story) beat(name string) wire.Beat { return s.node(name).Engine.Beat(s.node(name).Uptime()) }

func (s *story) route(args []string) proto.Route {
	for route := range s.node(args[0]).Engine.Routes() {
		if route.Prefix.Addr() == s.node(args[1]).Addr {
			return route
		}
	}
	s.t.Fatalf("%s: no route", s.place)
	return proto.Route{}
}

func (s *story) state(a, b *sim.Node) neighbor.State {
	for n := range a.Engine.Neighbors(a.Uptime()) {
		if n.Node == b.Addr {
			return n.State
		}
	}
	return neighbor.Lost
}

// total is how much a figure has grown since the last mark.
func (s *story) total(n *sim.Node, figure string, args []string) int {
	was := s.marks[n]
	for kind := range wire.Kinds {
		if len(args) > 0 && args[0] == kind.String() {
			is := n.Sent[kind]
			return map[string]int{
				"packets": is.Packets - was.node.Sent[kind].Packets, "bytes": is.Bytes - was.node.Sent[kind].Bytes,
			}[figure]
		}
	}
	if figure == "twin-reports" {
		return len(slices.DeleteFunc(slices.Clone(n.Notices), func(notice tally.Notice) bool {
			return notice.Event != tally.DuplicateAddress || notice.Node != n.Addr
		}))
	}
	figures := func(c tally.Counts) map[string]uint64 {
		return map[string]uint64{
			"tables-sent": c.TablesSent, "repairs-sent": c.RepairsSent, "skipped": c.UpdatesSkipped,
			"route-changes": c.RouteChanges, "mode-changes": c.ModeChanges, "searches": c.Searches,
			"gateway-changes": c.GatewayChanges, "path-moves": c.PathMoves, "filtered": c.Dropped[tally.Filtered],
			"warnings": c.Warnings, "false-warnings": c.FalseWarnings, "early-moves": c.EarlyMoves, "breaks": c.UnannouncedBreaks,
		}
	}
	is := was.counts
	if n.Engine != nil {
		is = n.Engine.Counts()
	}
	if _, known := figures(is)[figure]; !known {
		s.t.Fatalf("%s: unknown question", s.place)
	}
	return int(figures(is)[figure] - figures(was.counts)[figure])
}
