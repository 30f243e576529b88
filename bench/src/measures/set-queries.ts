/** Row 15: the rows that all, any or half of 8 versions hold. */
import assert from "node:assert/strict";
import { type Data, makeVector, type RecordBatch, Table } from "apache-arrow";
import { collectAllGarbage } from "../../../dist/engine/garbage.js";
import { open, type Repository } from "../../../dist/index.js";
import { type Dataset, mix } from "../datasets.js";
import { loadCoppice, newFolder, type Setting } from "../setting.js";
import { type Comparison, collect, countRows, race, type Trial } from "../trials.js";

const VERSIONS = 8;
const QUERIES = [
  ["Intersection", VERSIONS],
  ["Union", 1],
  ["At least half", VERSIONS / 2],
] as const;

/** The narrow table's columns in one batch. */
interface Rows {
  readonly id: Int32Array;
  readonly c0: Int32Array;
  readonly c1: Int32Array;
  readonly price: Float64Array;
  readonly name: Text;
  readonly city: Text;
}

interface Text {
  readonly offsets: Int32Array;
  readonly bytes: DataView;
}

function rowsOf(batch: RecordBatch): Rows {
  const [id, c0, c1, price, name, city] = batch.data.children as [Data, Data, Data, Data, Data, Data];
  const text = ({ valueOffsets, values }: Data): Text => ({
    offsets: valueOffsets as Int32Array,
    bytes: new DataView(values.buffer, values.byteOffset, values.byteLength),
  });
  return { id: id.values, c0: c0.values, c1: c1.values, price: price.values, name: text(name), city: text(city) };
}

function copyOf({ id, c0, c1, price, name, city }: Rows): Rows {
  const text = ({ offsets, bytes }: Text): Text => ({
    offsets: offsets.slice(),
    bytes: new DataView(bytes.buffer.slice(bytes.byteOffset, bytes.byteOffset + bytes.byteLength)),
  });
  return { id: id.slice(), c0: c0.slice(), c1: c1.slice(), price: price.slice(), name: text(name), city: text(city) };
}

function isSameText(a: Text, i: number, b: Text, j: number): boolean {
  const from = a.offsets[i] as number;
  const other = b.offsets[j] as number;
  const length = (a.offsets[i + 1] as number) - from;
  if (length !== (b.offsets[j + 1] as number) - other) return false;
  let at = 0;
  for (; at + 4 <= length; at += 4) if (a.bytes.getInt32(from + at) !== b.bytes.getInt32(other + at)) return false;
  for (; at < length; at++) if (a.bytes.getUint8(from + at) !== b.bytes.getUint8(other + at)) return false;
  return true;
}

function isSameRow(a: Rows, i: number, b: Rows, j: number): boolean {
  const hasSameNumbers = a.c0[i] === b.c0[j] && a.c1[i] === b.c1[j] && a.price[i] === b.price[j];
  return hasSameNumbers && isSameText(a.name, i, b.name, j) && isSameText(a.city, i, b.city, j);
}

/** Counts the holders of each distinct row. Ids are dense, so it needs no hashing. It keeps only batches with new rows. */
class Tally {
  readonly #batches: Rows[] = [];
  /** By id, and then by entry: the next entry with that id. Entries count from 1. */
  readonly #first: Int32Array;
  readonly #next: Int32Array;
  readonly #batch: Int32Array;
  readonly #row: Int32Array;
  readonly #holders: Uint8Array;
  #entries = 0;

  constructor(ids: number) {
    this.#first = new Int32Array(ids);
    this.#next = new Int32Array(2 * ids);
    this.#batch = new Int32Array(2 * ids);
    this.#row = new Int32Array(2 * ids);
    this.#holders = new Uint8Array(2 * ids);
  }

  add(batch: RecordBatch): void {
    const rows = rowsOf(batch);
    const [place, entriesBefore] = [this.#batches.push(rows) - 1, this.#entries];
    for (let row = 0, count = batch.numRows; row < count; row++) {
      const id = rows.id[row] as number;
      let entry = this.#first[id] as number;
      while (
        entry > 0 &&
        !isSameRow(rows, row, this.#batches[this.#batch[entry] as number] as Rows, this.#row[entry] as number)
      ) {
        entry = this.#next[entry] as number;
      }
      if (entry === 0) {
        entry = ++this.#entries;
        this.#next[entry] = this.#first[id] as number;
        this.#first[id] = entry;
        this.#batch[entry] = place;
        this.#row[entry] = row;
      }
      this.#holders[entry] = (this.#holders[entry] as number) + 1;
    }
    this.#batches.pop();
    if (this.#entries > entriesBefore) this.#batches.push(copyOf(rows));
  }

  /** How many rows have `least` holders or more, and a sum over them. */
  summary(least: number): [number, number] {
    let [count, sum] = [0, 0];
    for (let entry = 1; entry <= this.#entries; entry++) {
      if ((this.#holders[entry] as number) < least) continue;
      const [{ id, c0 }, row] = [this.#batches[this.#batch[entry] as number] as Rows, this.#row[entry] as number];
      count++;
      sum += ((id[row] as number) % 1000) * (c0[row] as number);
    }
    return [count, sum];
  }
}

/** Each commit changes a random row in every hundred. */
async function commitVersions(repo: Repository, { rows }: Dataset): Promise<string[]> {
  const commits = [(await repo.resolve("main")).id];
  for (let version = 1; version < VERSIONS; version++) {
    const id = Int32Array.from({ length: Math.floor(rows / 100) }, (_, i) => 100 * i + (mix(i, 6000 + version) % 100));
    const changes = new Table({ id: makeVector(id), c0: makeVector(id.map(() => -version)) });
    commits.push((await repo.transaction("main", (tx) => tx.update("t", changes))).id);
  }
  return commits;
}

export async function setQueries(setting: Setting, dataset: Dataset): Promise<Comparison[]> {
  const folder = newFolder(setting);
  const writer = await loadCoppice(folder, dataset);
  const at = await commitVersions(writer, dataset);
  await writer.close();
  /** The pages are in the pool, and of the versions only the head has been checked out. */
  const reopened =
    (trial: (repo: Repository, timed: Parameters<Trial>[0]) => Promise<void>): Trial =>
    async (timed) => {
      const repo = await open(folder);
      for (const range of [undefined, {}]) await collect(repo.scan("t", { range, columns: ["id"] }));
      collectAllGarbage();
      await trial(repo, timed);
      await repo.close();
    };

  const comparisons: Comparison[] = [];
  for (const [name, least] of QUERIES) {
    const summaries = new Set<string>();
    const times = await race(setting.rounds * 2, {
      deltas: reopened(async (repo, timed) => {
        const query = () => repo.scanVersions("t", { at, in: least, transient: true });
        const rows = await timed(() => countRows(query()));
        const tally = new Tally(dataset.rows);
        for await (const batch of query()) tally.add(batch);
        summaries.add(`${rows},${tally.summary(1)[1]}`);
      }),
      checkouts: reopened(async (repo, timed) => {
        const tally = new Tally(dataset.rows);
        await timed(async () => {
          for (const commit of at) {
            for await (const batch of repo.scan("t", { at: commit, transient: true })) tally.add(batch);
          }
        });
        summaries.add(`${tally.summary(least)}`);
      }),
    });
    assert.equal(summaries.size, 1);
    const [work, peer] = [`${name} of ${VERSIONS} versions`, "checking each out"];
    comparisons.push({ row: 15, work, peer, coppiceMs: times.deltas, peerMs: times.checkouts, floor: 10, goal: 25 });
  }
  return comparisons;
}
