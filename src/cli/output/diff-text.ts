import type { DiffRow } from "../../api/repository.js";
import type { SchemaDifference } from "../../schema/differences.js";
import { findOrigins } from "../../schema/matching.js";
import type { TableSchema, Value } from "../../schema/types.js";
import type { Colours } from "./colours.js";
import { describeDifference } from "./describe.js";
import { escapeControls } from "./terminal.js";
import { cellText, type PaintedCell, TextTable } from "./text-table.js";

/** One table's diff, for people: a grid in which a changed cell reads "old → new". */

/** A grid of more columns would wrap, so each row then names the fields that it shows. */
const MAX_GRID_COLUMNS = 12;
const MARKS = { added: "+", removed: "-", modified: "~" } as const;

export interface TableDiff {
  readonly before: TableSchema;
  readonly after: TableSchema;
  readonly schema: readonly SchemaDifference[];
  readonly rows: AsyncIterable<DiffRow> | Iterable<DiffRow>;
}

const valueText = (value: Value | undefined): string => (value === "" ? '""' : cellText(value ?? null));

/**
 * Returns the row's +, - or ~ mark, and a cell for each column of the newer schema. `earlier` holds each column's name
 * in the older schema.
 */
function paintRow(
  change: DiffRow,
  names: readonly string[],
  earlier: readonly (string | undefined)[],
  colours: Colours,
): PaintedCell[] {
  const { op, before, after, fields } = change;
  const paint = { added: colours.green, removed: colours.red, modified: colours.yellow }[op];
  const cells = names.map((name, i): PaintedCell => {
    const old = earlier[i] === undefined ? "" : valueText(before?.[earlier[i]]);
    const text = after ? valueText(after[name]) : old;
    if (op !== "modified") return { text, painted: paint(text) };
    if (!fields.includes(name)) return { text, painted: text };
    const gap = old === "" ? "" : " ";
    return { text: `${old}${gap}→ ${text}`, painted: `${colours.red(old)}${gap}→ ${colours.green(text)}` };
  });
  return [{ text: MARKS[op], painted: paint(MARKS[op]) }, ...cells];
}

/** Yields whole lines, and none when nothing differs. */
export async function* diffLines({ before, after, schema, rows }: TableDiff, colours: Colours): AsyncGenerator<string> {
  let heading = `${colours.bold(escapeControls(after.name))}\n`;
  const opening = (): string => {
    const text = heading;
    heading = "";
    return text;
  };
  for (const difference of schema)
    yield `${opening()}${colours.cyan(escapeControls(describeDifference(difference)))}\n`;

  const names = after.columns.map(({ name }) => name);
  const earlier = findOrigins(before, after).map((origin) => before.columns[origin]?.name);
  const grid = names.length <= MAX_GRID_COLUMNS ? new TextTable(["", ...names]) : undefined;
  const counts = { added: 0, removed: 0, modified: 0 };
  for await (const change of rows) {
    counts[change.op]++;
    const [mark, ...cells] = paintRow(change, names, earlier, colours) as [PaintedCell, ...PaintedCell[]];
    const isShown = (name: string): boolean =>
      change.op !== "modified" || after.key.includes(name) || change.fields.includes(name);
    const listed = (): string[] =>
      names.flatMap((name, i) => (isShown(name) ? `${escapeControls(name)}: ${cells[i]?.painted}` : []));
    yield opening() + (grid ? grid.addPainted([mark, ...cells]) : `${mark.painted}  ${listed().join("  ")}\n`);
  }
  const { added, removed, modified } = counts;
  if (added + removed + modified > 0) {
    yield `${grid?.finish() ?? ""}${colours.dim(`${added} added, ${removed} removed, ${modified} modified`)}\n`;
  }
  if (heading === "") yield "\n";
}
