// Package demo tells the story of `meshlab demo`: a small mesh of real daemons
// carries traffic through three mishaps. Every figure that it prints is measured.
package demo

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"meshd/internal/meshlab/lab"
)

const picture = `Six meshd daemons, each in a network namespace of its own:

              ┌── n2 ──┐
    n0 ── n1 ─┼── n3 ──┼─ n5
              └── n4 ──┘
`

const (
	perSecond = 100 // packets in each flow
	// limit bounds all waiting together, and leaves the rest of a minute for starting and stopping.
	limit = 55 * time.Second
)

type demo struct {
	out      io.Writer
	deadline time.Time

	lab          *lab.Lab
	air          *lab.Air
	source, sink *lab.Node
	relays       []*lab.Node
}

// Run plays the demo, and fails if traffic did not flow. Call lab.Enter first.
func Run(out io.Writer) error {
	return lab.Attempt(func() error {
		d := &demo{out: out, deadline: time.Now().Add(limit), lab: lab.New(6, lab.Abort)}
		defer d.lab.Close()
		return d.play()
	})
}

func (d *demo) play() error {
	nodes := d.lab.Nodes
	d.source, d.relays, d.sink = nodes[0], nodes[2:5], nodes[5]
	d.air = d.lab.NewAir("wlan0", lab.MeshPrefix.Bits(), nodes...)
	for _, relay := range d.relays {
		d.air.Connect(d.source, nodes[1], relay, d.sink)
	}
	fmt.Fprint(d.out, picture)
	for i, step := range []struct {
		title string
		run   func() error
	}{
		{"Routes appear", d.converge},
		{"Traffic crosses the mesh", d.carry},
		{"A link in use is cut, with no warning", d.cut},
		{"A relay's battery runs down", d.drain},
		{"A link fades, as if its ends were moving apart", d.fade},
	} {
		fmt.Fprintf(d.out, "\n%d. %s\n", i+1, step.title)
		if err := step.run(); err != nil {
			return err
		}
	}
	if expired := d.lab.Expired(); expired > 0 {
		return fmt.Errorf("%d packets were lost to loops", expired)
	}
	fmt.Fprintln(d.out, "\nTraffic flowed after every mishap, and no packet was lost to a loop.")
	return nil
}

func (d *demo) say(format string, arguments ...any) {
	for line := range strings.Lines(fmt.Sprintf(format, arguments...)) {
		fmt.Fprintln(d.out, strings.TrimRight("   "+line, " \n"))
	}
}

// await polls a condition until the demo's time is up, or a daemon has ended.
func (d *demo) await(what string, condition func() error) error {
	var ended error
	err := lab.Wait(max(time.Until(d.deadline), 0).Round(time.Second), func() error {
		if i := slices.IndexFunc(d.lab.Nodes, func(n *lab.Node) bool { return !n.Running() }); i >= 0 {
			n := d.lab.Nodes[i]
			ended = errors.New(strings.TrimSpace(fmt.Sprintf("meshd has ended on %v\n%s", n, n.Log())))
			return nil
		}
		return condition()
	})
	if err != nil {
		return fmt.Errorf("gave up waiting for %s %w", what, err)
	}
	return ended
}

// delivering waits for a packet that is sent after the call to arrive.
func (d *demo) delivering(flow *lab.Flow) error {
	if _, err := flow.WaitDelivering(max(time.Until(d.deadline), time.Second).Round(time.Second)); err != nil {
		return fmt.Errorf("traffic did not flow %w", err)
	}
	return nil
}

// path is the way that traffic takes, as the kernels have it.
type path []*lab.Node

func (p path) relay() *lab.Node { return p[len(p)-2] }

func (p path) String() string {
	var names []string
	for _, n := range p {
		names = append(names, n.String())
	}
	return strings.Join(names, " → ")
}

// awaitPath waits for a whole path that does not hold the given node, which may be nil.
func (d *demo) awaitPath(avoiding *lab.Node) (p path, err error) {
	err = d.await("a path", func() (err error) {
		if p, err = d.source.Path(d.sink); err == nil && slices.Contains(p, avoiding) {
			return fmt.Errorf("traffic still goes through %v", avoiding)
		}
		return err
	})
	return p, err
}

// begin starts a flow, and gives the daemons time to notice it.
func (d *demo) begin() (*lab.Flow, path, error) {
	flow := d.source.Flow(d.sink, perSecond)
	if err := d.delivering(flow); err != nil {
		return nil, nil, err
	}
	flow.WaitSent(2 * perSecond)
	p, err := d.awaitPath(nil)
	return flow, p, err
}

// end makes sure that traffic flows and keeps off a relay, and gives the flow's account.
func (d *demo) end(flow *lab.Flow, avoiding *lab.Node) (lab.FlowStats, path, error) {
	if err := d.delivering(flow); err != nil {
		return lab.FlowStats{}, nil, err
	}
	flow.WaitSent(perSecond)
	p, err := d.awaitPath(avoiding)
	return flow.Stop(), p, err
}

func losses(stats lab.FlowStats) string {
	if stats.Lost == 0 {
		return fmt.Sprintf("none of %d packets lost", stats.Sent)
	}
	return fmt.Sprintf("%d of %d packets lost", stats.Lost, stats.Sent)
}
