#!/bin/sh
# Prints the license notices of Go and of every module that the given packages link.
set -eu

go=${GO:-go}
export CGO_ENABLED=0 GOOS=linux LC_ALL=C

# notices TITLE DIRECTORY
notices() {
	found=
	for file in "$2"/LICEN[CS]E* "$2"/COPYING* "$2"/NOTICE* "$2"/PATENTS*; do
		[ -f "$file" ] || continue
		found=yes
		printf '\n==== %s: %s ====\n\n' "$1" "${file##*/}"
		cat "$file"
	done
	if [ -z "$found" ]; then
		echo "$0: $1 has no license file in $2" >&2
		exit 1
	fi
}

modules=$("$go" list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Version}} {{.Dir}}{{end}}{{end}}' "$@")

echo "These programs contain the following software, under the terms given for each."
notices "Go's runtime and standard library $("$go" env GOVERSION)" "$("$go" env GOROOT)"
echo "$modules" | sort -u | while read -r path version directory; do
	notices "$path $version" "$directory"
done
