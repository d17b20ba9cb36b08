"""Uses a daemon through clickhouse-connect. Arguments: its URL, and a query that fails late."""

import datetime as dt
import decimal
import io
import sys
import uuid

import clickhouse_connect
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from clickhouse_connect.driver.exceptions import DatabaseError, StreamFailureError

URL, LATE_FAILURE = sys.argv[1:]
COLUMNS = """id UInt64, name Nullable(String), kind LowCardinality(String), total Decimal(30, 2), ratio Float64,
    flag Bool, day Date32, at DateTime64(6, 'UTC'), uid UUID, tags Array(Nullable(String)), size Enum8('s' = 1, 'm' = 2)"""
AT = dt.datetime(2024, 2, 29, 12, 30, 0, 123456, tzinfo=dt.UTC)
ROWS = [
    (1, "Zoë\n", "a", decimal.Decimal("-1234567890123456789012.25"), 0.1, True, dt.date(1900, 1, 1), AT, uuid.UUID(int=1), ["x", None], "s"),
    (2**64 - 1, None, "", decimal.Decimal("0.50"), -2.5, False, dt.date(2024, 2, 29), AT, uuid.UUID(int=2**127), [], "m"),
]


def connect(**options):
    return clickhouse_connect.get_client(dsn=URL, tz_mode="aware", **options)


def same(got, want):
    assert got == want, f"\n got {got!r}\nwant {want!r}"


def failure(kind, action):
    try:
        action()
    except kind as error:
        return str(error)
    raise AssertionError("it did not fail")


def create(client, columns):
    client.command(f"CREATE OR REPLACE TABLE py ({columns}) ENGINE = ReplacingMergeTree ORDER BY id")


def rows_under_each_compression():
    for compress in (False, True, "lz4", "zstd", "gzip"):
        client = connect(compress=compress)
        create(client, COLUMNS)
        same(client.insert("py", ROWS).written_rows, 2)
        same(client.query("SELECT * FROM py FINAL ORDER BY id").result_rows, ROWS)
        if compress in (False, True):
            error = failure(StreamFailureError, lambda: client.query(LATE_FAILURE).result_rows)
            assert "ILLEGAL_DIVISION" in error, error


def parameters_and_errors(client):
    query = "SELECT id FROM py WHERE name = {name:String} AND id IN {ids:Array(UInt64)}"
    for each in (client, connect(form_encode_query_params=True)):
        same(each.query(query, parameters={"name": "Zoë\n", "ids": [1, 5]}).result_rows, [(1,)])
    same(client.query("SELECT count() FROM py WHERE day = %(day)s", parameters={"day": dt.date(2024, 2, 29)}).first_row, (1,))
    same(client.query("SELECT id, name FROM py LIMIT 0").column_names, ("id", "name"))
    same(client.query("SELECT id FROM py WHERE id = 7", settings={"final": 1}).result_rows, [])
    same(client.command("SELECT count() FROM py"), 2)
    assert "UNKNOWN_TABLE" in failure(DatabaseError, lambda: client.query("SELECT * FROM nowhere"))
    assert client.ping()


def parquet(client):
    table = pq.read_table(io.BytesIO(client.raw_query("SELECT * FROM py ORDER BY id", fmt="Parquet")))
    same([tuple(row.values()) for row in table.to_pylist()], ROWS)
    for options in ({}, {"use_deprecated_int96_timestamps": True, "compression": "gzip"}, {"data_page_version": "2.0", "use_compliant_nested_type": False}):
        file = io.BytesIO()
        pq.write_table(table.append_column("extra", pa.array([{"a": 1}, None])), file, **options)
        create(client, COLUMNS)
        client.raw_insert("py", insert_block=file.getvalue(), fmt="Parquet")
        same(client.query("SELECT * FROM py ORDER BY id").result_rows, ROWS)


def arrow(client):
    query = "SELECT * FROM py ORDER BY id"
    table = client.query_arrow(query)
    table.validate(full=True)
    same([tuple(row.values()) for row in table.to_pylist()], [(*row[:-1], size) for row, size in zip(ROWS, (1, 2))])
    with client.query_arrow_stream("SELECT number, [toString(number)] FROM numbers(70000)") as stream:
        same(pa.Table.from_batches(stream).slice(69999).to_pylist()[0], {"number": 69999, "[toString(number)]": ["69999"]})
    same(client.query_arrow("SELECT 'a' AS s", use_strings=False)["s"].to_pylist(), [b"a"])
    table = table.set_column(2, "kind", table["kind"].dictionary_encode()).set_column(1, "name", table["name"].cast(pa.large_string()))
    for each in (connect(compress=False), connect(compress="lz4"), connect(compress="zstd")):
        create(client, COLUMNS)
        each.insert_arrow("py", table)
        same(client.query(query).result_rows, ROWS)


def data_frames(client):
    frame = pd.DataFrame({"id": range(70000), "name": [f"n{i % 300}" for i in range(70000)], "ratio": 0.25, "at": AT})
    create(client, "id Int64, name LowCardinality(String), ratio Nullable(Float64), at DateTime64(6, 'UTC')")
    client.insert_df("py", frame)
    pd.testing.assert_frame_equal(client.query_df("SELECT * FROM py ORDER BY id"), frame, check_dtype=False)


rows_under_each_compression()
for check in (parameters_and_errors, parquet, arrow, data_frames):
    check(connect())
print("ok")
