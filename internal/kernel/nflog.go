package kernel

import "golang.org/x/sys/unix"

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
		group, err = bindLog(fd)
		return err
	})
	return w, group, err
}
