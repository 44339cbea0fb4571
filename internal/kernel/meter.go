package kernel

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/google/nftables"
	"github.com/mdlayher/netlink"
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
	tables   []*meterTable
	compose  func(*meterTable)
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
	if left, err := m.conn.ListTableOfFamily("meshd", nftables.TableFamilyIPv6); err == nil {
		_ = removeTable(left) // it does no harm
	}
	if log, group, err := watchLog(); err == nil {
		m.compose = func(t *meterTable) { t.compose(interfaces, controlPort, group) }
		if m.add(nftables.TableFamilyIPv4) == nil {
			m.log = log
			return nil
		}
		log.close()
	}
	m.compose = func(t *meterTable) { t.compose(interfaces, controlPort, 0) }
	return m.add(nftables.TableFamilyIPv4)
}

// UseIPv6 adds the table for IPv6, unless that is done.
func (m *Meter) UseIPv6() error {
	if len(m.tables) > 1 {
		return nil
	}
	return m.add(nftables.TableFamilyIPv6)
}

func (m *Meter) add(family nftables.TableFamily) error {
	t := newMeterTable(family)
	m.compose(t)
	if err := m.install(t); err != nil {
		return err
	}
	m.tables = append(m.tables, t)
	return nil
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
	for _, t := range m.tables {
		more, err := m.conn.GetSetElements(t.flows)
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

// Reconcile installs each table anew of which anything is missing or altered, and counts those.
func (m *Meter) Reconcile() (repaired int, err error) {
	for _, t := range m.tables {
		if m.intact(t) {
			continue
		}
		if err := m.install(t); err != nil {
			return repaired, fmt.Errorf("restore the traffic meter: %w", err)
		}
		repaired++
	}
	return repaired, nil
}

// intact knows rules by their comments. The sets cannot go while rules use them.
func (m *Meter) intact(t *meterTable) bool {
	table, err := m.conn.ListTableOfFamily(t.Name, t.Family)
	if err != nil || table.Flags != 0 { // dormant
		return false
	}
	for _, c := range t.chains {
		rules, err := m.conn.GetRules(t.Table, c.chain)
		if err != nil || !slices.EqualFunc(rules, c.rules, func(a, b *nftables.Rule) bool { return bytes.Equal(a.UserData, b.UserData) }) {
			return false
		}
	}
	return true
}

func (m *Meter) install(t *meterTable) error {
	maps.DeleteFunc(m.readings, func(a netip.Addr, _ reading) bool { return a.Is6() == (t.Family == nftables.TableFamilyIPv6) })
	batch, err := dropTable(t.Table)
	if err != nil {
		return err
	}
	batch.AddTable(t.Table)
	if err := errors.Join(batch.AddSet(t.flows, nil), batch.AddSet(t.candidates, nil)); err != nil {
		return err
	}
	for _, c := range t.chains {
		batch.AddChain(c.chain)
		for _, rule := range c.rules {
			batch.AddRule(rule)
		}
	}
	return firstCause(batch.Flush())
}

// dropTable starts a transaction that deletes the table whether or not it
// exists. It gets a socket of its own, with a deadline, because a failed one
// can leave the library waiting, or replies unread.
func dropTable(table *nftables.Table) (*nftables.Conn, error) {
	batch, err := nftables.New(nftables.WithSockOptions(func(c *netlink.Conn) error {
		return c.SetDeadline(time.Now().Add(10 * time.Second))
	}))
	if err != nil {
		return nil, err
	}
	batch.AddTable(table)
	batch.DelTable(table)
	return batch, nil
}

// firstCause cuts a failed transaction's error, a line for each message, to one.
func firstCause(err error) error {
	var cause *netlink.OpError
	if errors.As(err, &cause) {
		return cause
	}
	return err
}

func removeTable(table *nftables.Table) error {
	batch, err := dropTable(table)
	if err != nil {
		return err
	}
	return firstCause(batch.Flush())
}

// Close removes the tables.
func (m *Meter) Close() (err error) {
	for _, t := range m.tables {
		err = errors.Join(err, removeTable(t.Table))
	}
	if err = errors.Join(err, m.release()); err != nil {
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
