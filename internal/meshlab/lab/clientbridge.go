package lab

import (
	"encoding/binary"
	"net"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
)

// HideBehind puts an interface behind a Wi-Fi client bridge. Others see the bridge's MAC on its frames, and reach it only at that.
func (a *Air) HideBehind(i *Interface, bridge net.HardwareAddr) {
	const destination, source = 0, 6 // offsets into a frame
	port := func(key expr.MetaKey) []expr.Any {
		return []expr.Any{
			&expr.Meta{Key: key, Register: 1},
			&expr.Cmp{Register: 1, Data: binary.NativeEndian.AppendUint32(nil, uint32(portIndex(i.Node)))},
		}
	}
	to := func(mac net.HardwareAddr) []expr.Any {
		return append(port(expr.MetaKeyOIF),
			&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseLLHeader, Offset: destination, Len: 6}, &expr.Cmp{Register: 1, Data: mac})
	}
	set := func(rule []expr.Any, offset uint32, mac net.HardwareAddr) []expr.Any {
		return append(rule, &expr.Immediate{Register: 1, Data: mac},
			&expr.Payload{OperationType: expr.PayloadWrite, SourceRegister: 1, Base: expr.PayloadBaseLLHeader, Offset: offset, Len: 6})
	}
	f := a.filter
	f.mu.Lock()
	defer f.mu.Unlock()
	f.addRule(f.addHook("from_client", nftables.ChainHookPrerouting, nftables.ChainPolicyAccept), set(port(expr.MetaKeyIIF), source, bridge)...)
	down := f.addHook("to_client", nftables.ChainHookPostrouting, nftables.ChainPolicyAccept)
	f.addRule(down, append(to(i.MAC), &expr.Verdict{Kind: expr.VerdictDrop})...)
	f.addRule(down, set(to(bridge), destination, i.MAC)...)
	a.lab.check("add a client bridge", f.conn.Flush())
}
