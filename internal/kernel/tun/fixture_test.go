package tun

import (
	"net/netip"
	"testing"

	"meshd/internal/kernel/kerneltest"
	"meshd/internal/kernel/routes"
	"meshd/internal/meshlab/lab/sandbox"
)

func TestMain(m *testing.M) { sandbox.Main(m) }

var (
	must, repairs, send = kerneltest.Must, kerneltest.Repairs, kerneltest.Send
	addr, prefix        = netip.MustParseAddr, netip.MustParsePrefix
	mesh, self          = kerneltest.Mesh, kerneltest.Self
	self6, neighbor6    = kerneltest.Self6, kerneltest.Neighbor6
)

// node is a kerneltest.Node with a route table.
type node struct {
	*kerneltest.Node
	Routes *routes.Table
}

func wrap(n *kerneltest.Node) *node { return &node{n, routes.New(n.Conn)} }

func newNode(t *testing.T, length string) *node { return wrap(kerneltest.NewNode(t, length)) }
func newNode6(t *testing.T) *node               { return wrap(kerneltest.NewNode6(t)) }
