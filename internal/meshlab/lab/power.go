package lab

import (
	"errors"
	"os"

	"github.com/google/nftables"
)

// PowerOff silences the node and makes it forget what a power cut would:
// routes, ARP entries, nftables, sysctls and the daemon's state. Flows carry on.
func (n *Node) PowerOff() {
	n.Kill()
	for _, i := range n.Interfaces {
		if i.plugged {
			i.Down()
		}
	}
	for _, route := range n.addedRoutes() {
		route.Flags = 0 // the kernel refuses some that it reports
		n.check("delete a route", n.Netlink.RouteDel(&route))
	}
	firewall := nftables.Conn{NetNS: int(n.Namespace)}
	firewall.FlushRuleset()
	n.check("flush nftables", firewall.Flush())
	n.resetSysctls()
	n.check("wipe the state", errors.Join(
		os.RemoveAll(n.SocketPath()), os.RemoveAll(n.StateDir()), os.Mkdir(n.StateDir(), 0o755)))
}

// PowerOn undoes PowerOff, and starts meshd with the settings it had.
func (n *Node) PowerOn() {
	for _, i := range n.Interfaces {
		if i.plugged {
			i.Up()
		}
	}
	n.Start(n.settings...)
}
