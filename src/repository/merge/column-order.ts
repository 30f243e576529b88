/** Orders a merged table's columns. Unless the orders conflict, the result does not depend on which side is ours. */
import { invalid } from "../../schema/checks.js";
import type { Identified, Match } from "../../schema/matching.js";
import { compareNames } from "../../schema/names.js";
import type { ColumnSchema, TableSchema } from "../../schema/types.js";
import { ORDER } from "./base-conflicts.js";
import type { MergeContext } from "./context.js";
import { settleDefinition } from "./definitions.js";

interface Placed {
  readonly name: string;
  readonly match: Match<ColumnSchema>;
}

const spellOrder = (columns: readonly Placed[]): string => JSON.stringify(columns.map(({ name }) => name));

function parseOrder<T extends Placed>(text: unknown, columns: readonly T[]): T[] {
  let names: unknown;
  try {
    names = JSON.parse(text as string);
  } catch {
    // Refused below.
  }
  const chosen = Array.isArray(names) ? names.flatMap((name) => columns.filter((column) => column.name === name)) : [];
  if (new Set(chosen).size !== columns.length || (names as unknown[]).length !== columns.length) {
    invalid(`"order" must be JSON text that names each of ${spellOrder(columns)} once`);
  }
  return chosen;
}

/**
 * Groups the columns that only this side has by the shared column before them. The trailing group has the key "end".
 */
function runsOf<T extends Placed>(side: readonly T[], shared: ReadonlySet<T>): Map<T | "start" | "end", T[]> {
  const runs = new Map<T | "start" | "end", T[]>();
  const last = side.findLast((column) => shared.has(column));
  let run: T[] = [];
  runs.set("start", run);
  for (const column of side) {
    if (shared.has(column)) {
      run = [];
      runs.set(column === last ? "end" : column, run);
    } else {
      run.push(column);
    }
  }
  return runs;
}

/** `tables` are the base, ours and theirs, and `merged` is the result. Returns undefined if a conflict stays open. */
export function orderColumns<T extends Placed>(
  context: MergeContext,
  tables: Match<TableSchema>,
  merged: Identified,
  columns: readonly T[],
): T[] | undefined {
  const [base, ours, theirs] = tables.map((table, side) => {
    const byOwn = new Map(columns.map((column) => [column.match[side], column]));
    return table?.columns.flatMap((own) => byOwn.get(own) ?? []) ?? [];
  }) as [T[], T[], T[]];
  const shared = new Set(columns.filter(({ match }) => match[1] && match[2]));
  const sharedOf = (side: readonly T[]): T[] => side.filter((column) => shared.has(column));
  const oldOrder = (side: readonly T[]): string => spellOrder(sharedOf(side).filter(({ match }) => match[0]));
  const [own, other] = [spellOrder(sharedOf(ours)), spellOrder(sharedOf(theirs))];
  const [byOurs, byTheirs] = [ours, theirs].map(
    (side) => context.baseConflicts.has(tables[0], ORDER) || oldOrder(side) !== oldOrder(base),
  );

  let skeleton: T[] | undefined;
  if (own === other || byOurs !== byTheirs) {
    skeleton = sharedOf(byOurs ? ours : theirs);
  } else if (!byOurs) {
    // The sides differ only in the positions of columns that both added.
    skeleton = sharedOf(compareNames(own, other) < 0 ? ours : theirs);
  } else {
    skeleton = settleDefinition(context, {
      table: (tables[1] as TableSchema).name,
      fields: [],
      base: { order: spellOrder(sharedOf(base)) },
      ours: { order: own },
      theirs: { order: other },
      build: (attributes) => parseOrder(attributes?.order, [...shared]),
      recordInBase: (baseConflicts) => baseConflicts.add(merged, [ORDER]),
    })?.outcome;
  }
  const runs = [runsOf(ours, shared), runsOf(theirs, shared)];
  const after = (anchor: T | "start" | "end"): T[] =>
    runs
      .map((ofSide) => ofSide.get(anchor) ?? [])
      .sort((a, b) => compareNames(a[0]?.name ?? "", b[0]?.name ?? ""))
      .flat();
  return skeleton && [...after("start"), ...skeleton.flatMap((column) => [column, ...after(column)]), ...after("end")];
}
