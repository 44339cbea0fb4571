package transport

import (
	"errors"
	"fmt"
	"net"
	"os"
	"slices"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/links"
)

// SetInterfaces makes the interfaces with these indexes the ones listened on.
// It joins and leaves the group as needed, and sends nothing when all is well,
// so call it at every reconcile. It returns how many memberships the kernel
// had lost, as it does when an interface is recreated with its old index.
func (c *Conn) SetInterfaces(indexes []int) (repaired int, err error) {
	indexes = slices.Clone(indexes)
	c.accepted.Store(&indexes)
	// Without /proc there is no telling, and every membership is renewed.
	joined, unknown := links.Memberships()
	for index := range c.memberships {
		wanted := slices.Contains(indexes, index)
		if wanted && slices.Contains(joined[index], c.group.Addr()) {
			continue
		}
		c.leave(index)
		if wanted && unknown == nil {
			repaired++
		}
	}
	for _, index := range indexes {
		if c.memberships[index] != nil {
			continue
		}
		if joinErr := c.join(index); joinErr != nil {
			err = errors.Join(err, fmt.Errorf("join group %v on interface %d: %w", c.group.Addr(), index, joinErr))
		}
	}
	return repaired, err
}

// join gives each membership an unbound socket of its own, since one socket
// can hold only 20. The bound socket hears every group that the host is in.
func (c *Conn) join(index int) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	file := os.NewFile(uintptr(fd), "membership")
	defer file.Close()
	holder, err := net.FilePacketConn(file)
	if err != nil {
		return err
	}
	group := &net.UDPAddr{IP: c.group.Addr().AsSlice()}
	if err := ipv4.NewPacketConn(holder).JoinGroup(&net.Interface{Index: index}, group); err != nil {
		_ = holder.Close()
		return err
	}
	c.memberships[index] = holder
	return nil
}

func (c *Conn) leave(index int) {
	_ = c.memberships[index].Close()
	delete(c.memberships, index)
}
