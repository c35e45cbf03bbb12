"""Writes the Parquet files beside it, but for table.parquet. Needs pandas, pyarrow, polars and duckdb."""
from datetime import date, datetime
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

times = [datetime(2022, 3, 14, 10, minute) for minute in (0, 15, 30)]
columns = {"site": ["roof", "roof", "yard"], "celsius": [21.3, None, -4.1]}


def table(unit, zone=None):
    return pa.table({"time": pa.array(times, pa.timestamp(unit, zone)), "site": columns["site"],
                     "celsius": pa.array(columns["celsius"], pa.float32())})


def write(data, name, **options):
    pq.write_table(data, name + ".parquet", store_schema=False, write_statistics=False, **options)


write(table("ms", "UTC"), "utc-gzip-groups", compression="gzip", row_group_size=2)
write(table("ns"), "local-brotli", compression="brotli")
write(table("ns"), "int96", use_deprecated_int96_timestamps=True)
write(table("us"), "delta-lz4-v2", compression="lz4", data_page_version="2.0", use_dictionary=False,
      column_encoding={"time": "DELTA_BINARY_PACKED", "site": "DELTA_BYTE_ARRAY", "celsius": "BYTE_STREAM_SPLIT"})
pd.DataFrame(columns, index=times).to_parquet("pandas-index.parquet")
pd.DataFrame({"time": times, **columns}, index=[7, 3, 4]).to_parquet("pandas-filtered.parquet")
pd.DataFrame({"time": times[:1], "room": pd.Categorical(["101"]), "n": [1]}).to_parquet("pandas-category.parquet")
pd.DataFrame({"n": [1]}, index=pd.period_range("2022-03", periods=1, freq="M")).to_parquet("pandas-period.parquet")
frame = pl.DataFrame({"time": times, **columns}).with_columns(pl.col("site").cast(pl.Categorical))
frame.write_parquet("polars.parquet")
rows = table("us")
duckdb.sql("copy (select time, site, celsius::decimal(4, 1) as celsius from rows) to 'duckdb.parquet'")
write(pa.table({
    "day": [date(1969, 12, 31)],
    "price": pa.array([Decimal("-1.234")], pa.decimal128(30, 3)),
    "u32": pa.array([2**32 - 1], pa.uint32()),
    "u64": pa.array([2**63], pa.uint64()),
    "i8": pa.array([-8], pa.int8()),
    "open": [True],
    "wind": [{"speed": 1.234}],
    "spectrum": [[1, 2]],
    "blob": [b"\xff\x00"],
}), "types", compression="zstd")
