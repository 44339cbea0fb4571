package kernel

import (
	"encoding/binary"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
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
	firstLogGroup = 7700
	lastLogGroup  = 7715
)

// bindLog takes the first free group, and has its messages numbered.
func bindLog(fd int) (group uint16, err error) {
	for group = firstLogGroup; group <= lastLogGroup; group++ {
		request := nl.NewNetlinkRequest(nflogConfigMessage, 0)
		request.AddRawData(binary.BigEndian.AppendUint16([]byte{unix.AF_UNSPEC, unix.NFNETLINK_V0}, group))
		request.AddRawData(nl.NewRtAttr(nflogCommand, []byte{nflogBind}).Serialize())
		request.AddRawData(nl.NewRtAttr(nflogFlags, []byte{0, nflogNumbered}).Serialize())
		if err = exchange(fd, request); err == nil {
			break
		}
	}
	return group, err
}

// watchLog binds an nflog group and signals when a packet is logged to it.
func watchLog() (w *watcher, group uint16, err error) {
	w, err = watch(unix.NETLINK_NETFILTER, func(fd int) (err error) {
		group, err = bindLog(fd)
		return err
	})
	return w, group, err
}
