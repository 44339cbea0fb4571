package lab

import (
	"fmt"
	"net/netip"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// UplinkDevice is a gateway's end of its uplink.
const UplinkDevice = "eth0"

// NewServer makes a host that stands for the Internet. It knows no route into the mesh.
func (l *Lab) NewServer() Host {
	server := l.newHost([2]netip.Addr{netip.MustParseAddr("203.0.113.1"), netip.MustParseAddr("2001:db8:ffff::1")})
	server.enableIPv6("lo")
	for _, addr := range server.Addrs {
		server.AddAddress("lo", netip.PrefixFrom(addr, addr.BitLen()))
	}
	return server
}

// Uplink is a wire from a node to a server.
type Uplink struct {
	// Addrs are the node's, in 198.18.0.0/15 and 2001:db8::/32.
	Addrs [2]netip.Addr

	node   *Node
	server Host
}

// AddUplink gives the node a default route in both families, through UplinkDevice.
func (n *Node) AddUplink(server Host) Uplink {
	s := numbered("198.18.%d.0/24", "2001:db8:%d::/64", n.Index+1)
	wire(server.Node, n.String(), n, UplinkDevice, s)
	return Uplink{s.client(), n, server}
}

// Settings make the node a gateway that probes the server in both families.
func (u Uplink) Settings(more ...string) []string {
	return append([]string{
		fmt.Sprintf("gateway.uplink = %q", UplinkDevice), fmt.Sprintf("gateway.probe = [%q, %q]", u.server.Addrs[0], u.server.Addrs[1]),
	}, more...)
}

// SetLoss loses a share of what the node sends to the server's addresses. At 1 the uplink is up but dead.
func (u Uplink) SetLoss(loss float64) {
	conn := nftables.Conn{NetNS: int(u.server.Namespace)}
	table := conn.AddTable(&nftables.Table{Family: nftables.TableFamilyINet, Name: u.node.String()})
	conn.FlushTable(table)
	chain := conn.AddChain(&nftables.Chain{
		Table: table, Name: "lose", Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookPrerouting, Priority: nftables.ChainPriorityRaw,
	})
	device := make([]byte, unix.IFNAMSIZ)
	copy(device, u.node.String())
	for f, to := range []struct {
		family byte
		offset uint32
	}{{unix.NFPROTO_IPV4, 16}, {unix.NFPROTO_IPV6, 24}} {
		addr := u.server.Addrs[f].AsSlice()
		conn.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: append([]expr.Any{
			&expr.Meta{Key: expr.MetaKeyIIFNAME, Register: 1}, &expr.Cmp{Register: 1, Data: device},
			&expr.Meta{Key: expr.MetaKeyNFPROTO, Register: 1}, equals(to.family),
			&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: to.offset, Len: uint32(len(addr))},
			&expr.Cmp{Register: 1, Data: addr},
		}, lose(uint32(loss*dice))...)})
	}
	u.node.check("set the uplink's loss", conn.Flush())
}

// Shape limits what the node sends, behind a queue of about 100 ms.
func (u Uplink) Shape(bitsPerSecond uint64) {
	link, err := u.node.Netlink.LinkByName(UplinkDevice)
	u.node.check("find the uplink", err)
	const burst = 4000
	rate := bitsPerSecond / 8
	u.node.check("shape the uplink", u.node.Netlink.QdiscReplace(&netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Handle: netlink.MakeHandle(1, 0), Parent: netlink.HANDLE_ROOT},
		Rate:       rate, Limit: uint32(rate/10 + burst), Buffer: netlink.Xmittime(rate, burst),
	}))
}
