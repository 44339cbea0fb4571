package routes

import (
	"net/netip"
	"slices"
	"testing"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/kerneltest"
	"meshd/internal/meshlab/lab/sandbox"
)

func TestMain(m *testing.M) { sandbox.Main(m) }

var (
	must, repairs, send = kerneltest.Must, kerneltest.Repairs, kerneltest.Send
	addr, prefix        = netip.MustParseAddr, netip.MustParsePrefix
	self, neighbor      = kerneltest.Self, kerneltest.Neighbor
	self6, neighbor6    = kerneltest.Self6, kerneltest.Neighbor6
)

// node is a kerneltest.Node with a route table.
type node struct {
	*kerneltest.Node
	Routes *Table
}

func wrap(n *kerneltest.Node) *node { return &node{n, New(n.Conn)} }

func newNode(t *testing.T, length string) *node { return wrap(kerneltest.NewNode(t, length)) }
func newNode6(t *testing.T) *node               { return wrap(kerneltest.NewNode6(t)) }

func (n *node) route(to string, via netip.Addr) Entry {
	return Entry{Prefix: prefix(to), Via: via, Interface: n.Link.Attrs().Index, Source: self}
}

func (n *node) route6(to string) Entry {
	return Entry{Prefix: prefix(to), Via: neighbor6, Interface: n.Link.Attrs().Index, Source: self6}
}

func expectRoutes(t *testing.T, want ...Entry) {
	t.Helper()
	var got []Entry
	for _, found := range kerneltest.Routes(t, kerneltest.Protocol) {
		route := Entry{Prefix: inet.FromIPNet(found.Dst), Kind: Kind(slices.Index(kernelTypes[:], uint8(found.Type)))}
		if route.Kind == Forward {
			route.Via, route.Interface, route.Source = inet.FromIP(found.Gw), found.LinkIndex, inet.FromIP(found.Src)
		}
		got = append(got, route)
	}
	kerneltest.Equal(t, got, want)
}
