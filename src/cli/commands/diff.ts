import { diffedTables, nameOf } from "../../api/operations/table-pairs.js";
import type { DiffRow, Repository } from "../../api/repository.js";
import { graphOfTable } from "../../rdf/graph-tables.js";
import type { SchemaDifference } from "../../schema/differences.js";
import { haveSameKey, isRekeyed } from "../../schema/matching.js";
import type { TableSchema } from "../../schema/types.js";
import type { GlobalFlags } from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { type ColourFlags, type Colours, coloursFor } from "../output/colours.js";
import { describeDifference, sideToShow } from "../output/describe.js";
import { diffLines, type TableDiff } from "../output/diff-text.js";
import { inTriples, isShown, tableOfTriples, tripleRows } from "../output/graph-diff.js";
import { chooseFormat, print, printLines } from "../output/print.js";
import { tell } from "../output/terminal.js";

interface DiffFlags extends GlobalFlags, ColourFlags {
  stat?: boolean;
  limit?: number;
  schema?: boolean;
}

interface Compared {
  readonly from: string;
  readonly to: string;
  readonly table: string | undefined;
}

export function diff(flags: DiffFlags, from: string, to: string, table?: string): Promise<void> {
  const format = chooseFormat(flags.format ?? (flags.color === "always" ? "table" : undefined));
  return withRepository(flags, async (repository) => {
    // Resolve both revisions once, so that every table is compared between the same commits even if a branch moves.
    const compared = { from: (await repository.resolve(from)).id, to: (await repository.resolve(to)).id, table };
    const schema = (await repository.diffSchema(compared)).filter((change) => isShown(change.table, table));
    if (flags.schema) {
      return print(format, {
        columns: ["table", "column", "op", "before", "after", "fields"],
        optional: { object: schema.some(({ object }) => object) },
        items: schema,
        abridge: (change) => ({
          ...change,
          before: sideToShow(change.before, null, change.fields),
          after: sideToShow(change.after, null, change.fields),
        }),
      });
    }
    const tables = tableDiffs(repository, compared, schema, flags.limit);
    if (format === "table" && !flags.stat) return printLines(linesOf(tables, coloursFor(flags)));

    // These formats can hold only rows, so schema changes go to standard error as notes.
    for (const change of schema)
      if (change.column !== null || change.object || change.op === "modified")
        tell(`note: ${change.table}: ${describeDifference(change)}`);
    if (flags.stat) {
      return print(format, {
        columns: ["table", "added", "removed", "modified"],
        items: (await repository.diffStat(compared)).filter((stat) => isShown(stat.table, table)).map(inTriples),
      });
    }
    return print(format, { columns: ["table", "op", "key", "before", "after", "fields"], items: rowsOf(tables) });
  });
}

async function* tableDiffs(
  repository: Repository,
  { from, to, table }: Compared,
  schema: readonly SchemaDifference[],
  limit: number | undefined,
): AsyncGenerator<TableDiff> {
  const objects = schema.filter(({ object }) => object === "view" || object === "sequence");
  for (const name of new Set(objects.map((change) => change.table))) {
    const empty = { id: "", name, columns: [], key: [] };
    yield { before: empty, after: empty, schema: objects.filter((change) => change.table === name), rows: [] };
  }
  if (table !== undefined && objects.length > 0) return;
  for (const pair of diffedTables(await repository.tables({ at: from }), await repository.tables({ at: to }), table)) {
    const [before, after] = [pair[0] ?? pair[1], pair[1] ?? pair[0]] as [TableSchema, TableSchema];
    const name = nameOf(pair);
    if (!isShown(name, table)) continue;
    const [graph, own] = [graphOfTable(name), schema.filter((change) => change.table === name)];
    if (graph !== undefined && before.name === after.name) {
      const [triples, rows] = [tableOfTriples(after), tripleRows(repository, graph, { from, to, limit })];
      yield { before: triples, after: triples, schema: own, rows };
      continue;
    }
    // Rows cannot be matched across a new key, and that must not hide the other tables.
    if (table === undefined && !haveSameKey(before, after) && isRekeyed(before, after)) {
      yield { before: after, after, schema: own, rows: [] };
      continue;
    }
    yield {
      // If the key has changed, `diffRows` fails, so the earlier columns are never needed.
      before: haveSameKey(before, after) ? before : after,
      after,
      schema: own,
      rows: repository.diffRows(name, { from, to, limit }),
    };
  }
}

async function* linesOf(tables: AsyncIterable<TableDiff>, colours: Colours): AsyncGenerator<string> {
  for await (const table of tables) yield* diffLines(table, colours);
}

async function* rowsOf(tables: AsyncIterable<TableDiff>): AsyncGenerator<DiffRow & { table: string }> {
  for await (const { after, rows } of tables) for await (const row of rows) yield { table: after.name, ...row };
}
