#!/bin/sh
# Installs ClickHouse's Node.js client, for the client tests.
set -eu

package=@clickhouse/client@1.25.0
dir="${XDG_CACHE_HOME:-$HOME/.cache}/rmtsync/clickhouse-js"

[ "$(cat "$dir/installed" 2>/dev/null)" = "$package" ] && exit 0
mkdir -p "$dir"
npm install --prefix "$dir" --ignore-scripts --no-audit --no-fund --save-exact "$package"
echo "$package" >"$dir/installed"
