#!/bin/sh
# Usage: leave-out.sh WHAT
# Notes tests that cannot run on this machine, for make test to name when it ends. Under CI it fails.
set -eu

if [ "${CI:-}" = true ]; then
	echo "CI may not leave out $1" >&2
	exit 1
fi
build="$(dirname "$0")/../build"
mkdir -p "$build"
echo "Left out: $1" | tee -a "$build/left-out"
