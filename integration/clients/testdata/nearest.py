"""Reads a mirror that has a NULL array and an infinite date. Argument: the URL of a daemon whose query.settings allow that."""

import datetime as dt
import sys

import clickhouse_connect
from clickhouse_connect.driver.exceptions import DatabaseError

client = clickhouse_connect.get_client(dsn=sys.argv[1])
QUERY = "SELECT * FROM shop.t ORDER BY id"

frame = client.query_df(QUERY)
assert [list(tags) for tags in frame["tags"]] == [[], ["a"]], frame
assert [day.year for day in frame["due"]] == [2299, 2024], frame
table = client.query_arrow(QUERY).to_pydict()
assert (table["tags"], table["due"]) == ([None, ["a"]], [dt.date(2299, 12, 31), dt.date(2024, 2, 29)]), table
try:
    client.query_df(QUERY, settings={"output_format_nearest_values": 0})
except DatabaseError as error:
    assert "output_format_nearest_values = 1" in str(error), error
    print("ok")
