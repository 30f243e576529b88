import assert from "node:assert/strict";
import { Client, credentials } from "@grpc/grpc-js";
import { connect, type Repository } from "../../../dist/index.js";
import { type Dataset, mix } from "../datasets.js";
import { loadCoppice, newFolder, type Setting } from "../setting.js";
import { serveElsewhere } from "../systems/elsewhere.js";
import { RAW_OPTIONS, RAW_STREAM } from "../systems/raw-stream.js";
import { type Comparison, countRows, race, type Trial } from "../trials.js";

const outputBytes = ({ rows, columns }: Dataset): number => rows * columns.length * 4;

/** Reads every batch. It checks the row count, and the last value of each batch. */
export function scanOf(repo: Repository, dataset: Dataset, transient = false): Trial {
  const salt = dataset.columns.length - 2;
  return (timed) =>
    timed(async () => {
      let rows = 0;
      for await (const { numRows, data } of repo.scan("t", { transient })) {
        const [id, last] = [0, -1].map((column) => data.children.at(column)?.values[numRows - 1]);
        assert.equal(last, mix(id, salt) | 0);
        rows += numRows;
      }
      assert.equal(rows, dataset.rows);
    });
}

/** Row 2. */
export async function scanToArrow(setting: Setting, dataset: Dataset): Promise<Comparison[]> {
  const repo = await loadCoppice(newFolder(setting), dataset);
  const [from, to] = [Buffer.alloc(outputBytes(dataset), 1), Buffer.alloc(outputBytes(dataset), 2)];
  const times = await race(setting.rounds * 3, {
    transient: scanOf(repo, dataset, true),
    kept: scanOf(repo, dataset),
    copy: (timed) => timed(() => from.copy(to)),
  });
  await repo.close();
  const against = { row: 2, peer: "memcpy", peerMs: times.copy, floor: 0.5, goal: 0.8 };
  return [
    { ...against, work: "Full scan to Arrow, wide, `transient`", coppiceMs: times.transient },
    { ...against, work: "Full scan to Arrow, wide", coppiceMs: times.kept },
  ];
}

/** Row 3. */
export async function scanOverGrpc(setting: Setting, dataset: Dataset): Promise<Comparison[]> {
  const folder = newFolder(setting);
  await (await loadCoppice(folder, dataset)).close();
  const servers = await serveElsewhere(folder);
  const remote = await connect(servers.coppice);
  const client = new Client(servers.raw, credentials.createInsecure(), RAW_OPTIONS);
  const readRaw = async (): Promise<void> => {
    const { path, requestSerialize, responseDeserialize } = RAW_STREAM;
    let bytes = 0;
    const stream = client.makeServerStreamRequest(
      path,
      requestSerialize,
      responseDeserialize,
      Buffer.from(`${outputBytes(dataset)}`),
    );
    for await (const message of stream) bytes += message.length;
    assert.equal(bytes, outputBytes(dataset));
  };
  try {
    const times = await race(setting.rounds * 2, { coppice: scanOf(remote, dataset), raw: (timed) => timed(readRaw) });
    return [
      {
        row: 3,
        work: "Full scan over gRPC, wide",
        peer: "raw grpc-js",
        coppiceMs: times.coppice,
        peerMs: times.raw,
        floor: 0.6,
        goal: 0.9,
      },
    ];
  } finally {
    client.close();
    await remote.close();
    await servers.stop();
  }
}

/** Row 18: every column of the tenth of the rows that pass a filter. */
export async function twoWorkers(setting: Setting, dataset: Dataset): Promise<Comparison[]> {
  const limit = -(2 ** 31) + Math.floor(2 ** 32 / 10);
  let expected = 0;
  for (let id = 0; id < dataset.rows; id++) expected += Number((mix(id, 0) | 0) < limit);
  const load = (workers: number): Promise<Repository> => loadCoppice(newFolder(setting), dataset, { workers });
  const [one, two] = [await load(1), await load(2)];
  const comparisons: Comparison[] = [];
  for (const transient of [false, true]) {
    const scan =
      (repo: Repository): Trial =>
      async (timed) =>
        assert.equal(await timed(() => countRows(repo.scan("t", { where: `c0 < ${limit}`, transient }))), expected);
    const times = await race(setting.rounds * 5, { one: scan(one), two: scan(two) });
    comparisons.push({
      row: 18,
      work: `Filtered scan on 2 workers, wide${transient ? ", `transient`" : ""}`,
      peer: "1 worker",
      coppiceMs: times.two,
      peerMs: times.one,
      floor: 1.5,
      goal: 1.9,
    });
  }
  for (const repo of [one, two]) await repo.close();
  return comparisons;
}
