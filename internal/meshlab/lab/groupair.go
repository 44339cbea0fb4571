package lab

import (
	"encoding/binary"
	"net/netip"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// Count begins to count the UDP datagrams that nodes send on this air to an address and port,
// heard or not, and returns a function that gives the count so far.
func (a *Air) Count(to netip.AddrPort) func() int {
	f := a.filter
	f.mu.Lock()
	defer f.mu.Unlock()
	chain := f.addHook("count_"+to.String(), nftables.ChainHookPrerouting, nftables.ChainPolicyAccept)
	f.addRule(chain,
		&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: 1}, equals(unix.IPPROTO_UDP),
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: 16, Len: 4},
		&expr.Cmp{Register: 1, Data: to.Addr().AsSlice()},
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: 2, Len: 2},
		&expr.Cmp{Register: 1, Data: binary.BigEndian.AppendUint16(nil, to.Port())},
		&expr.Counter{})
	a.lab.check("add a counter", f.conn.Flush())
	return func() (packets int) {
		f.mu.Lock()
		defer f.mu.Unlock()
		rules, err := f.conn.GetRules(f.table, chain)
		a.lab.check("read a counter", err)
		for _, step := range rules[0].Exprs {
			if counter, ok := step.(*expr.Counter); ok {
				packets = int(counter.Packets)
			}
		}
		return packets
	}
}
