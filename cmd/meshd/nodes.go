package main

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"

	"meshd/internal/ops/control"
	"meshd/internal/ops/report"
	"meshd/internal/proto/nodeinfo"
)

type nodesCommand query

func (c nodesCommand) Run() error {
	socket, err := c.socket()
	if err != nil {
		return err
	}
	mesh, err := control.Mesh(socket)
	switch {
	case err != nil:
		return err
	case c.JSON:
		return jsonOutput().Encode(mesh.Nodes)
	}
	return mesh.WriteNodes(os.Stdout)
}

type traceCommand struct {
	Query query `embed:""`
	Node  node  `arg:"" help:"The node's name or address."`
}

func (c traceCommand) Run() error {
	socket, err := c.Query.socket()
	if err != nil {
		return err
	}
	target, err := c.Node.resolve(socket)
	if err != nil {
		return err
	}
	trace, err := control.Trace(socket, target)
	if err != nil {
		return err
	}
	var broken error
	if !trace.Reached && !trace.Out.Complete {
		broken = fmt.Errorf("%s was not reached", report.Names(trace.Names).Both(target))
	}
	if c.Query.JSON {
		return errors.Join(jsonOutput().Encode(trace), broken)
	}
	return errors.Join(trace.Write(os.Stdout), broken)
}

// node is a name or an address on the command line.
type node struct {
	name string
	addr netip.Addr
}

func (n *node) UnmarshalText(text []byte) error {
	if addr, err := netip.ParseAddr(string(text)); err == nil {
		n.addr = addr.Unmap().WithZone("")
	} else if n.name = strings.ToLower(string(text)); !nodeinfo.ValidName(n.name) {
		return fmt.Errorf("%q is neither an IP address nor a node's name", text)
	}
	return nil
}

// resolve goes by the names that the daemon knows, and calls the roll for any other.
func (n node) resolve(socket string) (netip.Addr, error) {
	if n.addr.IsValid() {
		return n.addr, nil
	}
	for addr, name := range control.Names(socket) {
		if name == n.name {
			return addr, nil
		}
	}
	mesh, err := control.Mesh(socket)
	if err != nil {
		return netip.Addr{}, err
	}
	return mesh.Named(n.name)
}
