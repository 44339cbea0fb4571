package neighbors

import (
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Presence is what ARP or IPv6 neighbor discovery knows of an address on a link.
type Presence uint8

// The presences.
const (
	Absent   Presence = iota // nothing has answered
	Pinned                   // the entry is ours, so the kernel does not ask
	Seen                     // a host has been there
	Answered                 // it has answered lately, or an operator vouches for it
)

func (l listed) presence() Presence {
	switch {
	case l.ours:
		return Pinned
	case l.foreign || l.state&netlink.NUD_REACHABLE != 0:
		return Answered
	case l.state&(netlink.NUD_STALE|netlink.NUD_DELAY|netlink.NUD_PROBE) != 0:
		return Seen
	}
	return Absent
}

// Presence sends nothing.
func (t *Table) Presence(index int, address netip.Addr) (Presence, error) {
	entry, err := t.get(entryKey{index, address})
	return entry.presence(), err
}

// Solicit has the kernel ask for the address now. It leaves static entries alone.
func (t *Table) Solicit(index int, address netip.Addr) error {
	key := entryKey{index, address}
	entry, err := t.get(key)
	if err != nil || entry.ours || entry.foreign {
		return err
	}
	header := ndMsg{State: netlink.NUD_PROBE} // by unicast, and with no wait
	if entry.presence() == Absent {
		header = ndMsg{Flags: netlink.NTF_USE}
	}
	if err := t.conn.Change(newRequest(unix.RTM_NEWNEIGH, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, key, header)); err != nil {
		return fmt.Errorf("ask for %v on interface %d: %w", address, index, err)
	}
	return nil
}
