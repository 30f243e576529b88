// Needs Debian's python3-grpcio and python3-grpc-tools, or $PYTHON naming an interpreter with grpcio and grpcio-tools.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { open } from "../../dist/index.js";
import { startServer } from "../../dist/server/server.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const PYTHON = process.env.PYTHON ?? "/usr/bin/python3";

test("a Python client made from the .proto commits, branches, scans, diffs and merges", async (t) => {
  const folder = mkdtempSync(join(tmpdir(), "coppice-python-"));
  const repository = await open(join(folder, "repository"));
  const server = await startServer(repository, { listen: "127.0.0.1:0" });
  t.after(async () => {
    await server.stop();
    await repository.close();
    rmSync(folder, { recursive: true });
  });
  const python = (...args) =>
    promisify(execFile)(PYTHON, args, { cwd: ROOT, env: { ...process.env, PYTHONPATH: folder } });

  const outputs = [`--python_out=${folder}`, `--grpc_python_out=${folder}`];
  await python("-m", "grpc_tools.protoc", "-I", "proto", ...outputs, "coppice/v1/coppice.proto");
  const { stdout } = await python("examples/python/client.py", server.address);

  const id = async (revision) => (await repository.resolve(revision)).id;
  const [planted, merged] = [await id("main~4"), await id("main~2")];
  const hazel = { id: 1, species: "hazel", height: 5.25 };
  const conflicts = [{ key: { id: 2 }, fields: ["height"] }];
  const rows = [
    { ...hazel, species: "common hazel" },
    { id: 2, species: "ash", height: 11 },
  ];
  const steps = stdout.trim().split("\n");
  assert.deepEqual(
    steps.map((line) => JSON.parse(line)),
    [
      { step: "refused write", code: "DUPLICATE_KEY", row: 1 },
      { step: "commit", id: planted },
      { step: "branch", name: "survey", commit: planted },
      { step: "diff", changes: [{ op: "OP_MODIFIED", after: hazel, fields: ["height"] }] },
      { step: "merge", status: "STATUS_MERGED", id: merged, conflicts: [] },
      { step: "scan", commit: merged, rows },
      { step: "conflict", status: "STATUS_CONFLICTS", id: await id("main~1"), conflicts },
      { step: "settled", status: "STATUS_MERGED", id: await id("main"), conflicts: [] },
      { step: "stale head", status: "ABORTED", code: "HEAD_MOVED" },
    ],
  );
  assert.equal((await repository.get("trees", { id: 2 })).height, 12);
  assert.equal(await repository.get("trees", { id: 4 }), undefined);
});
