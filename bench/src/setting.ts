/** What the measures share: scratch folders, and loading a table into Coppice. */
import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { Table } from "apache-arrow";
import { type OpenOptions, open, type Repository, type RowSource } from "../../dist/index.js";
import { CITIES, changedRows, type Dataset, definitionOf, piecesOf } from "./datasets.js";
import type { Trial } from "./trials.js";

export interface Setting {
  readonly scratch: string;
  /** Multiplies every table's size. */
  readonly scale: number;
  /** For the slowest work. Quicker work repeats more often. */
  readonly rounds: number;
}

export function newFolder({ scratch }: Setting): string {
  return mkdtempSync(join(scratch, "run-"));
}

/** Commits the table `t`. */
export async function load(repo: Repository, dataset: Dataset, rows: RowSource = piecesOf(dataset)): Promise<void> {
  await repo.transaction("main", async (tx) => {
    if (dataset.hasIndexes) {
      await tx.createTable("cities", { columns: [{ name: "name", type: "text" }], key: ["name"] });
      await tx.insert(
        "cities",
        CITIES.map((name) => ({ name })),
      );
    }
    await Promise.all([tx.createTable("t", definitionOf(dataset)), tx.insert("t", rows)]);
  });
}

export async function loadCoppice(folder: string, dataset: Dataset, options?: OpenOptions): Promise<Repository> {
  const repo = await open(folder, options);
  await load(repo, dataset);
  return repo;
}

/** Loads `table`, which holds the dataset's rows, into a new repository each time. */
export function loadTrial(setting: Setting, dataset: Dataset, table: Table, options?: OpenOptions): Trial {
  return async (timed) => {
    const folder = newFolder(setting);
    const repo = await open(folder, options);
    await timed(() => load(repo, dataset, table));
    assert.equal(Number((await repo.aggregate("t", { select: { rows: "count(*)" } })).rows), dataset.rows);
    await repo.close();
    rmSync(folder, { recursive: true });
  };
}

export const SIDES = ["side", "main"] as const;

/** The branch `side` exists. */
export async function changeBothSides(repo: Repository, dataset: Dataset): Promise<void> {
  for (const branch of SIDES) {
    await repo.transaction(branch, (tx) => tx.update("t", changedRows(dataset, dataset.changes[branch])));
  }
}
