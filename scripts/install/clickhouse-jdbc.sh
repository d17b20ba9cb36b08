#!/bin/sh
# Fetches two releases of ClickHouse's JDBC driver, which ask for metadata in different ways, and a JDK to run them.
set -eu

dir="${XDG_CACHE_HOME:-$HOME/.cache}/rmtsync/clickhouse-jdbc"

{ command -v javac >/dev/null && command -v mvn >/dev/null; } || "$(dirname "$0")/../apt-install.sh" default-jdk-headless maven
mkdir -p "$dir"
cd "$dir"
for version in 0.9.4 0.11.2; do
	[ -e "clickhouse-jdbc-$version-all.jar" ] ||
		mvn --batch-mode --quiet dependency:copy -Dartifact="com.clickhouse:clickhouse-jdbc:$version:jar:all" -DoutputDirectory=.
done
