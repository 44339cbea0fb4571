package nft

import (
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
)

// Steps are a part of a rule. All of them work on one register.
type Steps = []expr.Any

// SetPriority stores the register as the packet's priority.
var SetPriority = Steps{&expr.Meta{Key: expr.MetaKeyPRIORITY, SourceRegister: true, Register: 1}}

// Meta loads a fact about the packet.
func Meta(key expr.MetaKey) Steps { return Steps{&expr.Meta{Key: key, Register: 1}} }

// Value loads a constant.
func Value(data ...byte) Steps { return Steps{&expr.Immediate{Register: 1, Data: data}} }

// Is ends the rule unless the register holds the data.
func Is(data ...byte) Steps { return Steps{&expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: data}} }

// Verdict decides what becomes of the packet.
func Verdict(kind expr.VerdictKind, chain string) Steps {
	return Steps{&expr.Verdict{Kind: kind, Chain: chain}}
}

// Header loads bytes of the IP header.
func Header(offset, size uint32) Steps {
	return Steps{&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: size}}
}

// SetHeader stores the register in an IPv4 header, and corrects the checksum.
func SetHeader(offset, size uint32) Steps {
	return Steps{&expr.Payload{
		OperationType: expr.PayloadWrite, SourceRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: size,
		CsumType: expr.CsumTypeInet, CsumOffset: inet.OffsetChecksum,
	}}
}

// LogTo copies the packet to an nflog group at once.
func LogTo(group uint16) Steps {
	return Steps{&expr.Log{Key: 1<<unix.NFTA_LOG_GROUP | 1<<unix.NFTA_LOG_QTHRESHOLD, Group: group, QThreshold: 1}}
}

// Update adds the register to a dynamic set, or refreshes it there, with state of its own.
func Update(set *nftables.Set, state expr.Any) Steps {
	return Steps{&expr.Dynset{SrcRegKey: 1, SetName: set.Name, SetID: set.ID, Operation: unix.NFT_DYNSET_OP_UPDATE, Exprs: Steps{state}}}
}

// Limit passes that many packets a second.
func Limit(rate uint64, burst uint32) Steps {
	return Steps{&expr.Limit{Type: expr.LimitTypePkts, Rate: rate, Unit: expr.LimitTimeSecond, Burst: burst}}
}

// GoTo continues in another chain, and does not return.
func GoTo(c *Chain) Steps { return Verdict(expr.VerdictGoto, c.Name) }

// Transport matches a protocol, and bytes in its header.
func Transport(protocol byte, offset uint32, data ...byte) Steps {
	load := &expr.Payload{DestRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: offset, Len: uint32(len(data))}
	return slices.Concat(Meta(expr.MetaKeyL4PROTO), Is(protocol), Steps{load}, Is(data...))
}

// OnInterface matches by name, so that the rule outlasts the interface.
func OnInterface(key expr.MetaKey, name string) Steps {
	return slices.Concat(Meta(key), Is(InterfaceName(name)...))
}

// InterfaceName is a name as a register holds it.
func InterfaceName(name string) []byte {
	padded := make([]byte, unix.IFNAMSIZ)
	copy(padded, name)
	return padded
}
