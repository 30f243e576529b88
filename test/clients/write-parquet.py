"""Writes one table with each writer, codec and encoding into the folder given, and prints what each file must give."""
import datetime as dt
import json
import random
import sys
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

ROWS = 2500
random.seed(1)
pick = random.randrange


def moment(ns):
    whole = (dt.datetime(1970, 1, 1) + dt.timedelta(seconds=ns // 10**9)).isoformat()
    return f"{whole}.{ns % 10**9:09d}"


def decimal(digits, scale):
    return lambda: Decimal(f"{pick(1 - 10**digits, 10**digits)}e-{scale}")


def compact(value):
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def integer(bits, is_signed):
    kind = getattr(pa, f"{'int' if is_signed else 'uint'}{bits}")()
    return kind, lambda: pick(2**bits) - is_signed * 2 ** (bits - 1), str


def timestamp(unit, zone, ns_per_unit):
    # The last digit is not 0, so the text has all of the unit's digits.
    make = lambda: pick(-9 * 10**17 // ns_per_unit, 9 * 10**17 // ns_per_unit) * 10 + 1
    return pa.timestamp(unit, zone), make, lambda count: moment(count * ns_per_unit)[: 29 if unit == "ns" else 26] + "Z"


fixed = lambda value: f"{value:f}"
word = lambda: "".join(random.choices("aé🌳 \n\"", k=pick(20)))
nanos = timestamp("ns", "UTC", 1)
# By name: the type, a maker of values, and their text. A float stays a number.
COLUMNS = {
    **{f"{'i' if signed else 'u'}{bits}": integer(bits, signed) for bits in (8, 16, 32, 64) for signed in (True, False)},
    "flag": (pa.bool_(), lambda: pick(2) == 1, lambda value: str(value).lower()),
    "f32": (pa.float32(), lambda: pick(-(2**20), 2**20) / 64, float),
    "f64": (pa.float64(), lambda: random.uniform(-1, 1) * 10.0 ** pick(-300, 300), float),
    "text": (pa.string(), word, str),
    "bytes": (pa.binary(), lambda: random.randbytes(pick(9)), lambda value: "\\x" + value.hex()),
    "ms": timestamp("ms", None, 10**6),
    "us": timestamp("us", "Asia/Tokyo", 1000),
    "ns": timestamp("ns", None, 1),
    "zoned": nanos,
    "day": (pa.date32(), lambda: dt.date.fromordinal(pick(1, 3652059)), str),
    "clock": (pa.time64("ns"), lambda: pick(86400 * 10**8) * 10 + 1, lambda ns: moment(ns)[11:]),
    **{f"d{digits}": (pa.decimal128(digits, 3), decimal(digits, 3), fixed) for digits in (4, 9, 18, 38)},
    "d76": (pa.decimal256(76, 20), decimal(76, 20), fixed),
    "list": (pa.list_(pa.int64()), lambda: [pick(2**63) for _ in range(pick(4))], compact),
    "struct": (pa.struct([("a", pa.string()), ("b", pa.int8())]), lambda: {"a": word(), "b": None}, compact),
    "times": (
        pa.list_(nanos[0]),
        lambda: [nanos[1]() for _ in range(pick(4))],
        lambda items: compact([moment(ns).replace("T", " ") + "+00" for ns in items]),
    ),
}
values = {name: [None if pick(9) == 0 else make() for _ in range(ROWS)] for name, (_, make, _) in COLUMNS.items()}
table = pa.table({name: pa.array(values[name], kind) for name, (kind, _, _) in COLUMNS.items()})
files = []


def path(name):
    files.append(name)
    return f"{sys.argv[1]}/{name}.parquet"


for codec in ["none", "snappy", "gzip", "brotli", "lz4", "zstd"]:
    for version in ["1.0", "2.0"]:
        pq.write_table(table, path(f"pyarrow-{codec}-{version}"), compression=codec, data_page_version=version, row_group_size=1100,
                       write_page_checksum=True, data_page_size=2000, write_batch_size=200, use_dictionary=version == "1.0")
    pl.from_arrow(table.drop_columns("d76")).write_parquet(path(f"polars-{codec}"), compression=codec.replace("none", "uncompressed"))
    source = table.drop_columns(["d76", "zoned", "times"])
    duckdb.sql(f"COPY source TO '{path(f'duckdb-{codec}')}' (COMPRESSION {codec.replace('none', 'uncompressed')})")
    frame = table.select([*list(COLUMNS)[:9], "text", "bytes"]).to_pandas(types_mapper=lambda kind: (
        pd.api.types.pandas_dtype(str(kind).replace("uint", "UInt").replace("int", "Int").replace("bool", "boolean"))
        if pa.types.is_integer(kind) or pa.types.is_boolean(kind) else None))
    frame["zoned"] = table["zoned"].to_pandas()
    frame["text"] = pd.Series(values["text"], dtype=object)
    frame.to_parquet(path(f"fastparquet-{codec}"), engine="fastparquet", compression=None if codec == "none" else codec)

frame.to_parquet(path("pandas"))
frame.to_parquet(path("fastparquet-int96"), engine="fastparquet", times="int96")
duckdb.sql(f"COPY source TO '{path('duckdb-v2')}' (PARQUET_VERSION v2)")
pq.write_table(table, path("pyarrow-decimal-integers"), store_decimal_as_integer=True, write_page_index=True)
pq.write_table(table.select(["ns", "zoned"]), path("pyarrow-int96"), use_deprecated_int96_timestamps=True, use_dictionary=False)
for encoding, names in {
    "DELTA_BINARY_PACKED": [*list(COLUMNS)[:8], "ms", "us", "ns", "zoned", "day", "clock"],
    "DELTA_LENGTH_BYTE_ARRAY": ["text", "bytes"],
    "DELTA_BYTE_ARRAY": ["text", "bytes", "d38", "d76"],
    "BYTE_STREAM_SPLIT": ["f32", "f64"],
    "RLE": ["flag"],
}.items():
    pq.write_table(table.select(names), path(f"pyarrow-{encoding}"), use_dictionary=False, column_encoding=encoding)

expected = {name: [None if value is None else spell(value) for value in values[name]] for name, (_, _, spell) in COLUMNS.items()}
json.dump({"files": files, "expected": expected}, sys.stdout)
