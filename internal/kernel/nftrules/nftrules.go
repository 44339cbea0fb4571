// Package nftrules reads nftables rules, whoever wrote them. It changes nothing.
//
// The library's own reader fails on the padding that kernels put into a limit on MIPS and some other CPUs, and it
// leaves out the expressions that it does not know.
package nftrules

import (
	"encoding/binary"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/mdlayher/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/sock"
)

const headerSize = 4 // the family, a version and a number

// Opaque stands for an expression that is not decoded.
type Opaque struct {
	expr.Any // always nil
	Name     string
}

// List returns the rules of a table, by the names of their chains. A table that does not exist has none.
func List(table *nftables.Table) (chains map[string][]*nftables.Rule, err error) {
	request := nl.NewNetlinkRequest(unix.NFNL_SUBSYS_NFTABLES<<8|unix.NFT_MSG_GETRULE, unix.NLM_F_DUMP)
	request.AddRawData([]byte{byte(table.Family), unix.NFNETLINK_V0, 0, 0})
	request.AddRawData(nl.NewRtAttr(unix.NFTA_RULE_TABLE, nl.ZeroTerminated(table.Name)).Serialize())
	err = sock.Dump("nftables rules", func() error {
		chains = map[string][]*nftables.Rule{}
		return sock.List(unix.NETLINK_NETFILTER, request, func(message []byte) {
			chain, rule := parseRule(message)
			chains[chain] = append(chains[chain], rule)
		})
	})
	if err != nil {
		return nil, err
	}
	return chains, nil
}

// parseRule gives a rule its expressions and its comment.
func parseRule(message []byte) (chain string, rule *nftables.Rule) {
	rule = &nftables.Rule{}
	if len(message) < headerSize {
		return "", rule
	}
	for _, a := range attributes(message[headerSize:]) {
		switch a.Type {
		case unix.NFTA_RULE_CHAIN:
			chain = unix.ByteSliceToString(a.Data)
		case unix.NFTA_RULE_USERDATA:
			rule.UserData = a.Data
		case unix.NFTA_RULE_EXPRESSIONS:
			for _, element := range attributes(a.Data) {
				rule.Exprs = append(rule.Exprs, parseExpression(message[0], element.Data))
			}
		}
	}
	return chain, rule
}

func parseExpression(family byte, element []byte) expr.Any {
	var name string
	var data []byte
	for _, a := range attributes(element) {
		switch a.Type {
		case unix.NFTA_EXPR_NAME:
			name = unix.ByteSliceToString(a.Data)
		case unix.NFTA_EXPR_DATA:
			data = a.Data
		}
	}
	if name == "limit" {
		padding := func(a netlink.Attribute) bool { return a.Type == unix.NFTA_LIMIT_PAD }
		data, _ = netlink.MarshalAttributes(slices.DeleteFunc(attributes(data), padding)) // they fitted before
	}
	e := newExpression(name, data)
	if e == nil || !unmarshal(family, data, e) {
		return &Opaque{Name: name}
	}
	return e
}

// unmarshal reports whether the library could decode the data. It panics on some values that are shorter than it expects.
func unmarshal(family byte, data []byte, e expr.Any) (ok bool) {
	defer func() { _ = recover() }()
	return expr.Unmarshal(family, data, e) == nil
}

// newExpression returns nil for a kind of expression that meshd has no use for.
func newExpression(name string, data []byte) expr.Any {
	verdictRegister := func(a netlink.Attribute) bool {
		return a.Type == unix.NFTA_IMMEDIATE_DREG && len(a.Data) == 4 && binary.BigEndian.Uint32(a.Data) == unix.NFT_REG_VERDICT
	}
	if name == "immediate" && slices.ContainsFunc(attributes(data), verdictRegister) {
		return &expr.Verdict{}
	}
	return map[string]expr.Any{
		"bitwise": &expr.Bitwise{}, "cmp": &expr.Cmp{}, "counter": &expr.Counter{}, "ct": &expr.Ct{}, "flow_offload": &expr.FlowOffload{},
		"limit": &expr.Limit{}, "log": &expr.Log{}, "lookup": &expr.Lookup{}, "match": &expr.Match{}, "meta": &expr.Meta{},
		"payload": &expr.Payload{}, "queue": &expr.Queue{}, "range": &expr.Range{}, "reject": &expr.Reject{}, "target": &expr.Target{},
	}[name]
}

// attributes returns copies, or none if the data is malformed.
func attributes(data []byte) (all []netlink.Attribute) {
	for d, err := netlink.NewAttributeDecoder(data); err == nil && d.Next(); {
		all = append(all, netlink.Attribute{Type: d.Type(), Data: d.Bytes()})
	}
	return all
}
