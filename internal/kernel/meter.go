package kernel

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/google/nftables"
	"golang.org/x/sys/unix"
)

// Traffic is what left the mesh interfaces for one destination. A batch that
// the kernel segments later counts as one packet.
type Traffic struct {
	Destination netip.Addr
	Packets     uint64
	Bytes       uint64
}

// Meter counts, in the nftables tables "ip meshd" and "ip6 meshd", the data
// that leaves the mesh interfaces.
type Meter struct {
	conn     *nftables.Conn
	options  meterOptions
	rules    ruleset
	flows    []*nftables.Set
	events   *watcher
	log      *watcher // nil if the kernel lacks nflog
	readings map[netip.Addr]reading
}

type reading struct {
	packets, bytes uint64
	expires        time.Time
}

// OpenMeter installs the table, in place of any that an earlier run left. The
// interfaces need not exist yet. UDP packets to controlPort are not counted.
func OpenMeter(interfaces []string, controlPort uint16) (*Meter, error) {
	m := &Meter{readings: map[netip.Addr]reading{}}
	err := m.open(interfaces, controlPort)
	if err == nil {
		return m, nil
	}
	_ = m.release()
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("meshd may not use nftables, which needs CAP_NET_ADMIN: %w", err)
	}
	return nil, fmt.Errorf("this system lacks nftables or its dynamic sets (module nf_tables, or kmod-nft-core on OpenWrt): %w", err)
}

func (m *Meter) open(interfaces []string, controlPort uint16) (err error) {
	if m.conn, err = nftables.New(nftables.AsLasting()); err != nil {
		return err
	}
	// Without nftables a listing fails at once, while a batch waits for
	// acknowledgments that never come.
	if _, err := m.conn.ListTablesOfFamily(nftables.TableFamilyIPv4); err != nil {
		return err
	}
	m.events, err = watch(unix.NETLINK_NETFILTER, func(fd int) error { return join(fd, unix.NFNLGRP_NFTABLES) })
	if err != nil {
		return err
	}
	options := meterOptions{interfaces: interfaces, controlPort: controlPort}
	if log, group, err := watchLog(); err == nil {
		if options.wakeGroup = group; m.installBest(options) == nil {
			m.log = log
			return nil
		}
		log.close()
	}
	options.wakeGroup = 0
	return m.installBest(options)
}

// installBest does without connection tracking if the kernel does.
func (m *Meter) installBest(options meterOptions) error {
	if options.untrack = true; m.install(options) == nil {
		return nil
	}
	options.untrack = false
	return m.install(options)
}

// install changes nothing if it fails.
func (m *Meter) install(options meterOptions) error {
	rules, flows := options.rules()
	if err := rules.install(MeterTable); err != nil {
		return err
	}
	clear(m.readings)
	m.options, m.rules, m.flows = options, rules, flows
	return nil
}

// UseIPv6 adds the table for IPv6, unless that is done.
func (m *Meter) UseIPv6() error {
	if m.options.ipv6 {
		return nil
	}
	options := m.options
	options.ipv6 = true
	return m.install(options)
}

// Wake delivers when a destination enters the meter. It is nil if the kernel
// lacks nflog; then Read must be polled at rest too.
func (m *Meter) Wake() <-chan struct{} {
	if m.log == nil {
		return nil
	}
	return m.log.signal
}

// Dirty delivers when anyone, the Meter included, has changed the ruleset, and
// it is time for Reconcile.
func (m *Meter) Dirty() <-chan struct{} { return m.events.signal }

// Read returns the traffic since the last Read, sorted by destination. A
// destination stays listed, with zero counts, for FlowTimeout after its last
// packet, and until then further packets cause no Wake. So keep reading until
// the list is empty. Read fails while the table is missing.
func (m *Meter) Read() ([]Traffic, error) {
	var elements []nftables.SetElement
	for _, set := range m.flows {
		more, err := m.conn.GetSetElements(set)
		if err != nil {
			return nil, fmt.Errorf("read the traffic meter: %w", err)
		}
		elements = append(elements, more...)
	}
	now := time.Now()
	traffic := make(map[netip.Addr]Traffic, len(elements))
	for _, element := range elements {
		destination := toAddr(element.Key)
		if _, twice := traffic[destination]; twice || element.Counter == nil {
			continue
		}
		current := reading{element.Counter.Packets, element.Counter.Bytes, now.Add(element.Expires)}
		packets, size := current.since(m.readings[destination])
		traffic[destination] = Traffic{destination, packets, size}
		m.readings[destination] = current
	}
	// A listing of a set that is changing can skip an element, so a reading is
	// kept until its element must have expired.
	for destination, last := range m.readings {
		if _, listed := traffic[destination]; listed {
			continue
		}
		if now.After(last.expires) {
			delete(m.readings, destination)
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

// Reconcile installs the tables anew if any of them is missing or altered, and
// then returns 1.
func (m *Meter) Reconcile() (repaired int, err error) {
	if m.rules.intact() {
		return 0, nil
	}
	if err := m.install(m.options); err != nil {
		return 0, fmt.Errorf("restore the traffic meter: %w", err)
	}
	return 1, nil
}

// Close removes the tables.
func (m *Meter) Close() error {
	if err := errors.Join(new(ruleset).install(MeterTable), m.release()); err != nil {
		return fmt.Errorf("remove the traffic meter: %w", err)
	}
	return nil
}

func (m *Meter) release() error {
	for _, w := range []*watcher{m.events, m.log} {
		if w != nil {
			w.close()
		}
	}
	if m.conn == nil {
		return nil
	}
	return m.conn.CloseLasting()
}
