#!/bin/sh
# Installs the two Postgres versions that the tests run: 15 from Debian, 18 from conda-forge.
set -eu

scripts="$(dirname "$0")/.."
[ -x /usr/lib/postgresql/15/bin/postgres ] || "$scripts/apt-install.sh" postgresql-15

cache="${XDG_CACHE_HOME:-$HOME/.cache}"
# Root's servers run as the user postgres, who cannot read root's home.
[ "$(id -u)" -ne 0 ] || cache=/var/cache
dir=$cache/rmtsync/postgres18
if [ ! -x "$dir/bin/postgres" ] && ! command -v micromamba >/dev/null; then
	exec "$scripts/leave-out.sh" 'the tests against Postgres 18, which comes from conda-forge: install micromamba to run them'
fi
"$scripts/conda-install.sh" "$dir" postgresql=18
