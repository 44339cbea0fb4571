package lab

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink"
)

// Node is one machine: a network namespace, its interfaces, its files and at
// most one routing daemon. Change it from one goroutine at a time.
type Node struct {
	namespace
	// Index is the node's place in Lab.Nodes.
	Index      int
	Interfaces []*Interface
	// Dir holds the node's config, socket, state, log and sensor files.
	Dir string
	// Meshd is the program that this node runs from now on, if not the lab's.
	Meshd string

	lab      *Lab
	daemon   *daemon
	settings []string
}

func (l *Lab) newNode(index int) *Node {
	n := &Node{namespace: l.newNamespace(), Index: index, Dir: filepath.Join(l.dir, strconv.Itoa(index)), lab: l}
	for _, dir := range []string{stateDir, powerSupplyDir} {
		n.check("make directories", os.MkdirAll(n.file(dir), 0o755))
	}
	n.SetSignals(nil)
	n.check("bring lo up", n.Netlink.LinkSetUp(named("lo")))
	n.resetSysctls()
	l.onClose(n.Kill)
	return n
}

func (n *Node) String() string { return "n" + strconv.Itoa(n.Index) }

// Addr is the address of the node's first interface. It starts as 10.77.0.1 for
// node 0, 10.77.0.2 for node 1, and so on, 250 to each /24.
func (n *Node) Addr() netip.Addr {
	if len(n.Interfaces) > 0 {
		return n.Interfaces[0].Prefix.Addr()
	}
	addr := MeshPrefix.Addr().As4()
	addr[2], addr[3] = byte(n.Index/250), byte(n.Index%250+1)
	return netip.AddrFrom4(addr)
}

// Sysctl reads a setting such as "net/ipv4/ip_forward".
func (n *Node) Sysctl(name string) string {
	value, err := n.readFile("/proc/sys/" + name)
	n.check("read a sysctl", err)
	return strings.TrimSpace(value)
}

// SetSysctl changes a setting in the node's namespace.
func (n *Node) SetSysctl(name, value string) {
	n.check("set a sysctl", n.writeSysctl(name, value))
}

// resetSysctls sets the kernel's defaults, where a new namespace would inherit the machine's.
func (n *Node) resetSysctls() {
	n.SetSysctl("net/ipv4/ip_forward", "0")
	n.check("reset a sysctl", n.writeSysctlIfPresent("net/ipv6/conf/all/forwarding", "0"))
	scopes := []string{"all", "default"}
	for _, i := range n.Interfaces {
		scopes = append(scopes, i.Name)
	}
	for _, scope := range scopes {
		for name, value := range map[string]string{"rp_filter": "0", "send_redirects": "1", "accept_redirects": "1"} {
			n.check("reset a sysctl", n.writeSysctlIfPresent("net/ipv4/conf/"+scope+"/"+name, value))
		}
	}
}

// Dial connects from the node to a numeric address.
func (n *Node) Dial(ctx context.Context, network, address string) (conn net.Conn, err error) {
	err = n.Do(func() error {
		conn, err = new(net.Dialer).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// ListenUDP opens a socket on all of the node's IPv4 addresses, until the lab closes.
func (n *Node) ListenUDP(port int) *net.UDPConn { return n.listenUDPLike(n.Addr(), port) }

func (n *Node) listenUDPLike(addr netip.Addr, port int) (conn *net.UDPConn) {
	network := "udp4"
	if addr.Is6() {
		network = "udp6"
	}
	n.check("open a UDP socket", n.Do(func() (err error) {
		conn, err = net.ListenUDP(network, &net.UDPAddr{Port: port})
		return err
	}))
	n.lab.onClose(func() { _ = conn.Close() })
	return conn
}

// ListenTCP listens on the node at an address such as ":80", until the lab closes.
func (n *Node) ListenTCP(address string) (listener net.Listener) {
	n.check("open a TCP socket", n.Do(func() (err error) {
		listener, err = net.Listen("tcp4", address)
		return err
	}))
	n.lab.onClose(func() { _ = listener.Close() })
	return listener
}

func (n *Node) file(name string) string { return filepath.Join(n.Dir, name) }

func (n *Node) check(action string, err error) {
	n.lab.check(fmt.Sprintf("%v: %s", n, action), err)
}

// named stands for a link in requests that look it up by name.
func named(name string) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: name}}
}
