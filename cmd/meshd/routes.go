package main

import (
	"errors"
	"fmt"
	"net/netip"
	"os"

	"meshd/internal/proto/route"
)

type routesCommand struct {
	Query query       `embed:""`
	To    destination `arg:"" optional:"" name:"address" help:"Show only the route that this address or node takes. A prefix adds the routes inside it."`
}

// destination is a prefix, an address or a node's name on the command line.
type destination struct {
	prefix netip.Prefix
	node   node
}

func (d *destination) UnmarshalText(text []byte) error {
	if prefix, err := netip.ParsePrefix(string(text)); err == nil {
		d.prefix = prefix.Masked()
	} else if d.node.UnmarshalText(text) != nil {
		return fmt.Errorf("%q is neither an IP address nor a prefix, nor a node's name", text)
	}
	return nil
}

// resolve returns the zero Prefix if there is no destination.
func (d destination) resolve(q query) (netip.Prefix, error) {
	socket, err := q.socket()
	if err != nil || d.node == (node{}) {
		return d.prefix, err
	}
	addr, err := d.node.resolve(socket)
	return route.Host(addr), err
}

func (c routesCommand) Run() error {
	to, err := c.To.resolve(c.Query)
	if err != nil {
		return err
	}
	r, err := c.Query.askNamed()
	if err != nil {
		return err
	}
	var missing error
	if to.IsValid() {
		r.Routes = r.RoutesTo(to)
		if len(r.Routes) == 0 {
			missing = fmt.Errorf("no route through the mesh to %v: it is local, out of reach, or searched for once there is traffic", to)
		}
	}
	switch {
	case c.Query.JSON:
		return errors.Join(jsonOutput().Encode(r.Routes), missing)
	case missing != nil:
		return missing
	}
	return r.WriteRoutes(os.Stdout)
}
