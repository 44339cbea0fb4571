#!/bin/sh
# Prepares a Debian machine for the systemd test, as root: builds nfpm, and a small
# Debian tree under .cache/systemd. Delete that directory to move to newer packages.
set -eu

root=$(cd "$(dirname "$0")/../../.." && pwd)
cache=$root/.cache/systemd

if ! command -v mmdebstrap >/dev/null; then
	apt-get -qq update
	DEBIAN_FRONTEND=noninteractive apt-get -qq install -y --no-install-recommends mmdebstrap
fi

"$root/deploy/nfpm.sh" --version >/dev/null &
nfpm=$!

if [ ! -d "$cache/tree" ]; then
	rm -rf --one-file-system "$cache/partial"
	mkdir -p "$cache"
	# This is debootstrap's work, done by apt in a fraction of the time. It mounts the host's /dev/shm,
	# /proc and /sys in the tree, and a namespace keeps those out of reach of whatever removes a run that was cut short.
	unshare --mount mmdebstrap --quiet --variant=essential --include=systemd,dbus,iproute2,iw --dpkgopt=force-unsafe-io \
		bookworm "$cache/partial" http://deb.debian.org/debian
	mv "$cache/partial" "$cache/tree"
fi
wait $nfpm
