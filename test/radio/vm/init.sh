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

set --
while IFS= read -r argument; do set -- "$@" "$argument"; done </arguments
status=0
/guest.test "$@" || status=$?

printf '\nmeshd.verdict=%d\n' "$status"
# The host ends the guest once it has read that.
exec busybox sleep 2147483647
