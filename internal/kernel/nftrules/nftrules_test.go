package nftrules

import (
	"encoding/binary"
	"slices"
	"testing"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/kerneltest"
	"meshd/internal/meshlab/lab/sandbox"
)

func TestMain(m *testing.M) { sandbox.Main(m) }

var limit = &expr.Limit{Type: expr.LimitTypePkts, Rate: 50, Unit: expr.LimitTimeSecond, Burst: 256, Over: true}

func TestRulesReadAsTheyWereWritten(t *testing.T) {
	kerneltest.Enter(t)
	var conn nftables.Conn
	written := []expr.Any{
		&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: 1}, &expr.Cmp{Register: 1, Data: []byte{unix.IPPROTO_UDP}}, limit,
		&expr.Immediate{Register: 1, Data: []byte{7}}, &expr.Counter{Packets: 3, Bytes: 300}, &expr.Verdict{Kind: expr.VerdictJump, Chain: "empty"},
	}
	const many = 500 // more than one read returns
	var table *nftables.Table
	for _, name := range []string{"other", "ours"} {
		table = conn.AddTable(&nftables.Table{Family: nftables.TableFamilyINet, Name: name})
		conn.AddChain(&nftables.Chain{Table: table, Name: "empty"})
		chain := conn.AddChain(&nftables.Chain{Table: table, Name: "full"})
		for range many {
			conn.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: written, UserData: []byte(name)})
			kerneltest.Must(t, conn.Flush())
		}
	}
	want := &nftables.Rule{Exprs: slices.Clone(written), UserData: []byte("ours")}
	want.Exprs[3] = &Opaque{Name: "immediate"}
	chains, err := List(table)
	kerneltest.Must(t, err)
	kerneltest.Equal(t, chains, map[string][]*nftables.Rule{"full": slices.Repeat([]*nftables.Rule{want}, many)})

	chains, err = List(&nftables.Table{Family: nftables.TableFamilyIPv4, Name: "ours"})
	kerneltest.Must(t, err)
	kerneltest.Equal(t, len(chains), 0)
}

func attribute(kind int, parts ...[]byte) []byte {
	return nl.NewRtAttr(kind, slices.Concat(parts...)).Serialize()
}

// ruleOf is the kernel's message about a rule of one expression.
func ruleOf(name string, data ...[]byte) []byte {
	element := attribute(unix.NFTA_LIST_ELEM, attribute(unix.NFTA_EXPR_NAME, nl.ZeroTerminated(name)), attribute(unix.NFTA_EXPR_DATA, data...))
	return slices.Concat(make([]byte, headerSize), attribute(unix.NFTA_RULE_CHAIN, nl.ZeroTerminated("c")), attribute(unix.NFTA_RULE_EXPRESSIONS, element))
}

// paddedLimit has the empty attributes by which a MIPS kernel aligns each 64-bit value.
var paddedLimit = ruleOf("limit",
	attribute(unix.NFTA_LIMIT_PAD), attribute(unix.NFTA_LIMIT_RATE, binary.BigEndian.AppendUint64(nil, 50)),
	attribute(unix.NFTA_LIMIT_PAD), attribute(unix.NFTA_LIMIT_UNIT, binary.BigEndian.AppendUint64(nil, 1)),
	attribute(unix.NFTA_LIMIT_BURST, []byte{0, 0, 1, 0}), attribute(unix.NFTA_LIMIT_FLAGS, []byte{0, 0, 0, unix.NFT_LIMIT_F_INV}))

func TestOddExpressions(t *testing.T) {
	for name, c := range map[string]struct {
		message []byte
		want    expr.Any
	}{
		"padded":           {paddedLimit, limit},
		"of a new kind":    {ruleOf("novel"), &Opaque{Name: "novel"}},
		"with a new field": {ruleOf("limit", attribute(99, []byte{1})), &Opaque{Name: "limit"}},
	} {
		t.Run(name, func(t *testing.T) {
			chain, rule := parseRule(c.message)
			kerneltest.Equal(t, chain, "c")
			kerneltest.Equal(t, rule.Exprs, []expr.Any{c.want})
		})
	}
}

func FuzzParseRule(f *testing.F) {
	f.Add(paddedLimit)
	for _, name := range []string{"immediate", "log", "match", "target", "bitwise", "range", "reject", "ct"} {
		f.Add(ruleOf(name, attribute(1, []byte{0, 0, 0, 0}), attribute(2, []byte{1}), attribute(3)))
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		if _, rule := parseRule(message); slices.Contains(rule.Exprs, nil) {
			t.Errorf("an expression is missing from %+v", rule.Exprs)
		}
	})
}
