#!/bin/busybox sh
# The guest's first process. If it fails, the kernel panics and there is no verdict.
set -eu
export PATH=/bin

busybox mkdir -p /proc /sys /dev /tmp
busybox mount -t proc proc /proc
busybox mount -t sysfs sysfs /sys
busybox mount -t devtmpfs devtmpfs /dev

while read -r module; do
	case $module in
	*/mac80211_hwsim.*) busybox insmod "$module" radios=0 ;;
	*/battery.*) busybox insmod "$module" cache_time=0 ;;
	*) busybox insmod "$module" ;;
	esac
done </modules/order
busybox rm -r /modules

# Without nosuid the kernel asks for extended attributes, and on MIPS misreads the number of the error.
[ ! -e /shares ] || while read -r share; do
	busybox mkdir -p "$share"
	busybox mount -t 9p -o trans=virtio,cache=loose,ro,nosuid "$share" "$share"
done </shares

set --
while IFS= read -r argument; do set -- "$@" "$argument"; done </arguments
status=0
/run/bin/guest.test "$@" || status=$?

printf '\nmeshd.verdict=%d\n' "$status"
# The host ends the guest once it has read that.
exec busybox sleep 2147483647
