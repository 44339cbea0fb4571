package cell

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/nl80211"
)

// host is the rest of the system, or a test's stand-in for it.
type host interface {
	dial() (nl80211.Conn, error)
	holders(name string, index int) []Holder
	// link is zero for an interface that is missing.
	link(name string) (link, error)
	setUp(index int) error
	setDown(index int) error
}

type link struct {
	index       int
	up, carrier bool
}

type linux struct{}

func (linux) dial() (nl80211.Conn, error) { return nl80211.Dial() }

func (linux) holders(name string, index int) []Holder { return Holders(name, index) }

func (linux) link(name string) (link, error) {
	found, err := netlink.LinkByName(name)
	if errors.As(err, new(netlink.LinkNotFoundError)) {
		return link{}, nil
	}
	if err != nil {
		return link{}, fmt.Errorf("look it up: %w", err)
	}
	flags := found.Attrs().RawFlags
	return link{found.Attrs().Index, flags&unix.IFF_UP != 0, flags&unix.IFF_LOWER_UP != 0}, nil
}

func device(index int) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
}

func (linux) setUp(index int) error { return netlink.LinkSetUp(device(index)) }

// setDown puts back the fixed IPv6 addresses, which the kernel drops from an interface that goes down.
func (linux) setDown(index int) error {
	addresses, _ := netlink.AddrList(device(index), unix.AF_INET6) // a kernel may lack IPv6
	err := netlink.LinkSetDown(device(index))
	for _, a := range addresses {
		if err == nil && a.Flags&unix.IFA_F_PERMANENT != 0 && a.IP.IsGlobalUnicast() {
			const settable = unix.IFA_F_NODAD | unix.IFA_F_NOPREFIXROUTE
			err = netlink.AddrReplace(device(index), &netlink.Addr{IPNet: a.IPNet, Peer: a.Peer, Flags: a.Flags & settable})
		}
	}
	return err
}
