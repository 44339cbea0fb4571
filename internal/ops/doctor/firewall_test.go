package doctor

import (
	"bytes"
	"fmt"
	"net/netip"
	"testing"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"

	"meshd/internal/kernel/links"
)

// test/deploy/doctor has rules as nft and iptables compile them. These are the cases that they cannot make.

func wall(hook *nftables.ChainHook, rules ...[]expr.Any) *table {
	t := &table{
		family: "inet", name: "t", hooks: []*nftables.Chain{{Name: "base", Hooknum: hook}},
		chains: map[string][]*nftables.Rule{"base": nil},
	}
	for _, rule := range rules {
		t.chains["base"] = append(t.chains["base"], &nftables.Rule{Exprs: rule})
	}
	return t
}

func TestFirewall(t *testing.T) {
	drop, accept := &expr.Verdict{Kind: expr.VerdictDrop}, &expr.Verdict{Kind: expr.VerdictAccept}
	protocol, udp := &expr.Meta{Key: expr.MetaKeyL4PROTO, Register: 1}, &expr.Cmp{Register: 1, Data: []byte{17}}
	toUs := []expr.Any{
		&expr.Payload{Base: expr.PayloadBaseNetworkHeader, Offset: 16, Len: 4, DestRegister: 1}, &expr.Cmp{Register: 1, Data: []byte{10, 77, 0, 1}}, drop,
	}
	for name, test := range map[string]struct {
		rules        [][]expr.Any
		want, phrase string
	}{
		"first verdict wins": {[][]expr.Any{{accept}, {drop}}, "", "lets UDP port 61077"},
		"dropped": {[][]expr.Any{{protocol, udp, drop}}, "error firewall",
			`nft 'insert rule inet t base iifname "wlan0" udp dport 61077 accept'`},
		"only unicast":       {[][]expr.Any{toUs}, "warning firewall", "incoming unicast"},
		"dropped either way": {[][]expr.Any{{&expr.Quota{}, drop}, {drop}}, "error firewall", "drops"},
		"a load left out":    {[][]expr.Any{{protocol, udp, udp, drop}}, "unchecked firewall", "cannot tell"},
		"unread chain":       {[][]expr.Any{{&expr.Verdict{Kind: expr.VerdictJump, Chain: "gone"}}}, "unchecked firewall", "cannot tell"},
		"unread set":         {[][]expr.Any{{protocol, &expr.Lookup{SourceRegister: 1, SetName: "gone"}, drop}}, "unchecked firewall", "cannot tell"},
	} {
		t.Run(name, func(t *testing.T) {
			n := healthy()
			n.Ruleset.Value = []*table{wall(nftables.ChainHookInput, test.rules...)}
			n.expect(t, test.want, test.phrase)
		})
	}
}

func TestForwardingBetweenInterfaces(t *testing.T) {
	n := healthy()
	n.Interfaces.Value = append(n.Interfaces.Value,
		Interface{Interface: links.Interface{Name: "eth0", State: links.Active, Address: netip.MustParsePrefix("10.78.0.1/24")}})
	n.Ruleset.Value = []*table{wall(nftables.ChainHookForward, []expr.Any{
		&expr.Meta{Key: expr.MetaKeyIIFNAME, Register: 1}, &expr.Cmp{Register: 1, Data: []byte("wlan")},
		&expr.Meta{Key: expr.MetaKeyOIFNAME, Register: 1}, &expr.Cmp{Register: 1, Data: []byte("eth")}, &expr.Reject{},
	})}
	n.expect(t, "error firewall", "wlan0: chain base of table inet t drops traffic forwarded to eth0")
}

func TestChainsAreWalkedOnce(t *testing.T) {
	deep := wall(nftables.ChainHookInput)
	name := "base"
	for i := range 100 { // with 2^100 ways through
		jump := &nftables.Rule{Exprs: []expr.Any{&expr.Verdict{Kind: expr.VerdictJump, Chain: fmt.Sprint(i)}}}
		deep.chains[name], name = []*nftables.Rule{jump, jump}, fmt.Sprint(i)
	}
	deep.chains[name] = nil
	if got := deep.through(deep.hooks[0], packet{}); got != accepted {
		t.Errorf("fates %b, want %b", got, accepted)
	}
}

func FuzzParseVerdict(f *testing.F) {
	f.Add([]byte("\x08\x00\x01\x00\xff\xff\xff\xfd\x07\x00\x02\x00no\x00\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if v := parseVerdict(data); !bytes.Contains(data, []byte(v.Chain)) {
			t.Errorf("%+v is not in %q", v, data)
		}
	})
}
