#!/bin/sh
# Installs DuckDB with its TPC-H extension, which has the generator, the queries and the published answers.
set -eu

exec "$(dirname "$0")/../pip-install.sh" "${XDG_CACHE_HOME:-$HOME/.cache}/rmtsync/duckdb" \
	duckdb==1.5.5 duckdb-extensions==1.5.5 duckdb-extension-tpch==1.5.5
