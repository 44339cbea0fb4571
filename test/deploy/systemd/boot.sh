#!/bin/sh
# boot.sh TREE SCRATCH PACKAGES
# The first process of new namespaces. It becomes systemd, on a copy of TREE that
# lives in SCRATCH, with PACKAGES at /packages.
set -eu
tree=$1 scratch=$2 packages=$3

mount -t tmpfs tmpfs "$scratch"
cd "$scratch"
mkdir changes work root
mount -t overlay -o "lowerdir=$tree,upperdir=changes,workdir=work" overlay root
cd root
mkdir packages
mount --bind -o ro "$packages" packages

# Only what belongs to these namespaces is writable.
mount -t proc proc proc
mount --bind proc/sys proc/sys
mount --bind proc/sys/net proc/sys/net
mount -o remount,bind,ro proc/sys
mount -t sysfs -o ro sysfs sys
mount -t cgroup2 cgroup2 sys/fs/cgroup

mount -t tmpfs -o mode=755 tmpfs dev
mkdir dev/net
for device in null zero full random urandom tty net/tun; do
	cp -a "/dev/$device" "dev/$device"
done

mkdir host
pivot_root . host
cd /
umount --lazy /host
exec setpriv --bounding-set -sys_module,-sys_time,-sys_rawio,-syslog,-audit_control,-audit_read \
	env -i container=meshd-test /usr/lib/systemd/systemd
