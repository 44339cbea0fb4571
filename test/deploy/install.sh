#!/bin/sh
# Prepares a Debian machine for the tests of what ships beside meshd, as root. It starts no service.
set -eu
cd "$(dirname "$0")"

../radio/install.sh # for QEMU and the kernel

missing=
for package in babeld bird2 chromium curl dnsmasq-base gpsd graphviz iptables iputils-ping nftables prometheus qemu-user-static tshark wireguard-go wireguard-tools; do
	dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
done
if [ -n "$missing" ]; then
	if [ ! -e /usr/sbin/policy-rc.d ]; then
		trap 'rm /usr/sbin/policy-rc.d' EXIT
		printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
		chmod +x /usr/sbin/policy-rc.d
	fi
	apt-get -qq update
	# shellcheck disable=SC2086 # a list of names
	DEBIAN_FRONTEND=noninteractive apt-get -qq install -y --no-install-recommends $missing
fi

systemd/install.sh

# The tests build packages where there is no network.
../../deploy/nfpm.sh --version >/dev/null
