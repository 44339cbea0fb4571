// Package kernel owns meshd's connection to the Linux routing subsystem, and says when something there has changed.
//
// Each package below it owns one kind of state in the kernel: links, routes, neighbors, sysctls, tun, meter, groups
// and echo. One that writes state holds what is wanted, compares that with the kernel, and repairs the difference.
// Kernel events only say where it is time to look.
//
// Unless its comment says otherwise, a method in any of them is for one goroutine, the daemon's loop.
package kernel

import (
	"fmt"
	"net"
	"sync/atomic"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/sock"
)

// Options say how routes are marked and where they go.
type Options struct {
	Protocol uint8
	Table    uint32
	Metric   uint32 // of routes to other nodes and their networks; the rest use the next four
}

// PrivateProtocol marks, on a border, the routes that other daemons must not take. It is 205 for 77, and differs for each Protocol.
func (o Options) PrivateProtocol() uint8 {
	const first = unix.RTPROT_STATIC + 1
	return uint8(first + (int(o.Protocol)-first+128)%(256-first))
}

// Conn is the one socket through which routes and neighbor entries change, and a subscription to others' changes.
// A netlink.Handle would not do: it hides its port id, by which the subscription
// knows our own changes, and allocates 64 KiB for each acknowledgment.
type Conn struct {
	Options
	socket  *nl.NetlinkSocket
	events  *sock.Watcher
	changes atomic.Uint32 // since the last call of Changed
	closed  bool
}

// Open changes nothing yet.
func Open(options Options) (*Conn, error) {
	if options.Protocol <= unix.RTPROT_STATIC {
		return nil, fmt.Errorf("route protocol %d belongs to the kernel or the operator: use 5 to 255", options.Protocol)
	}
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	portID, err := socket.GetPid()
	if err != nil {
		socket.Close()
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	c := &Conn{Options: options, socket: socket}
	if err := c.watch(portID); err != nil {
		socket.Close()
		return nil, err
	}
	return c, nil
}

// Change sends a request and returns the kernel's verdict.
func (c *Conn) Change(request *nl.NetlinkRequest) error {
	if c.closed {
		return net.ErrClosed
	}
	return sock.Exchange(c.socket.GetFd(), request)
}

// Close removes nothing from the kernel, so close the tables that use the Conn first.
func (c *Conn) Close() {
	c.closed = true
	c.events.Close()
	c.socket.Close()
}
