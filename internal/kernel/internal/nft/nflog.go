package nft

import (
	"encoding/binary"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/sock"
)

// From linux/netfilter/nfnetlink_log.h.
const (
	nflogConfigMessage = unix.NFNL_SUBSYS_ULOG<<8 | 1
	nflogCommand       = 1
	nflogBind          = 1
	nflogFlags         = 6
	nflogNumbered      = 1
	nflogPayload       = 9
	nflogNumber        = 12

	nflogHeaderSize = unix.SizeofNlMsghdr + 4
)

// Each reader takes the first free one of these nflog groups.
const (
	FirstLogGroup = 7700
	LastLogGroup  = 7715
)

// bindLog takes the first free group, and has its messages numbered.
func bindLog(fd int) (group uint16, err error) {
	for group = FirstLogGroup; group <= LastLogGroup; group++ {
		request := nl.NewNetlinkRequest(nflogConfigMessage, 0)
		request.AddRawData(binary.BigEndian.AppendUint16([]byte{unix.AF_UNSPEC, unix.NFNETLINK_V0}, group))
		request.AddRawData(nl.NewRtAttr(nflogCommand, []byte{nflogBind}).Serialize())
		request.AddRawData(nl.NewRtAttr(nflogFlags, []byte{0, nflogNumbered}).Serialize())
		err = sock.Exchange(fd, request)
		if err == nil {
			break
		}
	}
	return group, err
}

// WatchLog binds an nflog group and signals when a packet is logged to it.
func WatchLog() (w *sock.Watcher, group uint16, err error) {
	w, err = sock.Watch(unix.NETLINK_NETFILTER, func(fd int) (err error) {
		group, err = bindLog(fd)
		return err
	}, nil)
	return w, group, err
}
