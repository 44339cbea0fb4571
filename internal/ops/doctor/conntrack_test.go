package doctor

import (
	"testing"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
)

func inState(bit uint32, then expr.Any) []expr.Any {
	return []expr.Any{
		&expr.Ct{Key: expr.CtKeySTATE, Register: 1},
		&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Mask: native(bit), Xor: native(0)},
		&expr.Cmp{Op: expr.CmpOpNeq, Register: 1, Data: native(0)}, then,
	}
}

func TestConnectionTracking(t *testing.T) {
	drop, accept, offload := &expr.Verdict{Kind: expr.VerdictDrop}, &expr.Verdict{Kind: expr.VerdictAccept}, &expr.FlowOffload{Name: "ft"}
	dropInvalid := inState(expr.CtStateBitINVALID, drop)
	toWAN := []expr.Any{&expr.Meta{Key: expr.MetaKeyOIFNAME, Register: 1}, &expr.Cmp{Register: 1, Data: padded("wan")}}
	for name, test := range map[string]struct {
		table        string
		early, rules [][]expr.Any
		want, phrase string
	}{
		"fw4 offloads":          {"fw4", nil, [][]expr.Any{{offload}}, "warning flow_offload", "flow_offloading=0"},
		"once established":      {"t", nil, [][]expr.Any{inState(expr.CtStateBitESTABLISHED, offload)}, "warning flow_offload", "flow add"},
		"offloads the WAN":      {"t", nil, [][]expr.Any{append(toWAN, offload)}, "", ""},
		"accepted before":       {"t", nil, [][]expr.Any{{accept}, {offload}, dropInvalid}, "", ""},
		"fw4 drops invalid":     {"fw4", nil, [][]expr.Any{dropInvalid}, "warning drop_invalid", "drop_invalid=0"},
		"firewalld does":        {"firewalld", nil, [][]expr.Any{dropInvalid}, "warning drop_invalid", "stop firewalld"},
		"drops it for the WAN":  {"fw4", nil, [][]expr.Any{append(toWAN, dropInvalid...)}, "", ""},
		"drops all, said once":  {"t", nil, [][]expr.Any{dropInvalid, {drop}}, "error firewall", ""},
		"tracks no connections": {"t", [][]expr.Any{{&expr.Notrack{}}}, [][]expr.Any{{offload}, dropInvalid}, "", ""},
	} {
		t.Run(name, func(t *testing.T) {
			n := healthy()
			n.Ruleset.Value = []*table{wall(nftables.ChainHookForward, test.rules...), wall(nftables.ChainHookPrerouting, test.early...)}
			n.Ruleset.Value[0].name = test.table
			n.expect(t, test.want, test.phrase)
		})
	}
}
