package doctor

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/links"
)

// packet is the first UDP packet of a flow unless it says otherwise, as a firewall sees it. Its methods return nil for what is not known.
type packet struct {
	in, out  links.Interface // zero for the node itself
	from, to netip.Addr
	port     uint16 // at both ends
	tcp      bool
	state    uint32 // conntrack's bit; 0 for new
}

func (p packet) protocol() []byte {
	if p.tcp {
		return []byte{unix.IPPROTO_TCP}
	}
	return []byte{unix.IPPROTO_UDP}
}

func (p packet) stateBit() uint32 { return cmp.Or(p.state, expr.CtStateBitNEW) }

func native(value uint32) []byte { return binary.NativeEndian.AppendUint32(nil, value) }

func padded(name string) []byte {
	field := make([]byte, unix.IFNAMSIZ)
	copy(field, name)
	return field
}

func (p packet) meta(key expr.MetaKey) []byte {
	switch key {
	case expr.MetaKeyIIF:
		return native(uint32(p.in.Index))
	case expr.MetaKeyOIF:
		return native(uint32(p.out.Index))
	case expr.MetaKeyIIFNAME:
		return padded(p.in.Name)
	case expr.MetaKeyOIFNAME:
		return padded(p.out.Name)
	case expr.MetaKeyNFPROTO:
		return []byte{unix.NFPROTO_IPV4}
	case expr.MetaKeyPROTOCOL:
		return binary.BigEndian.AppendUint16(nil, unix.ETH_P_IP)
	case expr.MetaKeyL4PROTO:
		return p.protocol()
	}
	return nil
}

func (p packet) payload(e *expr.Payload) []byte {
	port := binary.BigEndian.AppendUint16(nil, p.port)
	for _, field := range []struct {
		base   expr.PayloadBase
		offset uint32
		data   []byte
	}{
		{expr.PayloadBaseNetworkHeader, 9, p.protocol()},
		{expr.PayloadBaseNetworkHeader, 12, slices.Concat(p.from.AsSlice(), p.to.AsSlice())},
		{expr.PayloadBaseTransportHeader, 0, slices.Concat(port, port)},
	} {
		if start := int64(e.Offset) - int64(field.offset); e.Base == field.base && start >= 0 && start+int64(e.Len) <= int64(len(field.data)) {
			return field.data[start:][:e.Len]
		}
	}
	return nil
}

func (p packet) conntrack(key expr.CtKey) []byte {
	return map[expr.CtKey][]byte{expr.CtKeySTATE: native(p.stateBit()), expr.CtKeySTATUS: native(0)}[key]
}

// match tests the extensions that iptables-nft leaves in common rules.
func (p packet) match(e *expr.Match) (holds, sure bool) {
	within := func(ports [2]uint16) bool { return ports[0] <= p.port && p.port <= ports[1] }
	switch info := e.Info.(type) {
	case *xt.Comment:
		return true, true
	case *xt.Udp:
		return within(info.SrcPorts) && within(info.DstPorts), info.InvFlags == 0
	case *xt.ConntrackMtinfo3:
		return uint32(info.StateMask)&p.stateBit() != 0, info.MatchFlags&^uint16(xt.ConntrackStateAlias) == uint16(xt.ConntrackState) && info.InvertFlags == 0
	case *xt.AddrTypeV1:
		kind := xt.AddrTypeUnicast
		if p.to.IsMulticast() {
			kind = xt.AddrTypeMulticast
		} else if p.to == p.in.Address.Addr() {
			kind = xt.AddrTypeLocal
		}
		return info.Dest&uint16(kind) != 0, info.Source == 0 && info.Flags == 0
	}
	return false, false
}
