package links

import (
	"net/netip"
	"testing"

	"meshd/internal/kernel/kerneltest"
	"meshd/internal/meshlab/lab/sandbox"
)

func TestMain(m *testing.M) { sandbox.Main(m) }

var (
	must         = kerneltest.Must
	addr, prefix = netip.MustParseAddr, netip.MustParsePrefix
	self         = kerneltest.Self
)
