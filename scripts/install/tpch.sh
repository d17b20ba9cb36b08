#!/bin/sh
# Installs DuckDB with its TPC-H extension, which has the generator, the queries and the published answers.
set -eu

packages="duckdb==1.5.5 duckdb-extensions==1.5.5 duckdb-extension-tpch==1.5.5"
dir="${XDG_CACHE_HOME:-$HOME/.cache}/rmtsync/duckdb"

[ "$(cat "$dir/installed" 2>/dev/null)" = "$packages" ] && exit 0
if ! python3 -m venv "$dir"; then
	echo "TPC-H's generator needs Python 3.11 or later, with its venv module" >&2
	exit 1
fi
# shellcheck disable=SC2086 # one word a package
"$dir/bin/python" -m pip install --quiet --disable-pip-version-check $packages
echo "$packages" >"$dir/installed"
