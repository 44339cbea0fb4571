// Package meter owns the nftables tables that count data for each destination, and wake meshd when a flow begins.
package meter

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/google/nftables"

	"meshd/internal/kernel"
	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/nft"
	"meshd/internal/kernel/internal/sock"
)

// Traffic is what left the mesh interfaces for one destination. A batch that
// the kernel segments later counts as one packet.
type Traffic struct {
	Destination netip.Addr
	Packets     uint64
	Bytes       uint64
}

// Table counts, in the nftables tables "ip meshd" and "ip6 meshd", the data
// that leaves the mesh interfaces.
type Table struct {
	conn     *nftables.Conn
	options  ruleOptions
	rules    nft.Ruleset
	sets     sets
	transit  [2]Transit // the totals at the last reading
	tables   *nft.Tables
	log      *sock.Watcher // nil if the kernel lacks nflog
	readings map[netip.Addr]reading
}

type reading struct {
	packets, bytes uint64
	expires        time.Time
}

// Open installs the table, in place of any that an earlier run left. The
// interfaces need not exist yet. UDP packets to controlPort are not counted.
func Open(interfaces []string, controlPort uint16) (*Table, error) {
	t := &Table{readings: map[netip.Addr]reading{}}
	err := t.open(interfaces, controlPort)
	if err == nil {
		return t, nil
	}
	_ = t.release()
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("meshd may not use nftables, which needs CAP_NET_ADMIN: %w", err)
	}
	return nil, fmt.Errorf("this system lacks nftables or its dynamic sets (module nf_tables, or kmod-nft-core on OpenWrt): %w", err)
}

func (t *Table) open(interfaces []string, controlPort uint16) (err error) {
	t.conn, err = nftables.New(nftables.AsLasting())
	if err != nil {
		return err
	}
	// Without nftables a listing fails at once, while a batch waits for
	// acknowledgments that never come.
	if _, err := t.conn.ListTablesOfFamily(nftables.TableFamilyIPv4); err != nil {
		return err
	}
	t.tables, err = nft.Watch(TableName)
	if err != nil {
		return err
	}
	options := ruleOptions{interfaces: interfaces, controlPort: controlPort}
	if log, group, err := nft.WatchLog(); err == nil {
		options.wakeGroup = group
		if t.installBest(options) == nil {
			t.log = log
			return nil
		}
		log.Close()
	}
	options.wakeGroup = 0
	return t.installBest(options)
}

// installBest does without connection tracking if the kernel does.
func (t *Table) installBest(options ruleOptions) error {
	options.untrack = true
	if t.install(options) == nil {
		return nil
	}
	options.untrack = false
	return t.install(options)
}

// install changes nothing if it fails.
func (t *Table) install(options ruleOptions) error {
	rules, sets := options.rules()
	if err := t.tables.Install(rules); err != nil {
		return err
	}
	clear(t.readings)
	t.options, t.rules, t.sets, t.transit = options, rules, sets, [2]Transit{}
	return nil
}

// UseIPv6 adds the table for IPv6, unless that is done.
func (t *Table) UseIPv6() error {
	if t.options.ipv6 {
		return nil
	}
	options := t.options
	options.ipv6 = true
	return t.install(options)
}

// SetInterfaces makes these the interfaces whose traffic is counted, unless they are.
func (t *Table) SetInterfaces(interfaces []string) error {
	if slices.Equal(interfaces, t.options.interfaces) {
		return nil
	}
	options := t.options
	options.interfaces = interfaces
	return t.install(options)
}

// Wake delivers when a destination enters the meter. It is nil if the kernel
// lacks nflog; then Read must be polled at rest too.
func (t *Table) Wake() <-chan struct{} {
	if t.log == nil {
		return nil
	}
	return t.log.Signal
}

// Dirty delivers when someone else has changed the tables, and it is time to inspect them.
func (t *Table) Dirty() <-chan struct{} { return t.tables.Dirty() }

// Read returns the traffic since the last Read, sorted by destination. A
// destination stays listed, with zero counts, for FlowTimeout after its last
// packet, and until then further packets cause no Wake. So keep reading until
// the list is empty. Read fails while the table is missing.
func (t *Table) Read() ([]Traffic, error) {
	var elements []nftables.SetElement
	for _, set := range t.sets.flows {
		more, err := t.conn.GetSetElements(set)
		if err != nil {
			return nil, fmt.Errorf("read the traffic meter: %w", err)
		}
		elements = append(elements, more...)
	}
	now := time.Now()
	traffic := make(map[netip.Addr]Traffic, len(elements))
	for _, element := range elements {
		destination := inet.FromIP(element.Key)
		if _, twice := traffic[destination]; twice || element.Counter == nil {
			continue
		}
		current := reading{element.Counter.Packets, element.Counter.Bytes, now.Add(element.Expires)}
		packets, size := current.since(t.readings[destination])
		traffic[destination] = Traffic{destination, packets, size}
		t.readings[destination] = current
	}
	// A listing of a set that is changing can skip an element, so a reading is
	// kept until its element must have expired.
	for destination, last := range t.readings {
		if _, listed := traffic[destination]; listed {
			continue
		}
		if now.After(last.expires) {
			delete(t.readings, destination)
		} else {
			traffic[destination] = Traffic{Destination: destination}
		}
	}
	return slices.SortedFunc(maps.Values(traffic), func(a, b Traffic) int { return a.Destination.Compare(b.Destination) }), nil
}

// since allows for an element that expired and began again from zero. If its
// count is the same as before, only the later expiry gives that away.
func (r reading) since(last reading) (packets, size uint64) {
	renewed := r.packets == last.packets && r.expires.Sub(last.expires) > FlowTimeout/2
	if renewed || r.packets < last.packets || r.bytes < last.bytes {
		return r.packets, r.bytes
	}
	return r.packets - last.packets, r.bytes - last.bytes
}

// Inspect leads to a repair that installs the tables anew if any of them is missing or altered.
func (t *Table) Inspect() kernel.Inspection {
	rules := t.rules
	return func() kernel.Repair {
		intact, err := rules.Intact()
		if intact || err != nil {
			return kernel.NoRepair(err)
		}
		return t.reinstall
	}
}

func (t *Table) reinstall() (repaired int, err error) {
	if err := t.install(t.options); err != nil {
		return 0, fmt.Errorf("restore the traffic meter: %w", err)
	}
	return 1, nil
}

// Close removes the tables.
func (t *Table) Close() error {
	if err := errors.Join(nft.Remove(TableName), t.release()); err != nil {
		return fmt.Errorf("remove the traffic meter: %w", err)
	}
	return nil
}

func (t *Table) release() error {
	if t.tables != nil {
		t.tables.Close()
	}
	if t.log != nil {
		t.log.Close()
	}
	if t.conn == nil {
		return nil
	}
	return t.conn.CloseLasting()
}
