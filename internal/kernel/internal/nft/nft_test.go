package nft

import (
	"bytes"
	"slices"
	"testing"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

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
	kerneltest.Must(t, watch(t, "larger").Install(s))
}

func watch(t *testing.T, name string) *Tables {
	tables, err := Watch(name)
	kerneltest.Must(t, err)
	t.Cleanup(tables.Close)
	return tables
}

func oneRule(name string) (s Ruleset) {
	s.AddChain(nftables.Chain{Table: &nftables.Table{Family: nftables.TableFamilyIPv4, Name: name}, Name: "chain"}).Add("a rule", Limit(5, 5))
	return s
}

func TestOnlyOthersChangesToOurTablesAreDirty(t *testing.T) {
	kerneltest.Enter(t)
	ours, theirs, s := watch(t, "ours"), watch(t, "ours_too"), oneRule("ours")
	for range 2 {
		kerneltest.Must(t, ours.Install(s))
		kerneltest.Must(t, theirs.Install(oneRule("ours_too")))
		kerneltest.Silent(t, ours.Dirty())
	}
	// The kernel packs the events of one transaction into one datagram, and ours is not the first.
	var other nftables.Conn
	other.AddTable(&nftables.Table{Family: nftables.TableFamilyIPv4, Name: "firewall"})
	other.AddChain(&nftables.Chain{Table: s.Chains[0].Table, Name: "another"})
	kerneltest.Must(t, other.Flush())
	kerneltest.Await(t, ours.Dirty())
	kerneltest.Silent(t, theirs.Dirty())
}

func TestUnreadableIsNotAltered(t *testing.T) {
	kerneltest.Enter(t)
	s := oneRule("ours")
	for _, want := range []bool{false, true} {
		intact, err := s.Intact()
		kerneltest.Must(t, err)
		kerneltest.Equal(t, intact, want)
		kerneltest.Must(t, watch(t, "ours").Install(s))
	}
	kerneltest.DropCapability(t, unix.CAP_NET_ADMIN)
	_, err := s.Intact()
	kerneltest.FailsWith(t, err, "not permitted")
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
