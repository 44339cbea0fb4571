package neighbors

import (
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel"
	"meshd/internal/kernel/internal/outcome"
	"meshd/internal/kernel/internal/sock"
)

// Inspect lists the entries that ARP did not make. Its repair restores the wanted ones, and deletes the rest of ours.
func (t *Table) Inspect() kernel.Inspection {
	t.changed = map[entryKey]bool{}
	protocol := t.conn.Protocol
	return func() kernel.Repair {
		request := nl.NewNetlinkRequest(unix.RTM_GETNEIGH, unix.NLM_F_DUMP)
		request.AddData(ndMsg{Family: unix.AF_UNSPEC})
		var entries []listed
		err := sock.Dump("neighbors", func() error {
			entries = nil
			return sock.List(unix.NETLINK_ROUTE, request, func(message []byte) {
				if entry := parseNeighbor(message, protocol); entry.ours || entry.foreign {
					entries = append(entries, entry)
				}
			})
		})
		return func() (int, error) {
			defer func() { t.changed = nil }()
			if err != nil {
				return 0, err
			}
			return t.repair(entries)
		}
	}
}

// repair leaves for the next inspection the entries that we have changed since the listing began.
func (t *Table) repair(entries []listed) (repaired int, err error) {
	var changes outcome.Tally
	sound := map[entryKey]bool{}
	for _, entry := range entries {
		if want, ok := t.wanted[entry.key]; ok {
			sound[entry.key] = entry.foreign || entry.permanent && entry.mac == want.mac
		} else if entry.ours && !t.changed[entry.key] {
			changes.Count(t.delete(entry.key))
		}
	}
	for key, want := range t.wanted {
		if !sound[key] && !t.changed[key] {
			err := t.add(key, want.mac)
			t.wanted[key] = pin{want.mac, err == nil}
			changes.Count(err)
		}
	}
	repaired, err = changes.Result()
	if len(t.changed) > 0 {
		err = kernel.ErrUnsettled
	}
	return repaired, err
}

// noteChange is called before a wanted entry changes.
func (t *Table) noteChange(key entryKey) {
	if t.changed != nil {
		t.changed[key] = true
	}
}

// Close removes every entry of ours.
func (t *Table) Close() error {
	clear(t.wanted)
	_, err := kernel.Reconcile(t.Inspect)
	return err
}
