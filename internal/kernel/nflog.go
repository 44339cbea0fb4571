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
)

// The meter takes the first free one of these nflog groups.
const (
	firstWakeGroup = 7700
	lastWakeGroup  = 7715
)

// watchLog binds an nflog group and signals when a packet is logged to it.
func watchLog() (w *watcher, group uint16, err error) {
	w, err = watch(unix.NETLINK_NETFILTER, func(fd int) (err error) {
		for group = firstWakeGroup; group <= lastWakeGroup; group++ {
			request := nl.NewNetlinkRequest(nflogConfigMessage, 0)
			request.AddRawData(binary.BigEndian.AppendUint16([]byte{unix.AF_UNSPEC, unix.NFNETLINK_V0}, group))
			request.AddRawData(nl.NewRtAttr(nflogCommand, []byte{nflogBind}).Serialize())
			if err = exchange(fd, request); err == nil {
				break
			}
		}
		return err
	})
	return w, group, err
}
