#!/bin/sh
# Installs dbt with its ClickHouse adapter, for the client tests.
set -eu

exec "$(dirname "$0")/../pip-install.sh" "${XDG_CACHE_HOME:-$HOME/.cache}/rmtsync/dbt" \
	--no-compile dbt-core==1.10.23 dbt-clickhouse==1.10.3
