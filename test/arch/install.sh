#!/bin/sh
# install.sh ARCH
# Prepares a Debian machine, as root, to boot a guest of another architecture: installs the emulator, and unpacks
# Debian's packages for the guest under .cache/arch/ARCH without installing them. Delete that to move to newer ones.
set -eu

arch=${1-}
# The ARM guests install meshd's package, and so need dpkg and what that runs.
dpkg='dpkg dash coreutils diffutils libc-bin init-system-helpers usr-is-merged'
case $arch in
mipsel) emulator=qemu-system-mips flavor=4kc-malta programs= ;;
armhf) emulator=qemu-system-arm flavor=armmp programs=$dpkg ;;
arm64) emulator=qemu-system-arm flavor=arm64 programs=$dpkg ;;
s390x) emulator=qemu-system-misc flavor=s390x programs= ;;
*)
	echo "$0: unknown architecture '$arch'; choose from: mipsel armhf arm64 s390x" >&2
	exit 1
	;;
esac

here=$(cd "$(dirname "$0")" && pwd)
cache=$here/../../.cache/arch/$arch
PATH=$PATH:/usr/sbin:/sbin

missing=
for package in $emulator kmod; do
	dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
done
if [ -n "$missing" ]; then
	apt-get -qq update
	# shellcheck disable=SC2086 # a list of names
	DEBIAN_FRONTEND=noninteractive apt-get -qq install -y --no-install-recommends $missing
fi

[ -d "$cache" ] && exit 0

rm -rf "$cache.partial"
mkdir -p "$cache.partial"
cd "$cache.partial"
mkdir -p apt/lists/partial apt/archives/partial root/var/lib/dpkg/info root/var/lib/dpkg/updates root/var/log
: >apt/status

# This apt has the machine's sources, and lists of its own.
foreign() {
	program=$1
	shift
	"$program" -qq -o APT::Architecture="$arch" -o APT::Architectures="$arch" -o APT::Sandbox::User=root \
		-o Dir::State="$PWD/apt" -o Dir::State::status="$PWD/apt/status" -o Dir::Cache="$PWD/apt" "$@"
}
foreign apt-get update
kernel=$(foreign apt-cache -q=0 depends "linux-image-$flavor" | sed -n 's/^ *Depends: \(linux-image-.*\)/\1/p' | head -n 1)
foreign apt-get download "${kernel:?Debian has no kernel linux-image-$flavor}"
"$here/../radio/vm/unpack-kernel.sh" ./*.deb kernel

# shellcheck disable=SC2086 # a list of names
foreign apt-get install -y --download-only --no-install-recommends busybox-static $programs
for package in apt/archives/*.deb; do
	dpkg-deb -x "$package" root
	printf '%s\nStatus: install ok installed\n\n' "$(dpkg-deb -f "$package")" >>root/var/lib/dpkg/status
	: >"root/var/lib/dpkg/info/$(dpkg-deb -f "$package" Package).list"
done
rm -rf apt ./*.deb root/usr/share/doc root/usr/share/info root/usr/share/locale root/usr/share/man
mv "$cache.partial" "$cache"
