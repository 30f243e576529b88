/** Leaves out a row of totals at the end of CSV or a sheet. As data, it would double every sum. */
import { option, show } from "../../errors.js";
import { spellingReader } from "../read/cells.js";
import { isBlank } from "../read/grid.js";
import { LastRows } from "../read/last-rows.js";
import { type FileBatch, type RowFile, withChanges } from "../read/row-file.js";
import { numberNotations } from "./notations.js";

type Cells = readonly (string | null)[];

/** The row of totals, and a few lines of remarks below it. */
const EXAMINED_ROWS = 6;
const WORDS = [
  ...["(?:grand |overall )?totals?", "sum", "summe", "gesamt(?:summe|ergebnis)?", "insgesamt", "totaal", "totale"],
  ...["totalt", "total général", "somme", "suma", "soma", "summa", "razem", "toplam", "итого", "всего"],
  ...["合计", "合計", "总计", "總計", "합계", "σ"],
].join("|");
const LABEL = new RegExp(`^(?:${WORDS})\\s*[:.]?$`, "iu");
/** As in "Total sales" or "2025 total". Such a label counts only beside sums. */
const LONGER_LABEL = new RegExp(`(?:^|\\s)(?:${WORDS})(?![\\p{L}\\p{N}])`, "iu");
/** Allows for the rounding of sums of floats. */
const RELATIVE_ERROR = 1e-9;
const NOTATIONS = numberNotations({}).slice(1);

/** The cell as a number in each notation, or NaN. Any currency sign is passed over. */
function readingsOf(cell: string): { value: number; places: number }[] {
  const bare = cell.replace(/[\p{Sc}%]/gu, "").trim();
  return NOTATIONS.map((notation) => {
    const text = notation.read(bare) ?? "NaN";
    return { value: Number(text), places: /\.(\d+)$/.exec(text)?.[1]?.length ?? 0 };
  });
}

/** What a column holds above the row in question. */
class ColumnSums {
  filled = 0;
  hasWords = false;
  readonly #sums = NOTATIONS.map(() => 0);

  add(cell: string | null): void {
    if (cell === null || isBlank(cell)) return;
    this.filled++;
    if (!/\d/.test(cell)) {
      this.hasWords = true;
      return;
    }
    this.hasWords ||= /\p{L}{2}/u.test(cell);
    for (const [i, { value }] of readingsOf(cell).entries()) this.#sums[i] = (this.#sums[i] as number) + value;
  }

  /** A total may be rounded to the digits that it shows. */
  addUpTo(cell: string): boolean {
    return readingsOf(cell).some(({ value, places }, i) => {
      const error = Math.abs(value - (this.#sums[i] as number));
      return value !== 0 && error <= 0.5 * 10 ** -places + Math.abs(value) * RELATIVE_ERROR;
    });
  }
}

async function sumsAbove(file: RowFile, end: number): Promise<ColumnSums[]> {
  const columns = file.columns.map(() => new ColumnSums());
  let first = 0;
  for await (const batch of file.batches()) {
    const rows = Math.min(batch.rows, end - first);
    for (const [i, read] of batch.columns.map(spellingReader).entries()) {
      for (let row = 0; row < rows; row++) columns[i]?.add(read(row));
    }
    first += batch.rows;
    if (first >= end) break;
  }
  return columns;
}

/** "possible" is a row with the label but no other sign, such as that of a company named Total. */
async function judge(file: RowFile, row: number, cells: Cells): Promise<"clear" | "possible" | undefined> {
  const filled = cells.flatMap((cell, place) => (cell?.trim() ? { text: cell.trim(), place } : []));
  const label = filled.find(({ text }) => LABEL.test(text) || LONGER_LABEL.test(text));
  const isNumber = ({ text }: { text: string }): boolean => readingsOf(text).some(({ value }) => !Number.isNaN(value));
  const isUnlabelled = !label && isBlank(cells[0]) && filled.length > 0 && filled.every(isNumber);
  if (row === 0 || !(label || isUnlabelled)) return undefined;

  const above = await sumsAbove(file, row);
  // A number before the label is an id, and 3 follows 1 and 2 without being their sum.
  const numbers = filled.filter((cell) => cell.place > (label?.place ?? 0) && isNumber(cell));
  const sums = numbers.filter(({ text, place }) => above[place]?.addUpTo(text)).length;
  if (!label) return row > 1 && above[0]?.filled === row && sums === numbers.length ? "clear" : undefined;
  const startsWithLabel = label === filled[0] && LABEL.test(label.text);
  if (sums > 0 && (startsWithLabel || (row > 1 && 2 * sums >= numbers.length))) return "clear";
  if (!startsWithLabel) return undefined;
  const column = above[label.place] as ColumnSums;
  return column.filled > 1 && !column.hasWords ? "clear" : "possible";
}

/** A line with one cell, such as "Source: …", in a file whose rows have more. */
function isRemark(cells: Cells): boolean {
  const filled = cells.filter((cell) => !isBlank(cell));
  return cells.length > 1 && filled.length === 1 && /\p{L}/u.test(filled[0] ?? "") && !LABEL.test(filled[0] ?? "");
}

/**
 * The first pass that reaches the end of the file decides, and adds to `notes`. A row for which `isStored` holds is kept,
 * so that importing an export changes nothing.
 */
export function withoutTotals(file: RowFile, isStored: (cells: Cells) => Promise<boolean>, notes: string[]): RowFile {
  async function footerRows(last: readonly Cells[], rows: number): Promise<number> {
    const index = last.findLastIndex((cells) => !isRemark(cells));
    const [cells, count] = [last[index], last.length - index];
    const verdict = cells && (await judge(file, rows - count, cells));
    if (!verdict) return 0;
    const subject = `${file.input.name}, ${await file.placeOf(rows - count)}: the row ${show(cells.join(file.delimiter ?? ","))}`;
    if (verdict === "clear" && !(await isStored(cells))) {
      const below = count > 1 ? " with the remarks below it" : "";
      notes.push(`${subject} holds totals, and was left out${below}; to keep it, give ${option("footerRows", 0)}`);
      return count;
    }
    const reason = verdict === "clear" ? ", because the table has its key" : "";
    notes.push(
      `${subject} may hold totals, but was kept${reason}; to leave it out, give ${option("footerRows", count)}`,
    );
    return 0;
  }

  let decided: Promise<number> | undefined;
  return withChanges(file, {
    async *batches(isGlance): AsyncGenerator<FileBatch> {
      const last = new LastRows(EXAMINED_ROWS);
      let rows = 0;
      try {
        for await (const batch of file.batches(isGlance)) {
          rows += batch.rows;
          yield* last.add(batch);
        }
      } catch (error) {
        // A fault in the rows that were held comes earlier in the file, so it must be found first.
        yield* last.rest(0);
        throw error;
      }
      decided ??= footerRows(last.cells(), rows);
      yield* last.rest(await decided);
    },
  });
}
