/** `history()`: every change to the rows of a table, in the columns that the table has at the given revision. */
import type { Data, RecordBatch } from "apache-arrow";
import type { Snapshot } from "../repository/commits/snapshot.js";
import type { CommitChanges } from "../repository/features.js";
import { attributionOf } from "../repository/history/attribution.js";
import { EmbeddedRepository } from "../repository/repository.js";
import { buildArray } from "../schema/arrow/array-builder.js";
import type { PlainArray, ResultColumn } from "../schema/arrow/plain-arrays.js";
import { fromData, resultColumns } from "../schema/arrow/plain-arrow.js";
import { batchToRows } from "../schema/arrow/rows.js";
import { diffSchema } from "../schema/arrow/types.js";
import { convertValue } from "../schema/conversion.js";
import { backfillOf } from "../schema/defaults.js";
import { keyColumns } from "../schema/matching.js";
import { withRowId } from "../schema/row-id.js";
import { type ColumnSchema, parseType, type Row, type TableSchema } from "../schema/types.js";
import type { Catalog } from "./catalog.js";
import type { Source } from "./sources.js";

const ATTRIBUTION: readonly ResultColumn[] = [
  { name: "commit", type: "text" },
  { name: "author", type: "text" },
  { name: "date", type: "timestamp" },
];

/**
 * Converts the struct column `name` of a diff to the fields `wanted`. `origins` gives each wanted field's position in
 * the struct.
 */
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
  const children = wanted.map((column, i) => {
    const [{ type }, fallback] = [column, backfillOf(column)];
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

function arrayOf(name: string, { commit, diff, origins }: CommitChanges, table: TableSchema): PlainArray {
  const attribution = ATTRIBUTION.find((column) => column.name === name);
  if (attribution) {
    const value = attributionOf(commit)[name as "commit" | "author" | "date"];
    return buildArray(attribution.type, new Array(diff.numRows).fill(value));
  }
  if (name === "key") return reshape(diff, name, keyColumns(table), [...table.key.keys()]);
  if (name === "before" || name === "after") return reshape(diff, name, table.columns, origins[name]);
  return fromData(diff.data.children[diff.schema.fields.findIndex((field) => field.name === name)] as Data);
}

export async function historySource(catalog: Catalog, name: string, revision: string | undefined): Promise<Source> {
  const host = EmbeddedRepository.featureHostOf(catalog.repository as EmbeddedRepository);
  const head = await catalog.commitOf(revision);
  const table = withRowId((await catalog.table(name, revision ?? head)).schema);
  const columns = [...ATTRIBUTION, ...resultColumns(diffSchema(table, table).fields)];
  return {
    columns,
    async *scan(places, signal) {
      const check = host.checker({ signal });
      const [version] = (await host.checkout([head], check)) as [Snapshot];
      for await (const changes of host.historyOf(version, version.tables.getStored(table.name), check)) {
        const arrays = places.map((place) => arrayOf(columns[place]?.name as string, changes, table));
        yield { rows: changes.diff.numRows, arrays };
      }
    },
  };
}
