#!/bin/sh
# Installs what the race detector, the client tests and the scripts after this one need.
set -eu

packages=
[ -e /etc/ssl/certs/ca-certificates.crt ] || packages="$packages ca-certificates"
{ command -v gcc >/dev/null && [ -e /usr/include/stdlib.h ]; } || packages="$packages gcc libc6-dev"
command -v curl >/dev/null || packages="$packages curl"
command -v npm >/dev/null || packages="$packages npm"
python3 -c 'import ensurepip' 2>/dev/null || packages="$packages python3-venv"
# shellcheck disable=SC2086 # one word a package
exec "$(dirname "$0")/../apt-install.sh" $packages
