package groups

import (
	"net/netip"
	"testing"

	"meshd/internal/kernel/kerneltest"
	"meshd/internal/meshlab/lab/sandbox"
)

func TestMain(m *testing.M) { sandbox.Main(m) }

var (
	must, repairs, send = kerneltest.Must, kerneltest.Repairs, kerneltest.Send
	addr, prefix        = netip.MustParseAddr, netip.MustParsePrefix
	self, neighbor      = kerneltest.Self, kerneltest.Neighbor
)
