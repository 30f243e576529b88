/** The rows of the table functions `table_at`, `diff`, `history`, `heads` and `log`. */

import { distinctRevisions } from "../api/operations/distinct-revisions.js";
import { diffSchemaAt, sharedSchemaAt } from "../api/operations/result-schemas.js";
import type { Commit, Repository } from "../api/repository.js";
import { CoppiceError } from "../errors.js";
import { buildArray, buildArrays } from "../schema/arrow/array-builder.js";
import { bitAt, type PlainArray, type PlainBatch, pick, type ResultColumn } from "../schema/arrow/plain-arrays.js";
import { fromBatch, resultColumns } from "../schema/arrow/plain-arrow.js";
import { ROW_ID, withoutRowId } from "../schema/row-id.js";
import { VERSIONS_COLUMN } from "../schema/types.js";
import type { Catalog } from "./catalog.js";
import { historySource } from "./history-source.js";
import type { TABLE_FUNCTIONS } from "./process/messages.js";
import { type Source, tableSource } from "./sources.js";

const LOG_BATCH_COMMITS = 1024;
/** Limits the branch names in one batch, whose number is rows times branches. */
const NAMES_AT_ONCE = 1 << 20;
const LOG_COLUMNS: readonly ResultColumn[] = [
  { name: "id", type: "text" },
  { name: "parents", type: { list: "text" } },
  { name: "author", type: "text" },
  { name: "date", type: "timestamp" },
  { name: "message", type: "text" },
];

async function diffSource(catalog: Catalog, given: string, fromRevision: string, toRevision: string): Promise<Source> {
  const { repository } = catalog;
  const [from, to] = await Promise.all([catalog.commitOf(fromRevision), catalog.commitOf(toRevision)]);
  const name = await catalog.spelling(given, [to, from]);
  return {
    columns: resultColumns((await diffSchemaAt(repository, name, from, to)).fields),
    async *scan(columns, signal) {
      for await (const batch of repository.diff(name, { from, to, signal })) yield pick(fromBatch(batch), columns);
    },
  };
}

function namesOf({ length, offsets, values }: PlainArray, names: readonly string[]): PlainArray {
  const held = (row: number): string[] =>
    names.filter((_, i) => bitAt(values as Uint8Array, (offsets?.[row] as number) * 8 + i));
  return buildArray(
    { list: "text" },
    Array.from({ length }, (_, row) => held(row)),
  );
}

async function headsSource(catalog: Catalog, given: string): Promise<Source> {
  const { repository } = catalog;
  const names = (await repository.branches()).map(({ name }) => name);
  const commits = await Promise.all(names.map((name) => catalog.commitOf(name)));
  const name = await catalog.spelling(given, commits);
  const { columns: own, key } = withoutRowId(await sharedSchemaAt(repository, name, commits));
  const step = Math.ceil(NAMES_AT_ONCE / names.length);
  return {
    columns: [
      ...own.map((column) => ({ name: column.name, type: column.type })),
      { name: VERSIONS_COLUMN, type: { list: "text" } },
    ],
    async *scan(places, signal) {
      const wanted = places.map((place) => own[place]?.name ?? VERSIONS_COLUMN);
      const columns = [...new Set([key[0] ?? ROW_ID, ...wanted])].filter((column) => column !== VERSIONS_COLUMN);
      for await (const whole of repository.scanVersions(name, { at: distinctRevisions(commits), columns, signal })) {
        for (let start = 0; start < whole.numRows; start += step) {
          const { rows, arrays } = fromBatch(whole.numRows > step ? whole.slice(start, start + step) : whole);
          const arrayOf = (column: string): PlainArray =>
            arrays[columns.indexOf(column)] ?? namesOf(arrays.at(-1) as PlainArray, names);
          yield { rows, arrays: wanted.map(arrayOf) };
        }
      }
    },
  };
}

function logSource(repository: Repository, commit: string): Source {
  return {
    columns: LOG_COLUMNS,
    async *scan(places, signal) {
      const columns = places.map((place) => LOG_COLUMNS[place] as ResultColumn);
      const commits: Commit[] = [];
      const drain = (): PlainBatch => ({ rows: commits.length, arrays: buildArrays(columns, commits.splice(0)) });
      for await (const each of repository.log(commit, { signal }))
        if (commits.push(each) === LOG_BATCH_COMMITS) yield drain();
      yield drain();
    },
  };
}

export async function functionSource(
  catalog: Catalog,
  name: keyof typeof TABLE_FUNCTIONS,
  given: readonly (string | null)[],
): Promise<Source> {
  if (given.includes(null)) throw new CoppiceError("INVALID_ARGUMENT", `an argument of ${name}() is NULL`);
  const [first, second, third] = given as [string, string, string];
  switch (name) {
    case "table_at":
      return tableSource(await catalog.table(first, second));
    case "diff":
      return diffSource(catalog, first, second, third);
    case "history":
      return historySource(catalog, first, second);
    case "heads":
      return headsSource(catalog, first);
    case "log":
      return logSource(catalog.repository, await catalog.commitOf(first));
  }
}
