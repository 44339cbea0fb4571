package transport

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

// SetInterfaces makes the interfaces with these indexes the ones listened on.
// It joins and leaves the group as needed, and sends nothing when all is well,
// so call it at every reconcile. It returns how many memberships the kernel
// had lost, as it does when an interface is recreated with its old index.
func (c *Conn) SetInterfaces(indexes []int) (repaired int, err error) {
	indexes = slices.Clone(indexes)
	c.accepted.Store(&indexes)
	// Without /proc there is no telling, and every membership is renewed.
	listing, unknown := os.ReadFile("/proc/thread-self/net/igmp")
	joined := parseMembers(string(listing), c.group.Addr())
	for index := range c.memberships {
		wanted := slices.Contains(indexes, index)
		if wanted && slices.Contains(joined, index) {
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

// parseMembers returns the interfaces that /proc/net/igmp lists in the group.
// Each has a line that starts with its index, then an indented line a group.
func parseMembers(listing string, group netip.Addr) (indexes []int) {
	wanted := fmt.Sprintf("%08X", binary.NativeEndian.Uint32(group.AsSlice()))
	index := 0
	for line := range strings.Lines(listing) {
		first, _, _ := strings.Cut(line, "\t")
		if first != "" {
			index, _ = strconv.Atoi(first)
		} else if index > 0 && strings.HasPrefix(strings.TrimSpace(line), wanted) {
			indexes = append(indexes, index)
		}
	}
	return indexes
}
