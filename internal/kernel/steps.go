package kernel

import (
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// steps are a part of a rule. All of them work on one register.
type steps = []expr.Any

var setPriority = steps{&expr.Meta{Key: expr.MetaKeyPRIORITY, SourceRegister: true, Register: 1}}

func meta(key expr.MetaKey) steps { return steps{&expr.Meta{Key: key, Register: 1}} }
func value(data ...byte) steps    { return steps{&expr.Immediate{Register: 1, Data: data}} }
func is(data ...byte) steps       { return steps{&expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: data}} }

func verdict(kind expr.VerdictKind, chain string) steps {
	return steps{&expr.Verdict{Kind: kind, Chain: chain}}
}

func header(offset, size uint32) steps {
	return steps{&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: size}}
}

func setHeader(offset, size uint32) steps {
	return steps{&expr.Payload{
		OperationType: expr.PayloadWrite, SourceRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: size,
		CsumType: expr.CsumTypeInet, CsumOffset: offsetChecksum,
	}}
}

func logTo(group uint16) steps {
	return steps{&expr.Log{Key: 1<<unix.NFTA_LOG_GROUP | 1<<unix.NFTA_LOG_QTHRESHOLD, Group: group, QThreshold: 1}}
}

func update(set *nftables.Set, state expr.Any) steps {
	return steps{&expr.Dynset{SrcRegKey: 1, SetName: set.Name, SetID: set.ID, Operation: unix.NFT_DYNSET_OP_UPDATE, Exprs: steps{state}}}
}

func limit(rate uint64, burst uint32) steps {
	return steps{&expr.Limit{Type: expr.LimitTypePkts, Rate: rate, Unit: expr.LimitTimeSecond, Burst: burst}}
}

func goTo(c *ruleChain) steps { return verdict(expr.VerdictGoto, c.Name) }

// transport matches a protocol, and bytes in its header.
func transport(protocol byte, offset uint32, data ...byte) steps {
	load := &expr.Payload{DestRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: offset, Len: uint32(len(data))}
	return slices.Concat(meta(expr.MetaKeyL4PROTO), is(protocol), steps{load}, is(data...))
}

// onInterface matches by name, so that the rule outlasts the interface.
func onInterface(key expr.MetaKey, name string) steps {
	padded := make([]byte, unix.IFNAMSIZ)
	copy(padded, name)
	return slices.Concat(meta(key), is(padded...))
}
