package mobility

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"meshd/internal/config/textfile"
)

const (
	farthest = 1e8  // meters, which leaves room for map coordinates
	fastest  = 1e12 // m/s; vehicle traces put a node in its place at such speeds
	// beforeStart is the time of a command that is not scheduled.
	beforeStart = -1
)

var errCommand = errors.New(`not a movement command; allowed: $node_(N) set X_ METERS, the same for Y_ and Z_, ` +
	`$ns_ at SECONDS "$node_(N) setdest X Y SPEED", and likewise switch ON and switch OFF`)

// Trace is the movement in an ns-2 file.
type Trace struct {
	Names    []string // the nodes' numbers, in order
	Field    Field
	Switches []Switch // each node's in the order of time
	origin   Point    // of the field, in the file's coordinates
	legs     [][]leg
}

// Switch turns a node on or off. Every node begins on.
type Switch struct {
	At   time.Duration
	Node int // its place in Names
	On   bool
}

// power is what a command does to a node, beside moving it.
type power uint8

const (
	unchanged power = iota // these three have BonnMotion's numbers
	switchOn
	switchOff
	depart // a vehicle of SUMO's, which was not there before
)

// powerWords are those of ns-2 itself, of vehicle traces, and of SUMO's activity file.
var powerWords = map[string]power{
	"on": switchOn, "off": switchOff, "switch on": switchOn, "switch off": switchOff, "$g start": depart, "$g stop": switchOff,
}

type command struct {
	line   int
	at     float64
	verb   string // X_, Y_, setdest or none
	power  power
	values [3]float64
}

// ParseTrace reads movement as setdest, BonnMotion and SUMO write it. Errors call the text file.
func ParseTrace(file, text string, maxNodes int) (*Trace, error) {
	commands := map[int][]command{}
	for number, line := range textfile.Lines(text) {
		node, c, err := parseCommand(line)
		if err == nil && (c.verb != "" || c.power != unchanged) {
			c.line = number
			if commands[node] = append(commands[node], c); len(commands) > maxNodes {
				err = fmt.Errorf("too many nodes; allowed: up to %d", maxNodes)
			}
		}
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %s: %w", file, number, textfile.Quote(line), err)
		}
	}
	if len(commands) == 0 {
		return nil, fmt.Errorf("%s: places no node", file)
	}
	t := &Trace{}
	for _, node := range slices.Sorted(maps.Keys(commands)) {
		legs, unplacedAt := follow(commands[node])
		if unplacedAt != 0 {
			return nil, fmt.Errorf("%s:%d: node %d has no starting point; set its X_ and Y_", file, unplacedAt, node)
		}
		t.addSwitches(len(t.Names), commands[node])
		t.Names, t.legs = append(t.Names, strconv.Itoa(node)), append(t.legs, legs)
	}
	t.measure()
	return t, nil
}

// parseCommand returns an empty command for a line that has no bearing on positions or power.
func parseCommand(line string) (node int, c command, err error) {
	if strings.Count(line, `"`)%2 != 0 {
		return 0, c, errors.New("a quote is not closed; is the file cut short?")
	}
	words := strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(" \t\u00a0\";{}", r) })
	if c.at = beforeStart; len(words) > 3 && strings.HasPrefix(words[0], "$ns") && words[1] == "at" {
		if c.at, err = number(words[2], "time", 0, math.MaxInt32); err != nil {
			return 0, c, err
		}
		words = words[3:]
	}
	if len(words) < 2 {
		return 0, c, errCommand
	}
	// One is ns-2's oracle of hop counts. With the other, BonnMotion repeats the status that its setdest gives.
	for _, object := range []string{"god", "RoutingAgent"} {
		if strings.HasPrefix(words[0], "$"+object) || words[0] == "set" && strings.HasPrefix(words[1], object) {
			return 0, c, nil
		}
	}
	array, index, _ := strings.Cut(words[0], "(")
	node, err = strconv.Atoi(strings.TrimSuffix(index, ")"))
	if err != nil || node < 0 || !strings.HasPrefix(array, "$") {
		return 0, c, errCommand
	}
	rest := strings.ToLower(strings.Join(words[1:], " "))
	switch c.power = cmp.Or(powerWords[rest], powerWords[array+" "+rest]); {
	case c.power != unchanged, rest == "random-motion 0":
		return node, c, nil
	case (len(words) == 5 || len(words) == 6) && words[1] == "setdest":
		var errs [4]error
		if len(words) == 6 { // BonnMotion's disaster area adds a status
			var status float64
			status, errs[3] = number(words[5], "status", 0, float64(switchOff))
			c.power = power(status)
		}
		c.verb, c.at = words[1], max(c.at, 0)
		c.values[0], errs[0] = number(words[2], "x", -farthest, farthest)
		c.values[1], errs[1] = number(words[3], "y", -farthest, farthest)
		c.values[2], errs[2] = number(words[4], "speed", 0, fastest)
		return node, c, cmp.Or(errs[:]...)
	case len(words) == 4 && words[1] == "set" && slices.Contains([]string{"X_", "Y_", "Z_"}, words[2]):
		if words[2] != "Z_" {
			c.verb = words[2]
		}
		c.values[0], err = number(words[3], words[2], -farthest, farthest)
		return node, c, err
	}
	return 0, c, errCommand
}

func number(word, name string, least, most float64) (float64, error) {
	n, ok := textfile.Decimal(word, "")
	if !ok || n < least || n > most {
		return 0, fmt.Errorf("wrong %s; allowed: a number from %.0f to %.0f", name, least, most)
	}
	return n, nil
}

// follow turns a node's commands into legs, or else returns the line at which it lacks a position.
func follow(commands []command) (legs []leg, unplacedAt int) {
	slices.SortStableFunc(commands, func(a, b command) int { return cmp.Compare(a.at, b.at) })
	var hasX, hasY bool
	var last leg
	for _, c := range commands {
		if c.verb == "" {
			continue
		}
		here, placed := last.at(c.at), hasX && hasY
		switch c.verb {
		case "X_":
			here.X, hasX = c.values[0], true
		case "Y_":
			here.Y, hasY = c.values[0], true
		}
		if last = (leg{c.at, here, here, 0}); c.verb == "setdest" {
			if !placed {
				return nil, c.line
			}
			last.to, last.speed = Point{c.values[0], c.values[1]}, c.values[2]
		}
		if hasX && hasY {
			legs = append(legs, last)
		}
	}
	if legs == nil {
		return nil, commands[0].line
	}
	return legs, 0
}

// addSwitches takes a node's commands in the order of time.
func (t *Trace) addSwitches(node int, commands []command) {
	first := true
	for _, c := range commands {
		if c.power == unchanged {
			continue
		}
		if first && c.power == depart && c.at > 0 {
			t.Switches = append(t.Switches, Switch{Node: node})
		}
		first = false
		t.Switches = append(t.Switches, Switch{time.Duration(max(c.at, 0) * float64(time.Second)), node, c.power != switchOff})
	}
}

func (t *Trace) measure() {
	low := t.legs[0][0].from
	high := low
	for _, legs := range t.legs {
		for _, l := range legs {
			low = Point{min(low.X, l.from.X, l.to.X), min(low.Y, l.from.Y, l.to.Y)}
			high = Point{max(high.X, l.from.X, l.to.X), max(high.Y, l.from.Y, l.to.Y)}
		}
	}
	t.origin, t.Field = low, Field{high.X - low.X, high.Y - low.Y}
}

// Play returns a model that follows the trace, shifted so that its field begins at the origin.
func (t *Trace) Play() Model {
	ahead := slices.Clone(t.legs)
	return func(now time.Duration, positions []Point) {
		for i := range ahead {
			for len(ahead[i]) > 1 && ahead[i][1].start <= now.Seconds() {
				ahead[i] = ahead[i][1:]
			}
			p := ahead[i][0].at(now.Seconds())
			positions[i] = Point{p.X - t.origin.X, p.Y - t.origin.Y}
		}
	}
}
