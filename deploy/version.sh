#!/bin/sh
# Turns what `git describe --always --dirty` prints into a version that dpkg and opkg sort rightly:
#
#   1a2b3c4              0.0.0+git20260102030405.1a2b3c4   (the commit's time)
#   v1.2.0-rc1           1.2.0~rc1
#   v1.2.0               1.2.0
#   v1.2.0-dirty         1.2.0+dirty
#   v1.2.0-3-g1a2b3c4    1.2.0+git3.1a2b3c4
set -eu

described=${1-}
clean=${described%-dirty}

if printf '%s\n' "$clean" | grep -qxE '[0-9a-f]{7,}'; then
	# Unlike a count of commits, the time is the same in a shallow clone.
	version=0.0.0+git$(TZ=UTC git show --no-patch --no-show-signature --format=%cd --date=format-local:%Y%m%d%H%M%S "$clean" --).$clean
else
	version=$(printf '%s\n' "$clean" | sed -E 's/^v//; s/-([0-9]+)-g([0-9a-f]+)$/+git\1.\2/; s/-/~/g')
fi
[ "$clean" = "$described" ] || version=$version+dirty

case $version in
'' | [!0-9]* | *[!0-9A-Za-z.+~]*)
	echo "$0: cannot make a package version of '$described'; set VERSION to one such as v1.2.0" >&2
	exit 1
	;;
esac
echo "$version"
