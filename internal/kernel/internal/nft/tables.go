package nft

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/google/nftables"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/sock"
)

// ErrUnsupported says that the kernel has no nftables.
var ErrUnsupported = errors.New("this system lacks nftables (module nf_tables, or kmod-nft-core on OpenWrt)")

// Tables are the nftables tables of one name, in all families.
type Tables struct {
	name    string
	events  *sock.Watcher
	ownPort atomic.Uint32 // of the socket that made our latest change
	others  atomic.Uint32 // changes to other programs' tables
}

// Watch changes nothing yet.
func Watch(name string) (t *Tables, err error) {
	t = &Tables{name: name}
	t.events, err = sock.Watch(unix.NETLINK_NETFILTER, func(fd int) error { return sock.Subscribe(fd, unix.NFNLGRP_NFTABLES) }, t.matters)
	if err != nil {
		return nil, err
	}
	return t, nil
}

// Dirty delivers when someone else has changed one of the tables, or events were lost.
func (t *Tables) Dirty() <-chan struct{} { return t.events.Signal }

func (t *Tables) matters(header unix.NlMsghdr, body []byte) bool {
	table := tableOf(body)
	if uint8(header.Type) != unix.NFT_MSG_NEWGEN && !strings.HasPrefix(table, t.name) {
		t.others.Add(1)
	}
	return header.Pid != t.ownPort.Load() && table == t.name
}

// OthersChanges counts the changes to tables whose names do not begin with this one.
func (t *Tables) OthersChanges() uint32 { return t.others.Load() }

// tableOf finds the name in an event, where it comes first whether that is about a table or about something in one.
func tableOf(event []byte) string {
	const nameAt = 4 + unix.SizeofNlAttr
	return unix.ByteSliceToString(event[min(nameAt, len(event)):])
}

// Install puts the ruleset in the place of the tables, at one instant.
func (t *Tables) Install(s Ruleset) error { return replace(t.name, s, &t.ownPort) }

// Close leaves the tables as they are.
func (t *Tables) Close() { t.events.Close() }

// Remove deletes the tables of that name.
func Remove(name string) error { return replace(name, Ruleset{}, new(atomic.Uint32)) }

// replace stores its socket's port id before it changes anything.
func replace(name string, s Ruleset, port *atomic.Uint32) error {
	batch, err := connect(port)
	var tables []*nftables.Table
	if err == nil {
		// Closing waits until the kernel has freed the old rules, which takes longer than all the rest.
		defer func() { go batch.CloseLasting() }() //nolint:errcheck // the transaction is over
		tables, err = batch.ListTables()
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnsupported, err)
	}
	for _, table := range tables {
		if table.Name == name {
			batch.DelTable(table)
		}
	}
	for _, c := range s.Chains {
		batch.AddTable(c.Table)
		batch.AddChain(c.Chain)
	}
	for _, set := range s.Sets {
		if err := batch.AddSet(set.Set, set.Elements); err != nil {
			return err
		}
	}
	for _, c := range s.Chains {
		for _, rule := range c.rules {
			batch.AddRule(rule)
		}
	}
	return firstCause(batch.Flush())
}

// firstCause cuts a failed transaction's error, a line for each message, to one.
func firstCause(err error) error {
	var cause *netlink.OpError
	if errors.As(err, &cause) {
		return cause
	}
	return err
}

// connect opens a socket for one transaction, and stores its port id.
func connect(port *atomic.Uint32) (*nftables.Conn, error) {
	return nftables.New(nftables.AsLasting(), nftables.WithSockOptions(func(c *netlink.Conn) error {
		port.Store(c.PID())
		// All of a batch's answers wait in the socket at once, and a usual one overflows at about 170.
		// A failed transaction can leave the library waiting.
		return errors.Join(c.SetReadBuffer(1<<20), c.SetDeadline(time.Now().Add(10*time.Second)))
	}))
}
