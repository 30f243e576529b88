/** `history()`: the diffs of a table along a line of commits, all in the columns that it has at the end. */
import type { Data, RecordBatch } from "apache-arrow";
import type { Commit, Repository } from "../api/repository.js";
import { rootCommit } from "../repo/commits/commits.js";
import { buildArray } from "../schema/array-builder.js";
import { batchToRows } from "../schema/arrow-rows.js";
import { diffSchema } from "../schema/arrow-types.js";
import { convertValue } from "../schema/conversion.js";
import { areRelated, BY_ID, findOrigins, keyColumns } from "../schema/matching.js";
import type { PlainArray, ResultColumn } from "../schema/plain-arrays.js";
import { fromData, resultColumns } from "../schema/plain-arrow.js";
import { type ColumnSchema, parseType, type Row, type TableSchema } from "../schema/types.js";
import type { Catalog } from "./catalog.js";
import type { Source } from "./sources.js";

const ATTRIBUTION: readonly ResultColumn[] = [
  { name: "commit", type: "text" },
  { name: "author", type: "text" },
  { name: "date", type: "timestamp" },
];

interface Step {
  readonly commit: Commit;
  readonly before: TableSchema | undefined;
  readonly after: TableSchema;
}

/** By first parents, newest first, back to the commit that brought the table. */
async function* stepsOf(
  repository: Repository,
  head: string,
  table: TableSchema,
  signal: AbortSignal,
): AsyncGenerator<Step> {
  let commit = await repository.resolve(head);
  for (let after: TableSchema | undefined = table; after; ) {
    signal.throwIfAborted();
    const later: TableSchema = after;
    const parent = await repository.resolve(commit.parents[0]);
    const before: TableSchema | undefined = (await repository.tables({ at: parent.id })).find((each) =>
      areRelated(each, later),
    );
    yield { commit, before, after };
    [commit, after] = [parent, before];
  }
}

/** A struct of a diff, with the fields `wanted`. `origins` gives each one's place among the struct's own. */
function reshape(
  batch: RecordBatch,
  name: string,
  wanted: readonly ColumnSchema[],
  origins: readonly number[],
): PlainArray {
  const place = batch.schema.fields.findIndex((field) => field.name === name);
  const struct = fromData(batch.data.children[place] as Data);
  const fields = resultColumns(batch.schema.fields[place]?.type.children);
  let rows: (Row | null)[] | undefined;
  const children = wanted.map(({ type, default: fallback = null }, i) => {
    const old = fields[origins[i] as number];
    if (old?.type === type) return struct.children?.[origins[i] as number] as PlainArray;
    if (!old) return buildArray(type, new Array(batch.numRows).fill(fallback));
    rows ??= batchToRows(batch).map((change) => change[name] as unknown as Row | null);
    const [from, to] = [parseType(old.type), parseType(type)];
    return buildArray(
      type,
      rows.map((row) => convertValue(row?.[old.name] ?? null, from, to) ?? null),
    );
  });
  return { ...struct, children };
}

function arrayOf(name: string, batch: RecordBatch, { commit, before, after }: Step, table: TableSchema): PlainArray {
  const attribution = ATTRIBUTION.find((column) => column.name === name);
  if (attribution) {
    const value = name === "commit" ? commit.id : commit[name as "author" | "date"];
    return buildArray(attribution.type, new Array(batch.numRows).fill(value));
  }
  if (name === "key") return reshape(batch, name, keyColumns(table), [...table.key.keys()]);
  if (name === "before" || name === "after") {
    return reshape(batch, name, table.columns, findOrigins((name === "before" && before) || after, table, BY_ID));
  }
  return fromData(batch.data.children[batch.schema.fields.findIndex((field) => field.name === name)] as Data);
}

export async function historySource(catalog: Catalog, name: string, revision: string | undefined): Promise<Source> {
  const { repository } = catalog;
  const head = await catalog.commitOf(revision);
  const { schema: table } = await catalog.table(name, revision ?? head);
  const columns = [...ATTRIBUTION, ...resultColumns(diffSchema(table, table).fields)];
  return {
    columns,
    async *scan(places, signal) {
      for await (const step of stepsOf(repository, head, table, signal)) {
        const { commit, before, after } = step;
        // Against the first commit, which has no tables, since the parent may hold another table of this name.
        const from = before ? commit.parents[0] : rootCommit().id;
        for await (const batch of repository.diff(after.name, { from, to: commit.id, signal })) {
          yield {
            rows: batch.numRows,
            arrays: places.map((place) => arrayOf(columns[place]?.name as string, batch, step, table)),
          };
        }
      }
    },
  };
}
