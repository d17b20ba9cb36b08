#!/bin/sh
# Prints the licences and notices of all that is linked into rmtsync for $GOOS and $GOARCH.
# It fails if a module has no licence file.
set -eu
cd "$(dirname "$0")/.."
export CGO_ENABLED=0 LC_ALL=C

# print_notices TITLE ROOT DIRECTORY prints those of one directory of a module.
print_notices() {
	for file in "$3"/*; do
		case $(basename "$file" | tr a-z A-Z) in
		*.GO) ;;
		LICEN[CS]E* | COPYING* | COPYRIGHT* | NOTICE* | PATENTS*)
			[ -f "$file" ] || continue
			printf '\n======== %s: %s ========\n\n' "$1" "${file#"$2"/}"
			cat "$file"
			;;
		esac
	done
}

# require_licence TITLE ROOT
require_licence() {
	ls "$2" | grep -Eiq '^(licen[cs]e|copying)' && return
	echo "$1 has no licence file in $2: find its terms before shipping it" >&2
	exit 1
}

packages=$(go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Version}}|{{.Dir}}|{{$.Dir}}{{end}}{{end}}' ./cmd/rmtsync)

echo 'rmtsync is built with the software below. These are its licences and notices, not those of rmtsync.'
goroot=$(go env GOROOT)
require_licence Go "$goroot"
print_notices "Go $(go env GOVERSION)" "$goroot" "$goroot"

# Code that a module took from elsewhere has its notice in a directory of its own, so
# each directory from a linked package up to its module's root is searched.
echo "$packages" | while IFS='|' read -r module root dir; do
	while [ "${#dir}" -ge "${#root}" ]; do
		echo "$module|$root|$dir"
		dir=${dir%/*}
	done
done | sort -u | while IFS='|' read -r module root dir; do
	[ "$dir" != "$root" ] || require_licence "$module" "$root"
	print_notices "$module" "$root" "$dir"
done
