#!/bin/sh
# unpack-kernel.sh PACKAGE DIRECTORY
# Unpacks a Debian kernel, so that modprobe can say in what order its modules load.
set -eu

dpkg-deb -x "$1" "$2"
# Since Debian 13 the modules are under /usr, where depmod -b does not look.
[ -d "$2/lib" ] || ln -s usr/lib "$2/lib"
depmod -b "$2" "$(ls "$2/lib/modules")"
