#!/bin/sh
# Runs a fixed release of nfpm, which it first builds into .cache/bin if need be.
set -eu

version=v2.48.0
bin=$(cd "$(dirname "$0")/.." && pwd)/.cache/bin
go=${GO:-go}

if ! "$go" version -m "$bin/nfpm" 2>/dev/null | grep -q "nfpm/v2[[:space:]]${version}[[:space:]]"; then
	# Unoptimized, it builds much sooner. Go's own library is left as meshd's build has it.
	env -u GOOS -u GOARCH CGO_ENABLED=0 GOBIN="$bin" "$go" install -trimpath -gcflags='github.com/...=-N -l' \
		-ldflags='-s -w' "github.com/goreleaser/nfpm/v2/cmd/nfpm@$version"
fi
exec "$bin/nfpm" "$@"
