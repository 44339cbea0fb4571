// Package tunnel owns the VXLAN device through which a node reaches a gateway that its default route does not lead to, and
// the nftables tables that guard the device and keep each connection with the gateway that it began with.
//
// Only packets on their way out are tunneled. Replies come back as they always do.
package tunnel

import (
	"errors"
	"fmt"
	"net/netip"
	"reflect"

	"github.com/google/nftables"

	"meshd/internal/kernel"
	"meshd/internal/kernel/internal/nft"
	"meshd/internal/kernel/links"
	"meshd/internal/proto/route"
)

// Name is that of the device, and of the nftables tables.
const Name = links.TunnelName

// Options say what the tunnel is for.
type Options struct {
	Self       netip.Addr
	Port       uint16
	Interfaces []string // of the mesh
	MTU        int      // the least of theirs
	IPv6       bool
	// Uplink is set on a gateway, which takes tunneled packets for that interface and sends none.
	Uplink string
	// Connections within the mesh, and meshd's own ports, have no gateway.
	Mesh     [route.Families]netip.Prefix
	OwnPorts [2]uint16
}

// Tunnel is the device and its tables.
type Tunnel struct {
	options  Options
	tables   *nft.Tables
	index    int
	steering steering
	peers    []netip.Addr
	counted  Counts
}

// Open takes over a device that an earlier run has left, if that is as wanted, and on request its connections too.
func Open(options Options, keepConnections bool) (*Tunnel, error) {
	tables, err := nft.Watch(Name)
	if err != nil {
		return nil, err
	}
	t := &Tunnel{options: options, tables: tables}
	if err := t.install(keepConnections); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

// install puts the guard in place before the device opens its port.
func (t *Tunnel) install(keepConnections bool) error {
	rules := t.options.rules(t.steering)
	// Rewriting fails if a set is missing. A gateway has no connections to keep.
	if !keepConnections || t.options.Uplink != "" || t.tables.Rewrite(rules.Chains...) != nil {
		t.counted = Counts{}
		if err := t.tables.Install(rules.Ruleset); err != nil {
			return fmt.Errorf("install the nftables table %s: %w", Name, err)
		}
	}
	_, err := t.keepDevice()
	return err
}

// Configure follows the interfaces.
func (t *Tunnel) Configure(options Options) error {
	t.options.MTU = options.MTU
	if reflect.DeepEqual(options, t.options) {
		return nil
	}
	t.options = options
	return t.install(true)
}

// IPv6 is that of its latest Options.
func (t *Tunnel) IPv6() bool { return t.options.IPv6 }

// Index is the device's. A repair can change it.
func (t *Tunnel) Index() int { return t.index }

// Dirty delivers when someone else has changed the tables.
func (t *Tunnel) Dirty() <-chan struct{} { return t.tables.Dirty() }

// SetMark gives the mark of the gateway that new connections take. The packets of older connections get their own gateway's.
// alone says that there are none such, and that the gateway needs no tunnel.
func (t *Tunnel) SetMark(f route.Family, mark uint32, alone bool) error {
	was := t.steering
	t.steering.marks[f], t.steering.begun = mark, was.begun || !alone
	if t.steering == was {
		return nil
	}
	return t.tables.Rewrite(t.options.rules(t.steering).Chains...)
}

// Inspect lists the tables. Its repair restores them and the device.
func (t *Tunnel) Inspect() kernel.Inspection {
	options, begun, rules := t.options, t.steering.begun, t.options.rules(t.steering)
	return func() kernel.Repair {
		intact, err := rules.Intact()
		return func() (int, error) {
			switch {
			case err != nil:
				return 0, err
			case !reflect.DeepEqual(options, t.options), begun != t.steering.begun:
				return 0, kernel.ErrUnsettled
			case !intact:
				return 1, t.install(false)
			}
			return t.keepDevice()
		}
	}
}

// Counts are of the forwarded packets that the tunnel was to carry, and of those that the host's firewall let pass.
type Counts struct{ Offered, Passed uint64 }

// Read returns the counts since the last call.
func (t *Tunnel) Read() (Counts, error) {
	var total Counts
	for _, set := range t.options.rules(t.steering).counts {
		elements, err := new(nftables.Conn).GetSetElements(set)
		if err != nil {
			return Counts{}, fmt.Errorf("read the tunnel's counters: %w", err)
		}
		for _, element := range elements {
			switch {
			case element.Counter == nil || len(element.Key) == 0:
			case element.Key[0] == keyOffered:
				total.Offered += element.Counter.Packets
			case element.Key[0] == keyPassed:
				total.Passed += element.Counter.Packets
			}
		}
	}
	last := t.counted
	t.counted = total
	return Counts{total.Offered - min(last.Offered, total.Offered), total.Passed - min(last.Passed, total.Passed)}, nil
}

// Close removes the device and the tables.
func (t *Tunnel) Close() error {
	t.tables.Close()
	return errors.Join(removeDevice(), nft.Remove(Name))
}

// Sweep removes what a run that was killed has left.
func Sweep() error {
	if _, found, err := findDevice(); !found {
		return err
	}
	return errors.Join(removeDevice(), nft.Remove(Name))
}
