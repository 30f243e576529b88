"""Writes frames from pyarrow, Polars and pandas over gRPC, and prints each refusal as JSON. Usage: arrow-writes.py ADDRESS

Each frame goes to the table of its name, which test/clients/arrow.test.js has made. The few protobuf messages are
encoded here, so that the test needs no generated code.
"""

import datetime as dt
import json
import sys
from decimal import Decimal

import grpc
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

LONG = "more than twelve bytes é"
# The numbers of coppice.proto.
BEGIN, COMMIT, WRITE, ERROR = 2, 3, 6, 16
INSERT, UPSERT, REPLACE, UPDATE, DELETE = range(1, 6)


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, value):
    return varint(number << 3) + varint(value) if isinstance(value, int) else varint(number << 3 | 2) + varint(len(value)) + value


def fields_of(message):
    rest = iter(message)

    def number(byte):
        return byte if byte < 128 else byte & 127 | number(next(rest)) << 7

    found = {}
    for first in rest:
        tag, value = number(first), number(next(rest))
        found[tag >> 3] = bytes(next(rest) for _ in range(value)) if tag & 7 == 2 else value
    return found


def ipc(frame, compression=None):
    """The bytes that each library gives when it is asked for nothing special."""
    if isinstance(frame, pl.DataFrame):
        return frame.write_ipc_stream(None, compression=compression or "uncompressed").getvalue()
    table = pa.Table.from_pandas(frame) if isinstance(frame, pd.DataFrame) else frame
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as writer:
        writer.write(table)
    return sink.getvalue().to_pybytes()


VALUES = {
    "id": [1, 2, 3],
    "name": ["a", LONG, None],
    "kind": [LONG, None, LONG],
    "count": [7, None, -9],
    "price": [1.5, 19.99, None],
    "ratio": [Decimal("0.1"), None, Decimal("-2.25")],
    "at": [dt.datetime(2026, 1, 31, 8, 0, 0, 5), None, dt.datetime(1969, 12, 31)],
    "day": [dt.date(2026, 1, 31), None, dt.date(1969, 12, 31)],
    "blob": [b"\xff" * 16, b"\x00" * 16, None],
    "nothing": [None, None, None],
}


def frames():
    table = pa.table(VALUES)
    polars = pl.DataFrame(VALUES).cast({"kind": pl.Categorical, "at": pl.Datetime("ns"), "price": pl.Float32})
    # An index that is no range becomes a column. Whole numbers with a gap are floats, and so is a column of only NaN.
    pandas = pd.DataFrame(VALUES, index=[9, 4, 7]).astype({"kind": "category", "at": "datetime64[ns]", "day": "datetime64[s]"})
    pandas["nothing"] = np.nan
    encoded = {
        "name": table["name"].cast(pa.string_view()),
        "kind": pc.run_end_encode(table["kind"]),
        "ratio": table["ratio"].cast(pa.decimal256(76, 38)),
        "blob": pa.array(VALUES["blob"], pa.uuid()),
    }
    return {
        "pyarrow": table,
        "encoded": pa.table({**VALUES, **encoded}),
        "polars": polars,
        "pandas": pandas,
        "nullable": pandas.convert_dtypes().set_index("id", append=True),
    }


def writes():
    for name, frame in frames().items():
        for codec in [None, "lz4", "zstd"]:
            yield f"{name}_{codec or 'plain'}", INSERT, ipc(frame, codec)
    many = pl.select(id=pl.int_range(200_000)).with_columns(name=pl.format("row {} of many rows", "id"))
    yield "many", REPLACE, ipc(many, "zstd")
    yield "many", UPSERT, ipc(pd.DataFrame({"id": [200_000], "name": ["new"]}))
    yield "many", UPDATE, ipc(many.head(2).with_columns(name=pl.lit(LONG)))
    yield "many", DELETE, ipc(many.slice(2, 99_998), "lz4")
    yield "refused", INSERT, ipc(pd.DataFrame({"id": [], "name": []}))
    yield "refused", INSERT, ipc(pd.DataFrame({"id": [1, 2], "price": [1.5, 1.555]}))
    yield "refused", INSERT, ipc(pd.DataFrame({"id": [1, 2], "at": pd.to_datetime([1000, 1001])}))
    yield "refused", INSERT, ipc(pl.DataFrame({"id": [1, 2], "count": [None, float("nan")]}))
    yield "refused", INSERT, ipc(pl.DataFrame({"id": [1, 2], "name": [None, ["a"]]}))
    yield "refused", INSERT, ipc(pa.table([[1], ["a"], ["b"]], ["id", "name", "name"]))
    ranged = pd.DataFrame({"name": ["a"]}, pd.RangeIndex(1, 2, name="id"))
    yield "refused", INSERT, ipc(ranged)
    yield "uuids", INSERT, ipc(pa.table({"id": [1, 2], "name": pa.array([None, b"0123456789abcdef"], pa.uuid())}))
    yield "reset", INSERT, ipc(ranged.reset_index())


def requests():
    yield field(BEGIN, field(1, b"main"))
    for table, mode, data in writes():
        yield field(WRITE, field(1, table.encode()) + field(2, mode) + field(3, field(2, data)))
    yield field(COMMIT, b"")


with grpc.insecure_channel(sys.argv[1], options=[("grpc.enable_http_proxy", 0)]) as channel:
    for response in channel.stream_stream("/coppice.v1.Coppice/Transact")(iter(list(requests()))):
        if error := fields_of(response).get(ERROR):
            parts = fields_of(error)
            print(json.dumps({"code": parts[1].decode(), "message": parts[2].decode(), "row": parts.get(3)}))
