package neighbors

import (
	"net"
	"net/netip"
	"testing"

	"github.com/vishvananda/netlink"

	"meshd/internal/kernel/kerneltest"
	"meshd/internal/meshlab/lab/sandbox"
)

func TestMain(m *testing.M) { sandbox.Main(m) }

var (
	must, repairs, send = kerneltest.Must, kerneltest.Repairs, kerneltest.Send
	addr                = netip.MustParseAddr
	neighbor            = kerneltest.Neighbor
)

// node is a kerneltest.Node with a neighbor table.
type node struct {
	*kerneltest.Node
	Neighbors *Table
}

func wrap(n *kerneltest.Node) *node { return &node{n, New(n.Conn)} }

func newNode(t *testing.T, length string) *node { return wrap(kerneltest.NewNode(t, length)) }

func (n *node) neighbor(mac [6]byte) Entry {
	return Entry{Interface: n.Link.Attrs().Index, Address: neighbor, MAC: mac}
}

// static is an entry as an operator would add it.
func (n *node) static(address netip.Addr) *netlink.Neigh {
	return &netlink.Neigh{
		LinkIndex: n.Link.Attrs().Index, IP: address.AsSlice(), HardwareAddr: net.HardwareAddr(staticMAC[:]), State: netlink.NUD_PERMANENT,
	}
}
