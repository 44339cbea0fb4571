package nft

import (
	"bytes"
	"slices"
	"testing"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink/nl"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/kerneltest"
	"meshd/internal/meshlab/lab/sandbox"
)

func TestMain(m *testing.M) { sandbox.Main(m) }

// The kernel queues an answer to every message of a batch before the first is read.
func TestALargeRulesetFitsTheSocket(t *testing.T) {
	kerneltest.Enter(t)
	var s Ruleset
	chain := s.AddChain(nftables.Chain{Table: &nftables.Table{Family: nftables.TableFamilyIPv4, Name: "larger"}, Name: "still"})
	for range 250 {
		chain.Add("a rule", Header(inet.OffsetTTL, 1), Is(0))
	}
	kerneltest.Must(t, s.Install("larger"))
}

func FuzzParseLogged(f *testing.F) {
	f.Add(slices.Concat(make([]byte, nflogHeaderSize),
		nl.NewRtAttr(nflogNumber, []byte{0, 0, 0, 7}).Serialize(), nl.NewRtAttr(nflogPayload, []byte("a packet")).Serialize()))
	f.Fuzz(func(t *testing.T, message []byte) {
		if _, payload := parseLogged(message); !bytes.Contains(message, payload) {
			t.Errorf("the message does not hold %x", payload)
		}
	})
}
