#!/bin/sh
# Installs ClickHouse's Python client, with pandas and pyarrow, for the client tests.
set -eu

exec "$(dirname "$0")/../pip-install.sh" "${XDG_CACHE_HOME:-$HOME/.cache}/rmtsync/clickhouse-connect" \
	clickhouse-connect==1.14.0 pandas==3.1.2 pyarrow==26.0.1
