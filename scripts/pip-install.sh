#!/bin/sh
# Usage: pip-install.sh DIRECTORY [PIP-OPTION...] PACKAGE==VERSION...
# Installs Python packages into a virtual environment of their own, unless they are there.
set -eu

dir=$1
shift
[ "$(cat "$dir/installed" 2>/dev/null)" != "$*" ] || exit 0
if ! python3 -m venv "$dir"; then
	echo "$(basename "$dir") needs Python 3.11 or later, with its venv module" >&2
	exit 1
fi
"$dir/bin/python" -m pip install --quiet --disable-pip-version-check "$@"
echo "$*" >"$dir/installed"
