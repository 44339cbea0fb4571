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
	To    destination `arg:"" optional:"" name:"address" help:"Show only the route that this address takes. A prefix adds the routes inside it."`
}

// destination is an address or a prefix on the command line.
type destination netip.Prefix

func (d *destination) UnmarshalText(text []byte) error {
	prefix, err := netip.ParsePrefix(string(text))
	if addr, bare := netip.ParseAddr(string(text)); bare == nil {
		prefix, err = route.Host(addr.Unmap()), nil
	}
	if err != nil {
		return fmt.Errorf("%q is neither an IP address nor a prefix", text)
	}
	*d = destination(prefix.Masked())
	return nil
}

func (c routesCommand) Run() error {
	r, err := c.Query.ask()
	if err != nil {
		return err
	}
	var missing error
	if to := netip.Prefix(c.To); to.IsValid() {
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
