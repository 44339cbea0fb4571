package kernel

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
)

// Neighbor ties an address on a link to a MAC.
type Neighbor struct {
	Interface int // index
	Address   netip.Addr
	MAC       [6]byte
}

type neighborKey struct {
	index   int
	address netip.Addr
}

type pin struct {
	mac     [6]byte
	settled bool // the last attempt worked, or found an operator's entry
}

// Neighbors pins ARP and IPv6 neighbor entries, which the kernel then neither probes nor ages.
// It needs Linux 5.0; on older kernels Set fails and ARP does the work.
//
// An entry is ours if it has both our protocol number and the flag
// extern_learn. The number alone would not do: it stays on an entry that an
// operator overwrites, while the flag is cleared.
type Neighbors struct {
	writer   *writer
	protocol uint8
	wanted   map[neighborKey]pin
}

// Set pins an entry, and so releases the packets that were waiting for ARP.
// Repeating it costs no system call. An operator's static entry is left as it
// is, without an error.
func (n *Neighbors) Set(neighbor Neighbor) error {
	key := neighborKey{neighbor.Interface, neighbor.Address}
	if !key.address.IsValid() || neighbor.MAC == [6]byte{} || neighbor.MAC[0]&1 != 0 {
		return fmt.Errorf("pin neighbor %v at %v: it needs an address and a unicast MAC",
			key.address, net.HardwareAddr(neighbor.MAC[:]))
	}
	if n.wanted[key] == (pin{neighbor.MAC, true}) {
		return nil
	}
	entry, err := n.get(key)
	if err == nil && !entry.foreign {
		err = n.add(key, neighbor.MAC)
	}
	n.wanted[key] = pin{neighbor.MAC, err == nil}
	return err
}

// Remove leaves the address to ARP again.
func (n *Neighbors) Remove(index int, address netip.Addr) error {
	key := neighborKey{index, address}
	if _, had := n.wanted[key]; !had {
		return nil
	}
	delete(n.wanted, key)
	entry, err := n.get(key)
	if err != nil || !entry.ours {
		return err
	}
	return n.delete(key)
}

// Reconcile restores wanted entries and deletes the rest of ours. It returns
// how many it changed.
func (n *Neighbors) Reconcile() (repaired int, err error) {
	var messages [][]byte
	err = dump("neighbors", func() (err error) {
		request := nl.NewNetlinkRequest(unix.RTM_GETNEIGH, unix.NLM_F_DUMP)
		request.AddData(&netlink.Ndmsg{Family: unix.AF_UNSPEC})
		messages, err = request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWNEIGH)
		return err
	})
	if err != nil {
		return 0, err
	}
	var changes tally
	sound := map[neighborKey]bool{}
	for _, message := range messages {
		entry := parseNeighbor(message, n.protocol)
		if want, ok := n.wanted[entry.key]; ok {
			sound[entry.key] = entry.foreign || entry.ours && entry.permanent && entry.mac == want.mac
		} else if entry.ours {
			changes.count(n.delete(entry.key))
		}
	}
	for key, want := range n.wanted {
		if !sound[key] {
			err := n.add(key, want.mac)
			n.wanted[key] = pin{want.mac, err == nil}
			changes.count(err)
		}
	}
	return changes.result()
}

// Close removes every entry of ours.
func (n *Neighbors) Close() error {
	clear(n.wanted)
	_, err := n.Reconcile()
	return err
}

func neighborRequest(kind, flags int, key neighborKey, header netlink.Ndmsg) *nl.NetlinkRequest {
	header.Family, header.Index = family(key.address), uint32(key.index)
	request := nl.NewNetlinkRequest(kind, flags)
	request.AddData(&header)
	request.AddData(nl.NewRtAttr(netlink.NDA_DST, key.address.AsSlice()))
	return request
}

func (n *Neighbors) add(key neighborKey, mac [6]byte) error {
	request := neighborRequest(unix.RTM_NEWNEIGH, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, key,
		netlink.Ndmsg{State: netlink.NUD_PERMANENT, Flags: netlink.NTF_EXT_LEARNED})
	request.AddData(nl.NewRtAttr(netlink.NDA_LLADDR, mac[:]))
	request.AddData(nl.NewRtAttr(netlink.NDA_PROTOCOL, []byte{n.protocol}))
	if err := n.writer.change(request); err != nil {
		return fmt.Errorf("pin neighbor %v on interface %d: %w", key.address, key.index, err)
	}
	return nil
}

func (n *Neighbors) delete(key neighborKey) error {
	err := n.writer.change(neighborRequest(unix.RTM_DELNEIGH, 0, key, netlink.Ndmsg{}))
	if ignore(err, unix.ENOENT, unix.ENODEV) != nil {
		return fmt.Errorf("unpin neighbor %v on interface %d: %w", key.address, key.index, err)
	}
	return nil
}

// get returns the zero entry if the kernel has none.
func (n *Neighbors) get(key neighborKey) (neighborEntry, error) {
	messages, err := neighborRequest(unix.RTM_GETNEIGH, 0, key, netlink.Ndmsg{}).Execute(unix.NETLINK_ROUTE, unix.RTM_NEWNEIGH)
	switch {
	case errors.Is(err, unix.EOPNOTSUPP):
		return neighborEntry{}, fmt.Errorf("pinning neighbors needs Linux 5.0: %w", err)
	case ignore(err, unix.ENOENT, unix.ENODEV) != nil:
		return neighborEntry{}, fmt.Errorf("look up neighbor %v: %w", key.address, err)
	case len(messages) == 0:
		return neighborEntry{}, nil
	}
	return parseNeighbor(messages[0], n.protocol), nil
}

type neighborEntry struct {
	key       neighborKey
	mac       [6]byte
	permanent bool
	ours      bool
	foreign   bool // put there by an operator or another program, not by ARP
}

// parseNeighbor stands in for netlink.NeighDeserialize, which skips the
// protocol. A malformed message gives the zero entry.
func parseNeighbor(message []byte, protocol uint8) neighborEntry {
	if len(message) < unix.SizeofNdMsg {
		return neighborEntry{}
	}
	attributes, err := mdnetlink.UnmarshalAttributes(message[unix.SizeofNdMsg:])
	if err != nil {
		return neighborEntry{}
	}
	state := binary.NativeEndian.Uint16(message[8:])
	external := message[10]&netlink.NTF_EXT_LEARNED != 0
	entry := neighborEntry{permanent: state&netlink.NUD_PERMANENT != 0}
	entry.key.index = int(binary.NativeEndian.Uint32(message[4:]))
	for _, a := range attributes {
		switch {
		case a.Type == netlink.NDA_DST:
			entry.key.address = addrOf(a.Data)
		case a.Type == netlink.NDA_LLADDR && len(a.Data) == len(entry.mac):
			entry.mac = [6]byte(a.Data)
		case a.Type == netlink.NDA_PROTOCOL && len(a.Data) == 1:
			entry.ours = external && a.Data[0] == protocol
		}
	}
	entry.foreign = !entry.ours && (external || state&(netlink.NUD_PERMANENT|netlink.NUD_NOARP) != 0)
	return entry
}
