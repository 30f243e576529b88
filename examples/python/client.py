"""A Coppice client made from the .proto alone: it commits, branches, scans, diffs and merges.

It needs grpcio and grpcio-tools (on Debian, python3-grpcio and python3-grpc-tools), and no Arrow library.
With a server on an empty repository, from the project's root:

    mkdir -p build/python
    python3 -m grpc_tools.protoc -I proto --python_out=build/python --grpc_python_out=build/python coppice/v1/coppice.proto
    PYTHONPATH=build/python python3 examples/python/client.py 127.0.0.1:7411

It prints one line of JSON for each step.
"""

import json
import queue
import sys

import grpc
from coppice.v1 import coppice_pb2 as pb
from coppice.v1.coppice_pb2_grpc import CoppiceStub

KINDS = {bool: "bool_value", int: "int64_value", float: "float64_value", str: "text_value", bytes: "bytes_value"}


def to_value(value):
    return pb.Value(null_value=True) if value is None else pb.Value(**{KINDS[type(value)]: value})


def from_value(value):
    kind = value.WhichOneof("kind")
    return None if kind == "null_value" else getattr(value, kind)


def to_dict(columns, values):
    return dict(zip(columns, map(from_value, values)))


def row_of(message, field):
    """A `Row` field as a dict, or None when it is unset."""
    row = getattr(message, field)
    return to_dict(row.columns, row.values) if message.HasField(field) else None


class RequestFailed(Exception):
    """A request within a transaction failed. It changed nothing, and the transaction goes on."""

    def __init__(self, error):
        super().__init__(error.message)
        self.code = error.code
        self.row = error.row if error.HasField("row") else None


class Transaction:
    """One stream, with one response for each request. Leaving the `with` block without a commit rolls back."""

    def __init__(self, stub, branch, expected_head=None):
        self._requests = queue.Queue()
        self._responses = stub.Transact(iter(self._requests.get, None))
        self._begin = pb.BeginRequest(branch=branch, lock=pb.LockOptions(expected_head=expected_head))

    def __enter__(self):
        try:
            self._call(begin=self._begin)
        except grpc.RpcError:
            self._requests.put(None)
            raise
        return self

    def __exit__(self, *_):
        self._requests.put(None)

    def _call(self, **request):
        self._requests.put(pb.TransactRequest(**request))
        response = next(self._responses)
        if response.HasField("error"):
            raise RequestFailed(response.error)
        return response

    def create_table(self, name, types, key):
        columns = [pb.Column(name=column, type=type_name) for column, type_name in types.items()]
        self._call(create_table=pb.CreateTableRequest(table=name, columns=columns, key=key))

    def write(self, mode, table, columns, rows):
        values = [pb.Rows.Values(values=[to_value(value) for value in row]) for row in rows]
        batch = pb.Batch(rows=pb.Rows(columns=columns, rows=values))
        self._call(write=pb.WriteRequest(table=table, mode=mode, batch=batch))

    def commit(self, message):
        options = pb.CommitOptions(message=message, author="client.py")
        return self._call(commit=pb.CommitRequest(options=options)).commit.id


def scan(stub, table, **options):
    """Returns the id of the commit that was read, and the rows in key order."""
    responses = stub.Scan(pb.ScanRequest(table=table, range=pb.KeyRange(), format=pb.ROW_FORMAT_PLAIN, **options))
    commit = next(responses).header.commit
    return commit, [to_dict(part.rows.columns, row.values) for part in responses for row in part.rows.rows]


def diff(stub, table, from_revision, to_revision):
    request = pb.DiffRequest(
        table=table, from_revision=from_revision, to_revision=to_revision, format=pb.ROW_FORMAT_PLAIN
    )
    return [
        {"op": pb.Change.Op.Name(change.op), "after": row_of(change, "after"), "fields": list(change.fields)}
        for response in stub.Diff(request)
        for change in response.changes
    ]


def merge(stub, source, **options):
    merged = stub.Merge(pb.MergeRequest(source=source, into="main", **options))
    conflicts = []
    if merged.status == pb.MergeResponse.STATUS_CONFLICTS:
        conflicts = [
            {"key": row_of(conflict, "key"), "fields": list(conflict.fields)}
            for response in stub.Conflicts(pb.ConflictsRequest(source=merged.source_commit, into=merged.id))
            for conflict in response.conflicts
        ]
    return {"status": pb.MergeResponse.Status.Name(merged.status), "id": merged.id, "conflicts": conflicts}


def set_field(stub, branch, tree, column, value):
    with Transaction(stub, branch) as transaction:
        transaction.write(pb.WriteRequest.MODE_UPDATE, "trees", ["id", column], [(tree, value)])
        return transaction.commit(f"Set the {column} of tree {tree}")


def report(step, **facts):
    print(json.dumps({"step": step, **facts}))


def main(address):
    with grpc.insecure_channel(address, options=[("grpc.enable_http_proxy", 0)]) as channel:
        stub = CoppiceStub(channel)

        with Transaction(stub, "main") as transaction:
            types = {"id": "int32", "species": "text", "height": "float64"}
            transaction.create_table("trees", types, key=["id"])
            trees = [(1, "hazel", 4.5), (2, "ash", 11.0), (3, "willow", None)]
            transaction.write(pb.WriteRequest.MODE_INSERT, "trees", list(types), trees)
            try:
                transaction.write(pb.WriteRequest.MODE_INSERT, "trees", ["id"], [(4,), (2,)])
            except RequestFailed as failure:
                report("refused write", code=failure.code, row=failure.row)
            planted = transaction.commit("Plant three trees")
        report("commit", id=planted)

        branch = stub.CreateBranch(pb.CreateBranchRequest(name="survey", from_revision="main")).branch
        report("branch", name=branch.name, commit=branch.commit)

        # The two branches change different fields of one row, so they merge cleanly.
        set_field(stub, "survey", 1, "height", 5.25)
        set_field(stub, "main", 1, "species", "common hazel")
        report("diff", changes=diff(stub, "trees", planted, "survey"))
        report("merge", **merge(stub, "survey"))

        commit, rows = scan(stub, "trees", at="main", where="height > ?", params=pb.Params(positional=[to_value(5.0)]))
        report("scan", commit=commit, rows=rows)

        # Now they change the same field.
        set_field(stub, "survey", 2, "height", 12.0)
        set_field(stub, "main", 2, "height", 0.3)
        report("conflict", **merge(stub, "survey"))
        report("settled", **merge(stub, "survey", rules=pb.MergeRules(prefer=pb.SIDE_THEIRS)))

        try:
            with Transaction(stub, "main", expected_head=planted):
                pass
        except grpc.RpcError as failure:
            report("stale head", status=failure.code().name, code=dict(failure.trailing_metadata())["coppice-code"])


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:7411")
