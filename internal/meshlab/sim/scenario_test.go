package sim_test

import (
	"cmp"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/tally"
)

// TestScenarios plays each file in testdata, under several seeds. testdata/README.md gives the language.
func TestScenarios(t *testing.T) {
	files, err := filepath.Glob("testdata/*/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("no scenarios: %v", err)
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		t.Run(strings.TrimPrefix(file, "testdata/"), func(t *testing.T) {
			t.Parallel()
			for seed := range max(*seeds/8, 1) {
				play(t, string(text), seed)
			}
		})
	}
}

// story is a scenario in progress.
type story struct {
	*sim.Network
	t       *testing.T
	place   string
	names   []string
	flow    *sim.Flow // the latest
	senders []sender
	marks   map[*sim.Node]mark
	speeds  map[*sim.Node]float64
}

// mark is a node's totals at the last "mark" line.
type mark struct {
	counts tally.Counts
	node   sim.Node
}

func play(t *testing.T, text string, seed uint64) {
	s := &story{t: t, marks: map[*sim.Node]mark{}, speeds: map[*sim.Node]float64{}}
	for i, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		s.place = "seed " + strconv.FormatUint(seed, 10) + ", line " + strconv.Itoa(i+1) + ": " + line
		switch words := strings.Fields(line); {
		case len(words) == 0:
		case words[0] == "nodes":
			s.Network, s.names = sim.New(len(words)-1, seed), words[1:]
		case words[0] == "expect":
			s.expect(words[1:])
		default:
			s.do(words[0], words[1:])
		}
	}
	noLoops(t, s.Network)
}

func (s *story) must(err error) {
	if err != nil {
		s.t.Fatalf("%s: %v", s.place, err)
	}
}

func (s *story) node(name string) *sim.Node {
	i := slices.Index(s.names, name)
	if i < 0 {
		s.t.Fatalf("%s: no node %q", s.place, name)
	}
	return s.Nodes[i]
}

// iface takes a node's name for its first interface, and "a.1" for the second of a.
func (s *story) iface(word string) *sim.Interface {
	name, number, _ := strings.Cut(word, ".")
	n, i := s.node(name), int(s.number(cmp.Or(number, "0")))
	if i >= len(n.Interfaces) {
		s.t.Fatalf("%s: no interface %q", s.place, word)
	}
	return n.Interfaces[i]
}

// ifaces takes one interface, or "all".
func (s *story) ifaces(word string) (all []*sim.Interface) {
	if word != "all" {
		return []*sim.Interface{s.iface(word)}
	}
	for _, n := range s.Nodes {
		all = append(all, n.Interfaces...)
	}
	return all
}

func (s *story) ifaceName(i *sim.Interface) string {
	return s.names[i.Node.Index] + "." + strconv.Itoa(i.Number)
}

// changeLink makes a perfect link from one interface to another, and then changes it.
func (s *story) changeLink(from, to string, change func(*sim.Link)) {
	link := s.iface(from).LinkTo(s.iface(to))
	link.Loss, link.DropUnicast, link.Signal = 0, false, 0
	change(&link)
	s.iface(from).SetLink(link)
}

// changeBothWays changes the links between two interfaces. Where there is none, it first makes a perfect one.
func (s *story) changeBothWays(a, b string, change func(*sim.Link)) {
	for from, to := range map[*sim.Interface]*sim.Interface{s.iface(a): s.iface(b), s.iface(b): s.iface(a)} {
		link := from.LinkTo(to)
		if link.Loss == 1 {
			link.Loss = 0
		}
		change(&link)
		from.SetLink(link)
	}
}

// nodes takes a name, or "all".
func (s *story) nodes(name string) []*sim.Node {
	if name == "all" {
		return s.Nodes
	}
	return []*sim.Node{s.node(name)}
}

func (s *story) name(addr netip.Addr) string {
	return s.names[slices.IndexFunc(s.Nodes, func(n *sim.Node) bool { return n.Addr == addr })]
}

func (s *story) number(word string) float64 {
	value, err := strconv.ParseFloat(strings.TrimSuffix(word, "%"), 64)
	s.must(err)
	return value
}

func (s *story) duration(word string) time.Duration {
	value, err := time.ParseDuration(word)
	s.must(err)
	return value
}

func (s *story) do(verb string, args []string) {
	switch verb {
	case "link":
		for i := 1; i < len(args); i++ {
			s.iface(args[i-1]).Join(s.iface(args[i]), 0)
		}
	case "cut":
		s.iface(args[0]).Join(s.iface(args[1]), 1)
	case "loss":
		s.changeLink(args[0], args[1], func(l *sim.Link) { l.Loss = s.number(args[2]) / 100 })
	case "multicast-only":
		s.changeLink(args[0], args[1], func(l *sim.Link) { l.DropUnicast = true })
	case "narrow":
		s.changeBothWays(args[0], args[1], func(l *sim.Link) { l.MTU = int(s.number(args[2])) })
	case "signal":
		s.signal(args[0], args[1], s.number(args[2]))
	case "fade":
		s.fade(args[0], args[1], s.number(args[2]), s.number(args[3]))
	case "rate":
		s.changeBothWays(args[0], args[1], func(l *sim.Link) { l.Rate = 1e6 * s.number(args[2]) })
	case "delay":
		s.changeBothWays(args[0], args[1], func(l *sim.Link) { l.Delay = s.duration(args[2]) })
	case "readings":
		for _, i := range s.ifaces(args[0]) {
			i.Readings = sim.Readings(args[1])
		}
	case "wired":
		for _, i := range s.ifaces(args[0]) {
			i.Wired, i.Readings = true, sim.NoReadings
		}
	case "noise":
		s.SignalNoise = s.number(args[0])
	case "lose":
		s.lose(s.node(args[0]), s.node(args[1]), args[2], s.Now()+s.duration(args[3]))
	case "channel":
		for _, i := range s.ifaces(args[0]) {
			i.SetChannel(int(s.number(args[1])), uint64(1e6*s.number(args[2])))
		}
	case "mtu":
		for _, i := range s.ifaces(args[0]) {
			i.MTU = int(s.number(args[1]))
		}
	case "start":
		s.Start()
	case "run":
		s.Run(s.duration(args[0]))
	case "flow":
		s.flow = s.Flow(s.node(args[0]), s.target(args[1]), int(s.number(args[2])))
		s.senders = append(s.senders, sender{s.node(args[0]), s.target(args[1]), s.number(args[2])})
	case "large-flow":
		s.flow = s.FlowOf(1500, s.node(args[0]), s.target(args[1]), int(s.number(args[2])))
		s.senders = append(s.senders, sender{s.node(args[0]), s.target(args[1]), s.number(args[2])})
	case "end-flow":
		s.flow.Stop()
		s.senders = s.senders[:len(s.senders)-1]
		s.Run(time.Second)
	case "mark":
		for _, n := range s.Nodes {
			if n.Engine != nil {
				s.marks[n] = mark{n.Engine.Counts(), *n}
			}
		}
	default:
		for _, n := range s.nodes(args[0]) {
			s.doTo(n, verb, args[1:])
		}
	}
}

func (s *story) doTo(n *sim.Node, verb string, args []string) {
	switch verb {
	case "policy":
		n.Settings.Mode.Policy = mode.Policy(args[0])
	case "radius":
		n.Settings.Mode.Radius = uint8(s.number(args[0]))
	case "balance-paths":
		n.Settings.Balance.Paths = true
	case "spares-by-signal":
		n.Settings.Routes.SparesBySignal = true
	case "area-size":
		n.Settings.Mode.AreaSize = int(s.number(args[0]))
	case "speed":
		s.move(n, s.number(args[0]))
	case "periods":
		s.periods(n, int(s.number(args[0])))
	case "twin":
		n.Addr = s.node(args[0]).Addr
	case "battery":
		n.SetBattery(int(s.number(args[0])))
	case "interfaces":
		for len(n.Interfaces) < int(s.number(args[0])) {
			n.AddInterface()
		}
	case "one-address":
		for _, i := range n.Interfaces {
			i.Addr = n.Addr
		}
	case "on":
		n.Start()
	case "off":
		n.Stop()
	case "sleep":
		n.Suspend()
	case "wake":
		n.Resume(true)
	default:
		s.doToNetworks(n, verb, args)
	}
}

// move gives the node a GPS that runs east, whatever its links do.
func (s *story) move(n *sim.Node, speed float64) {
	_, located := s.speeds[n]
	if s.speeds[n] = speed; !located {
		east := 0.0
		s.Every(time.Second, func() bool {
			east += s.speeds[n]
			n.SetPosition(east, 0)
			return true
		})
	}
}

// periods runs until the node has begun so many, and it and its neighbors have decided the length of the last.
func (s *story) periods(n *sim.Node, count int) {
	for range count {
		for s.Run(time.Second / 10); n.Engine.Beat(n.Uptime()).Elapsed >= time.Second/5; {
			s.Run(time.Second / 10)
		}
		s.Run(3500 * time.Millisecond)
	}
}

func (s *story) signal(a, b string, dBm float64) {
	s.changeLink(a, b, func(l *sim.Link) { l.Signal = dBm })
	s.changeLink(b, a, func(l *sim.Link) { l.Signal = dBm })
}

// fade lowers a signal steadily, and cuts the link at the floor.
func (s *story) fade(a, b string, dBm, perSecond float64) {
	s.Every(100*time.Millisecond, func() bool {
		if dBm -= perSecond / 10; dBm < s.iface(a).Node.Settings.Links.Floor {
			s.iface(a).Join(s.iface(b), 1)
			return false
		}
		s.signal(a, b, dBm)
		return true
	})
}

func (s *story) lose(a, b *sim.Node, kind string, until time.Duration) {
	s.Intercept = func(from, to *sim.Node, packet proto.Packet) bool {
		return from == a && to == b && packet.Kind.String() == kind && s.Now() < until
	}
}
