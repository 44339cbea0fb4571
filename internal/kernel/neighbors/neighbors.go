// Package neighbors owns meshd's entries in the kernel's ARP and IPv6 neighbor tables.
package neighbors

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"

	mdnetlink "github.com/mdlayher/netlink"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel"
	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/outcome"
)

// Entry ties an address on a link to a MAC.
type Entry struct {
	Interface int // index
	Address   netip.Addr
	MAC       [6]byte
}

type entryKey struct {
	index   int
	address netip.Addr
}

type pin struct {
	mac     [6]byte
	settled bool // the last attempt worked, or found an operator's entry
}

// Table pins ARP and IPv6 neighbor entries, which the kernel then neither probes nor ages.
// It needs Linux 5.0; on older kernels Set fails and ARP does the work.
//
// An entry is ours if it has both our protocol number and the flag
// extern_learn. The number alone would not do: it stays on an entry that an
// operator overwrites, while the flag is cleared.
type Table struct {
	conn    *kernel.Conn
	wanted  map[entryKey]pin
	changed map[entryKey]bool // since an inspection began; nil while there is none
}

// New changes nothing yet. What an earlier run left behind goes at the first repair.
func New(conn *kernel.Conn) *Table { return &Table{conn: conn, wanted: map[entryKey]pin{}} }

// Set pins an entry, and so releases the packets that were waiting for ARP.
// Repeating it costs no system call. An operator's static entry is left as it
// is, without an error.
func (t *Table) Set(neighbor Entry) error {
	key := entryKey{neighbor.Interface, neighbor.Address}
	if !key.address.IsValid() || neighbor.MAC == [6]byte{} || neighbor.MAC[0]&1 != 0 {
		return fmt.Errorf("pin neighbor %v at %v: it needs an address and a unicast MAC",
			key.address, net.HardwareAddr(neighbor.MAC[:]))
	}
	if t.wanted[key] == (pin{neighbor.MAC, true}) {
		return nil
	}
	t.noteChange(key)
	entry, err := t.get(key)
	if err == nil && !entry.foreign {
		err = t.add(key, neighbor.MAC)
	}
	t.wanted[key] = pin{neighbor.MAC, err == nil}
	return err
}

// Remove leaves the address to ARP again.
func (t *Table) Remove(index int, address netip.Addr) error {
	key := entryKey{index, address}
	if _, had := t.wanted[key]; !had {
		return nil
	}
	t.noteChange(key)
	delete(t.wanted, key)
	entry, err := t.get(key)
	if err != nil || !entry.ours {
		return err
	}
	return t.delete(key)
}

// ndMsg stands in for netlink.Ndmsg, which sends its padding as it happens to lie in memory. The kernel refuses all but zeros there.
type ndMsg unix.NdMsg

func (ndMsg) Len() int { return unix.SizeofNdMsg }

func (m ndMsg) Serialize() []byte {
	data, _ := binary.Append(nil, binary.NativeEndian, m) // its size is fixed
	return data
}

func newRequest(kind, flags int, key entryKey, header ndMsg) *nl.NetlinkRequest {
	header.Family, header.Ifindex = inet.Family(key.address), int32(key.index)
	request := nl.NewNetlinkRequest(kind, flags)
	request.AddData(header)
	request.AddData(nl.NewRtAttr(netlink.NDA_DST, key.address.AsSlice()))
	return request
}

func (t *Table) add(key entryKey, mac [6]byte) error {
	request := newRequest(unix.RTM_NEWNEIGH, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, key,
		ndMsg{State: netlink.NUD_PERMANENT, Flags: netlink.NTF_EXT_LEARNED})
	request.AddData(nl.NewRtAttr(netlink.NDA_LLADDR, mac[:]))
	request.AddData(nl.NewRtAttr(netlink.NDA_PROTOCOL, []byte{t.conn.Protocol}))
	if err := t.conn.Change(request); err != nil {
		return fmt.Errorf("pin neighbor %v on interface %d: %w", key.address, key.index, err)
	}
	return nil
}

func (t *Table) delete(key entryKey) error {
	err := t.conn.Change(newRequest(unix.RTM_DELNEIGH, 0, key, ndMsg{}))
	if outcome.Ignore(err, unix.ENOENT, unix.ENODEV) != nil {
		return fmt.Errorf("unpin neighbor %v on interface %d: %w", key.address, key.index, err)
	}
	return nil
}

// get returns the zero entry if the kernel has none.
func (t *Table) get(key entryKey) (listed, error) {
	messages, err := newRequest(unix.RTM_GETNEIGH, 0, key, ndMsg{}).Execute(unix.NETLINK_ROUTE, unix.RTM_NEWNEIGH)
	switch {
	case errors.Is(err, unix.EOPNOTSUPP):
		return listed{}, fmt.Errorf("pinning neighbors needs Linux 5.0: %w", err)
	case outcome.Ignore(err, unix.ENOENT, unix.ENODEV) != nil:
		return listed{}, fmt.Errorf("look up neighbor %v: %w", key.address, err)
	case len(messages) == 0:
		return listed{}, nil
	}
	return parseNeighbor(messages[0], t.conn.Protocol), nil
}

type listed struct {
	key       entryKey
	mac       [6]byte
	state     uint16
	permanent bool
	ours      bool
	foreign   bool // put there by an operator or another program, not by ARP
}

// parseNeighbor stands in for netlink.NeighDeserialize, which skips the
// protocol. A malformed message gives the zero entry.
func parseNeighbor(message []byte, protocol uint8) listed {
	if len(message) < unix.SizeofNdMsg {
		return listed{}
	}
	attributes, err := mdnetlink.UnmarshalAttributes(message[unix.SizeofNdMsg:])
	if err != nil {
		return listed{}
	}
	state := binary.NativeEndian.Uint16(message[8:])
	external := message[10]&netlink.NTF_EXT_LEARNED != 0
	entry := listed{state: state, permanent: state&netlink.NUD_PERMANENT != 0}
	entry.key.index = int(binary.NativeEndian.Uint32(message[4:]))
	for _, a := range attributes {
		switch {
		case a.Type == netlink.NDA_DST:
			entry.key.address = inet.Addr(a.Data)
		case a.Type == netlink.NDA_LLADDR && len(a.Data) == len(entry.mac):
			entry.mac = [6]byte(a.Data)
		case a.Type == netlink.NDA_PROTOCOL && len(a.Data) == 1:
			entry.ours = external && a.Data[0] == protocol
		}
	}
	entry.foreign = !entry.ours && (external || state&(netlink.NUD_PERMANENT|netlink.NUD_NOARP) != 0)
	return entry
}
