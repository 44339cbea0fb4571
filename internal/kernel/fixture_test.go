package kernel_test

import (
	"net/netip"
	"testing"

	"meshd/internal/kernel/kerneltest"
	"meshd/internal/kernel/routes"
	"meshd/internal/meshlab/lab/sandbox"
)

func TestMain(m *testing.M) { sandbox.Main(m) }

var (
	must, send     = kerneltest.Must, kerneltest.Send
	addr, prefix   = netip.MustParseAddr, netip.MustParsePrefix
	self, neighbor = kerneltest.Self, kerneltest.Neighbor
)

// node is a kerneltest.Node with a route table.
type node struct {
	*kerneltest.Node
	Routes *routes.Table
}

func wrap(n *kerneltest.Node) *node { return &node{n, routes.New(n.Conn)} }

func newNode(t *testing.T, length string) *node { return wrap(kerneltest.NewNode(t, length)) }

func (n *node) route(to string, via netip.Addr) routes.Entry {
	return routes.Entry{Prefix: prefix(to), Via: via, Interface: n.Link.Attrs().Index, Source: self}
}
