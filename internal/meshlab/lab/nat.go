package lab

import (
	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// Masquerade gives all that leaves by the uplink the uplink's address, so that a connection lives only through this gateway.
func (u Uplink) Masquerade() {
	conn := nftables.Conn{NetNS: int(u.node.Namespace)}
	table := conn.AddTable(&nftables.Table{Family: nftables.TableFamilyINet, Name: "nat"})
	chain := conn.AddChain(&nftables.Chain{
		Table: table, Name: "out", Type: nftables.ChainTypeNAT, Hooknum: nftables.ChainHookPostrouting, Priority: nftables.ChainPriorityNATSource,
	})
	device := make([]byte, unix.IFNAMSIZ)
	copy(device, UplinkDevice)
	conn.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: []expr.Any{
		&expr.Meta{Key: expr.MetaKeyOIFNAME, Register: 1}, &expr.Cmp{Register: 1, Data: device}, &expr.Masq{},
	}})
	u.node.check("masquerade", conn.Flush())
}
