#!/bin/sh
# Installs dbt with its ClickHouse adapter, for the client tests.
set -eu

packages="dbt-core==1.10.23 dbt-clickhouse==1.10.3"
dir="${XDG_CACHE_HOME:-$HOME/.cache}/rmtsync/dbt"

[ "$(cat "$dir/installed" 2>/dev/null)" = "$packages" ] && exit 0
if ! python3 -m venv "$dir"; then
	echo "the client tests need Python 3.11 or later, with its venv module" >&2
	exit 1
fi
# shellcheck disable=SC2086 # one word a package
"$dir/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile $packages
echo "$packages" >"$dir/installed"
