#!/bin/sh
# Fetches two releases of ClickHouse's JDBC driver, which ask for metadata in different ways, and a JDK to run them.
set -eu

dir="${XDG_CACHE_HOME:-$HOME/.cache}/rmtsync/clickhouse-jdbc"

{ command -v javac >/dev/null && command -v mvn >/dev/null; } || "$(dirname "$0")/../apt-install.sh" default-jdk-headless maven
mkdir -p "$dir"
cd "$dir"
fetch() {
	[ -e "$1" ] || MAVEN_OPTS="${MAVEN_OPTS:-} -XX:TieredStopAtLevel=1" mvn --batch-mode --quiet \
		org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy -Dartifact="$2" -DoutputDirectory=.
}
fetch clickhouse-jdbc-0.9.4-all.jar com.clickhouse:clickhouse-jdbc:0.9.4:jar:all
fetch clickhouse-jdbc-0.11.2-all.jar com.clickhouse:clickhouse-jdbc:0.11.2:jar:all
fetch slf4j-api-2.0.17.jar org.slf4j:slf4j-api:2.0.17
