#!/bin/sh
# Prepares a Debian machine for the radio tests: installs the tools that are
# missing, and unpacks Debian's kernel under .cache/radio without installing it.
# Delete that directory to move to a newer kernel.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
cache=$here/../../.cache/radio
PATH=$PATH:/usr/sbin:/sbin

if ! command -v apt-get >/dev/null; then
	echo "$0: the radio tests need Debian's packages, and this machine has no apt-get" >&2
	exit 1
fi

# The guest borrows this machine's busybox and iw.
if [ "$(dpkg --print-architecture)" != amd64 ]; then
	echo "$0: the radio tests need an amd64 machine" >&2
	exit 1
fi

apt_get() {
	if [ "$(id -u)" = 0 ]; then apt-get -qq "$@"; else sudo apt-get -qq "$@"; fi
}

missing=
for package in qemu-system-x86 busybox-static iw kmod acpica-tools; do
	dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
done
if [ -n "$missing" ]; then
	apt_get update
	# shellcheck disable=SC2086 # a list of names
	DEBIAN_FRONTEND=noninteractive apt_get install -y --no-install-recommends $missing
fi

[ -d "$cache/kernel" ] && exit 0

download_kernel() {
	package=$(apt-cache depends linux-image-amd64 2>/dev/null | sed -n 's/^ *Depends: \(linux-image-.*\)/\1/p' | head -n 1)
	[ -n "$package" ] && apt-get -qq download "$package"
}

rm -rf "$cache/partial"
mkdir -p "$cache/partial"
cd "$cache/partial"
# Package lists may be absent, or name a kernel that the archive has since dropped.
if ! download_kernel && ! { apt_get update && download_kernel; }; then
	echo "$0: cannot download the kernel behind Debian's linux-image-amd64" >&2
	exit 1
fi
"$here/vm/unpack-kernel.sh" ./*.deb kernel
mv kernel "$cache/kernel"
rm -rf "$cache/partial"
