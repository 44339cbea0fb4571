package sysctls

import (
	"net/netip"
	"testing"

	"meshd/internal/kernel/kerneltest"
	"meshd/internal/meshlab/lab/sandbox"
)

func TestMain(m *testing.M) { sandbox.Main(m) }

var (
	must, repairs = kerneltest.Must, kerneltest.Repairs
	addr          = netip.MustParseAddr
)
