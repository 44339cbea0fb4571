#!/bin/sh
# Builds packages into dist/, or $DIST, with their checksums and license notices.
#
#   deploy/dist.sh                  all of them
#   deploy/dist.sh arm64 mips_24kc  only those for these architectures
set -eu
cd "$(dirname "$0")/.."

# Debian's armhf needs ARMv7, but Raspberry Pi OS's includes the Pi Zero's ARMv6.
# OpenWrt's plain arm_cortex-a7 has no FPU, and opkg takes only a router's exact name.
targets='amd64 deb amd64 GOAMD64=v1
arm64 deb arm64 GOARM64=v8.0
armhf deb arm GOARM=6
mips_24kc ipk mips GOMIPS=softfloat
mipsel_24kc ipk mipsle GOMIPS=softfloat
arm_cortex-a7 ipk arm GOARM=5
arm_cortex-a7_neon-vfpv4 ipk arm GOARM=5
arm_cortex-a7_vfpv4 ipk arm GOARM=5
aarch64_generic ipk arm64 GOARM64=v8.0
aarch64_cortex-a53 ipk arm64 GOARM64=v8.0
aarch64_cortex-a72 ipk arm64 GOARM64=v8.0
aarch64_cortex-a76 ipk arm64 GOARM64=v8.0'
max_ipk_bytes=5000000

fail() {
	echo "$0: $*" >&2
	exit 1
}

# build COMMAND leaves the program in $bin, unless another package has already needed it.
# Go speaks HTTP/2 only over TLS, which neither program serves.
build() {
	[ -f "$bin/$1" ] || env CGO_ENABLED=0 GOOS=linux GOARCH="$goarch" "$variant" "${GO:-go}" build -trimpath -tags nethttpomithttp2 \
		-gcflags "$gcflags" -ldflags "-s -w -X meshd/internal/ops/report.version=$described" -o "$bin/$1" "./cmd/$1"
}

# package ARCHITECTURE FORMAT GOARCH VARIANT
package() {
	goarch=$3 variant=$4 bin=$work/$2-$3-${4#*=} name=meshd_${version}_$1.$2
	if [ "$2" = deb ]; then
		config=deploy/debian/nfpm.yaml gcflags=
		build meshlab
	else
		# Without inlining, a package is nearly a fifth smaller.
		config=deploy/openwrt/nfpm.yaml gcflags=all=-l
	fi
	build meshd
	VERSION=$version ARCH=$1 BINARY=$bin/meshd MESHLAB=$bin/meshlab MANUAL=$work/meshd.8.gz NOTICES=$work/out/NOTICES \
		deploy/nfpm.sh package --config "$config" --packager "$2" --target "$work/out/$name" >/dev/null
	bytes=$(wc -c <"$work/out/$name")
	[ "$2" = deb ] || [ "$bytes" -le $max_ipk_bytes ] || fail "$name has $bytes bytes, and the limit is $max_ipk_bytes"
	echo "$name: $bytes bytes"
}

known=$(echo "$targets" | cut -d ' ' -f 1 | xargs)
# shellcheck disable=SC2086 # a list of names
[ $# -gt 0 ] || set -- $known
for arch; do
	echo "$targets" | cut -d ' ' -f 1 | grep -qxF -- "$arch" || fail "unknown architecture '$arch'; choose from: $known"
done

described=${VERSION:-$(git describe --always --dirty 2>/dev/null || true)}
version=$(deploy/version.sh "$described")
# nfpm stamps files with this, so that one commit always gives the same packages.
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git show --no-patch --no-show-signature --format=%ct 2>/dev/null || date +%s)}
export SOURCE_DATE_EPOCH

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM
mkdir "$work/out"
deploy/notices.sh ./cmd/... >"$work/out/NOTICES"
gzip -9n <deploy/debian/meshd.8 >"$work/meshd.8.gz"
for arch; do
	# shellcheck disable=SC2046 # the columns of one row
	package $(echo "$targets" | grep "^$arch ")
done
(cd "$work/out" && sha256sum NOTICES meshd_* >SHA256SUMS)

dist=${DIST:-dist}
mkdir -p "$dist"
rm -f "$dist"/meshd_*.deb "$dist"/meshd_*.ipk
mv "$work"/out/* "$dist"
