//go:build radio

package radio_test

import (
	"fmt"
	"math"
	"net/netip"
	"strings"
	"testing"

	"meshd/internal/meshlab/lab/labtest"
	"meshd/test/radio/hwsim"
)

func TestMeshdCarriesAGroup(t *testing.T) {
	for kind, mode := range map[string]hwsim.Mode{"mesh": hwsim.IBSS, "tree": hwsim.Mesh} {
		t.Run(kind+" in "+mode.Name, func(t *testing.T) {
			l, medium := newCell(t, mode, 3)
			n, team := l.Nodes, netip.MustParseAddrPort("239.1.2.3:5000")
			medium.Connect(n[0], n[1], -50)
			medium.Connect(n[1], n[2], -55)
			l.Start(`multicast.groups = ["239.1.0.0/16"]`, fmt.Sprintf("multicast.forwarding = %q", kind))
			awaitPath(t, n...)
			far, s := n[2].Join(team, nil), n[0].Stream(team, 10)
			awaitMetric(t, n[1], 1, "meshd_groups", `role="forwarder"`)
			own := n[0].Join(team, nil)

			first, large := s.Sent()+10, strings.Repeat("x", 4000)
			s.WaitSent(30)
			_, err := n[0].ListenUDP(0).WriteToUDPAddrPort([]byte(large), team)
			must(t, err)
			s.WaitSent(10)
			s.Stop()
			labtest.Eventually(t, func() error {
				if others := len(far.Heard()) - far.Of(s, 0, math.MaxInt).Received; others != 1 {
					return fmt.Errorf("%d datagrams besides the stream, want the large one", others)
				}
				here, there := own.Of(s, first, first+20), far.Of(s, first, first+20)
				if here.Received != 20 || there.Received != 20 || here.Duplicates > 0 {
					return fmt.Errorf("want 20 datagrams, each once; the sender's host had %+v, and the far one %+v", here, there)
				}
				return nil
			})
		})
	}
}
