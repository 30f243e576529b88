/** The default setting of the MindPalace paper's section 7.2: 30 numeric columns, 1 GB, and 25 simple updates a side. */
import assert from "node:assert/strict";
import type { Repository } from "../../../dist/index.js";
import { type Dataset, mix, wide } from "../datasets.js";
import { loadCoppice, newFolder, type Setting } from "../setting.js";
import { type Comparison, race } from "../trials.js";

const [COLUMNS, STATEMENTS_PER_SIDE] = [30, 25];
const TABLE_BYTES = 1e9;
/** From 100 to a million, evenly in the exponent. */
const DISTINCT_VALUES = Array.from({ length: COLUMNS }, (_, i) => Math.round(10 ** (2 + (4 * i) / (COLUMNS - 1))));

const cellOf = (id: number, column: number): number => mix(id, column) % (DISTINCT_VALUES[column] as number);

/** `UPDATE t SET c{target} = value WHERE c{tested} = wanted`. */
interface Update {
  readonly tested: number;
  readonly wanted: number;
  readonly target: number;
  readonly value: number;
}

/** How one way of merging does against the rows that truly depend on the order. */
export interface Accuracy {
  readonly merge: string;
  readonly dependent: number;
  readonly reported: number;
  readonly missed: number;
  readonly falseAlarms: number;
}

function historyOf(side: number): Update[] {
  return Array.from({ length: STATEMENTS_PER_SIDE }, (_, i) => {
    const draw = (part: number): number => mix(side * STATEMENTS_PER_SIDE + i, COLUMNS + part);
    const [tested, target] = [draw(0) % COLUMNS, draw(1) % COLUMNS];
    return { tested, wanted: cellOf(draw(2), tested), target, value: cellOf(draw(3), target) };
  });
}

function scriptOf(history: readonly Update[]): string {
  return history
    .map(({ tested, wanted, target, value }) => `UPDATE t SET c${target} = ${value} WHERE c${tested} = ${wanted}`)
    .join(";");
}

/** The paper's ground truth: for each two counts of statements, all the rows that some interleaving gives. */
function dependsOnOrder(row: readonly number[], ours: readonly Update[], theirs: readonly Update[]): boolean {
  const after = (states: readonly (readonly number[])[] | undefined, update: Update | undefined) =>
    update
      ? (states ?? []).map((state) =>
          state[update.tested] === update.wanted ? state.with(update.target, update.value) : state,
        )
      : [];
  let above: (readonly number[])[][] = [];
  for (let i = 0; i <= ours.length; i++) {
    const line: typeof above = [];
    for (let j = 0; j <= theirs.length; j++) {
      const reached = i + j === 0 ? [row] : [...after(above[j], ours[i - 1]), ...after(line[j - 1], theirs[j - 1])];
      line.push([...new Map(reached.map((state) => [state.join(), state])).values()]);
    }
    above = line;
  }
  return (above.at(-1) as unknown[]).length > 1;
}

/** Worked out without the engine. Only statements that could ever pick a row are tried on it. */
function dependentRows(rows: number, ours: readonly Update[], theirs: readonly Update[]): Set<number> {
  const [all, dependent] = [[...ours, ...theirs], new Set<number>()];
  const row = new Array<number>(COLUMNS);
  for (let id = 0; id < rows; id++) {
    for (let column = 0; column < COLUMNS; column++) row[column] = cellOf(id, column);
    if (!all.some(({ tested, wanted }) => row[tested] === wanted)) continue;
    const able = new Set(all.filter(({ tested, wanted }) => row[tested] === wanted));
    for (const { target, value } of able)
      for (const other of all) if (other.tested === target && other.wanted === value) able.add(other);
    const [a, b] = [ours.filter((update) => able.has(update)), theirs.filter((update) => able.has(update))];
    if (a.length > 0 && b.length > 0 && dependsOnOrder(row, a, b)) dependent.add(id);
  }
  return dependent;
}

async function accuracyOf(repo: Repository, statements: boolean, dependent: ReadonlySet<number>): Promise<Accuracy> {
  const reported: number[] = [];
  for await (const { key } of repo.conflicts("theirs", { into: "ours", statements })) reported.push(key?.id as number);
  const right = reported.filter((id) => dependent.has(id)).length;
  return {
    merge: statements ? "By statements" : "By rows",
    dependent: dependent.size,
    reported: reported.length,
    missed: dependent.size - right,
    falseAlarms: reported.length - right,
  };
}

/** Row 23. Each history runs as one transaction, which is the quickest way to run it. */
export async function statementMerge(setting: Setting, accuracies: Accuracy[]): Promise<Comparison[]> {
  const rows = Math.ceil((TABLE_BYTES * setting.scale) / (4 * COLUMNS));
  const values = DISTINCT_VALUES.map((_, column) => ({
    name: `c${column}`,
    type: "int32" as const,
    cell: (id: number) => cellOf(id, column),
  }));
  const dataset: Dataset = {
    ...wide(rows),
    columns: [{ name: "id", type: "int32", cell: (id) => id }, ...values],
  };
  const repo = await loadCoppice(newFolder(setting), dataset);
  const histories = { ours: historyOf(0), theirs: historyOf(1) };
  const dependent = dependentRows(rows, histories.ours, histories.theirs);
  for (const branch of Object.keys(histories)) await repo.branch(branch);
  const times = await race(setting.rounds, {
    async running(timed) {
      for (const branch of Object.keys(histories)) await repo.reset("main", { branch });
      await timed(async () => {
        for (const [branch, history] of Object.entries(histories)) await repo.execute(scriptOf(history), { branch });
      });
    },
    async detecting(timed) {
      const { conflictCount } = await timed(() =>
        repo.merge("theirs", { into: "ours", statements: true, dryRun: true }),
      );
      assert.equal(conflictCount, dependent.size);
    },
  });
  const byStatements = await accuracyOf(repo, true, dependent);
  assert.deepEqual([byStatements.missed, byStatements.falseAlarms], [0, 0]);
  accuracies.push(byStatements, await accuracyOf(repo, false, dependent));
  await repo.close();
  const work = `Find the rows that depend on the order of 2 × 25 statements, ${rows.toLocaleString("en")} rows`;
  return [
    { row: 23, work, peer: "Running both histories", coppiceMs: times.detecting, peerMs: times.running, floor: 1 },
  ];
}
