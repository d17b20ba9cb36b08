"""Runs the SQL on standard input in DuckDB, with its TPC-H extension loaded.

Usage: python -c THIS_SCRIPT DATABASE read|write
"""

import sys
from importlib.resources import files
from pathlib import Path

import duckdb


def main(database: str, access: str) -> None:
    # The extension is loaded from its package, so that nothing is fetched or installed.
    extension: Path = next(Path(str(files("duckdb_extension_tpch"))).rglob("tpch.duckdb_extension"))
    with duckdb.connect(database, read_only=access == "read", config={"autoinstall_known_extensions": False}) as connection:
        connection.load_extension(str(extension))
        connection.execute(sys.stdin.read())


main(*sys.argv[1:])
