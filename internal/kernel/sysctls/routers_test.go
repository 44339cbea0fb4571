package sysctls

import (
	"slices"
	"strings"
	"testing"
)

const socketListing = `  sl  local_address rem_address   st tx_queue rx_queue
 1234: 00000000:02BA 00000000:0000 07 00000000:00000000
   89: 00000000000000000000000000000000:1A28 00000000000000000000000000000000:00B3 07
`

func TestOnlyLocalPortsAreRead(t *testing.T) {
	if got := localPorts(socketListing); !slices.Equal(got, []uint16{698, 6696}) {
		t.Errorf("got %v", got)
	}
}

func FuzzLocalPorts(f *testing.F) {
	f.Add(socketListing)
	f.Fuzz(func(t *testing.T, listing string) {
		if ports := localPorts(listing); len(ports) > strings.Count(listing, "\n")+1 {
			t.Errorf("%d ports from fewer lines", len(ports))
		}
	})
}
