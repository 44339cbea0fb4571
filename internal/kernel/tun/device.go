package tun

import (
	"errors"
	"fmt"
	"net"
	"os"
	"sync/atomic"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/outcome"
	"meshd/internal/kernel/links"
	"meshd/internal/kernel/sysctls"
)

const driverPath = "/dev/net/tun"

// tunDevice lasts as long as its file is open, so kill -9 leaves none behind.
type tunDevice struct {
	file    *os.File
	name    string
	index   int
	failed  atomic.Bool   // a read failed, and the reader waits for a new device
	retired chan struct{} // closed once it is replaced, or the Catcher closed
}

func openDevice() (*tunDevice, error) {
	fd, err := unix.Open(driverPath, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		if outcome.Ignore(err, unix.ENOENT, unix.ENODEV, unix.ENXIO) == nil {
			return nil, fmt.Errorf("this system has no TUN driver (module tun, or kmod-tun on OpenWrt): open %s: %w", driverPath, err)
		}
		return nil, fmt.Errorf("open %s: %w", driverPath, err)
	}
	link, err := create(fd)
	if err != nil {
		_ = unix.Close(fd)
		return nil, fmt.Errorf("create a TUN device: %w", err)
	}
	name := link.Attrs().Name
	// With no link-local address the device is almost as quiet as with no IPv6, which the kernel may lack.
	_ = netlink.LinkSetIP6AddrGenMode(link, nl.IN6_ADDR_GEN_MODE_NONE)
	// Go's poller can take the file only now that it has a device.
	return &tunDevice{file: os.NewFile(uintptr(fd), driverPath), name: name, index: link.Attrs().Index, retired: make(chan struct{})}, nil
}

func create(fd int) (netlink.Link, error) {
	request, err := unix.NewIfreq(links.CatcherPrefix + "%d")
	if err != nil {
		return nil, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		return nil, err
	}
	return netlink.LinkByName(request.Name())
}

var errGone = errors.New("the TUN device is gone")

// configure brings the device up with the MTU, and reports whether it was down.
func (d *tunDevice) configure(mtu int, ipv6 bool) (wasDown bool, err error) {
	link, err := netlink.LinkByIndex(d.index)
	if errors.As(err, new(netlink.LinkNotFoundError)) || d.failed.Load() {
		return false, errGone
	}
	if ipv6 {
		mtu = max(mtu, inet.MinMTU6) // another interface may be too narrow for IPv6
	}
	if err == nil && link.Attrs().MTU != mtu {
		err = netlink.LinkSetMTU(link, mtu)
	}
	_ = sysctls.SetIPv6(d.name, ipv6) // /proc/sys may be read-only
	if err == nil && link.Attrs().Flags&net.FlagUp == 0 {
		wasDown, err = true, netlink.LinkSetUp(link)
	}
	if err != nil {
		return false, fmt.Errorf("bring up %s with MTU %d: %w", d.name, mtu, err)
	}
	return wasDown, nil
}

// Check opens the TUN driver, and makes no device.
func Check() error {
	fd, err := unix.Open(driverPath, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return &os.PathError{Op: "open", Path: driverPath, Err: err}
	}
	return unix.Close(fd)
}
