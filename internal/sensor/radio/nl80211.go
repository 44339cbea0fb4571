package radio

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// driver is the kernel's side of a wireless interface.
type driver interface {
	// dump runs an nl80211 command that lists things, and returns the attributes of each.
	dump(command uint8, index int) ([]attributes, error)
	// name is the driver's own, or empty if it cannot be had.
	name(iface string) string
	Close() error
}

// nl80211 is read directly, since a figure that is absent must be told from one that is 0.
type nl80211 struct {
	*genetlink.Conn
	family uint16
}

func dialNL80211() (driver, error) {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return nil, err
	}
	_ = conn.SetDeadline(time.Now().Add(queryTimeout)) // fails only once closed
	family, err := conn.GetFamily(unix.NL80211_GENL_NAME)
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return nl80211{conn, family.ID}, nil
}

func (n nl80211) dump(command uint8, index int) ([]attributes, error) {
	request := netlink.NewAttributeEncoder()
	request.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(index))
	data, _ := request.Encode()                     // fails only if an attribute is too long
	_ = n.SetDeadline(time.Now().Add(queryTimeout)) // fails only once closed
	messages, err := n.Execute(genetlink.Message{Header: genetlink.Header{Command: command}, Data: data}, n.family, netlink.Request|netlink.Dump)
	replies := make([]attributes, len(messages))
	for i, m := range messages {
		replies[i] = attributesOf(m.Data)
	}
	return replies, err
}

// name asks as "ethtool -i" does, which needs neither privilege nor sysfs.
func (nl80211) name(iface string) string {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return ""
	}
	defer unix.Close(fd)
	info, err := unix.IoctlGetEthtoolDrvinfo(fd, iface)
	if err != nil {
		return ""
	}
	return unix.ByteSliceToString(info.Driver[:])
}

type attributes map[uint16][]byte

// attributesOf keeps what comes before any damage.
func attributesOf(data []byte) attributes {
	found := attributes{}
	for decoder, err := netlink.NewAttributeDecoder(data); err == nil && decoder.Next(); {
		found[decoder.Type()] = decoder.Bytes()
	}
	return found
}

func (a attributes) has(kind uint16) bool {
	_, found := a[kind]
	return found
}

// number is 0 for an attribute that is absent.
func (a attributes) number(kind uint16) uint32 {
	switch data := a[kind]; len(data) {
	case 1:
		return uint32(data[0])
	case 2:
		return uint32(binary.NativeEndian.Uint16(data))
	case 4:
		return binary.NativeEndian.Uint32(data)
	}
	return 0
}

// milliseconds reads a time of 32 or 64 bits, which is 0 if absent.
func (a attributes) milliseconds(kind uint16) time.Duration {
	if data := a[kind]; len(data) == 8 {
		return time.Duration(binary.NativeEndian.Uint64(data)) * time.Millisecond
	}
	return time.Duration(a.number(kind)) * time.Millisecond
}
