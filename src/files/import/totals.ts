/** Leaves out a row of totals at the end of a CSV file or a sheet. Imported as data, the row would double every sum. */
import type { Data } from "apache-arrow";
import { option, show } from "../../errors.js";
import { spellingReader } from "../read/cells.js";
import { isBlank } from "../read/grid.js";
import { LastRows } from "../read/last-rows.js";
import { type FileBatch, type RowFile, withChanges } from "../read/row-file.js";
import { looksLikeAmount, looksTyped } from "./column-profile.js";
import { numberNotations } from "./notations.js";
import { isNullMarker } from "./null-advice.js";

type Cells = readonly (string | null)[];

/** Enough for the row of totals and a few statistics or remarks around it. */
const EXAMINED_ROWS = 6;
const WORDS = [
  ...["(?:grand |overall )?totals?", "sum", "summe", "gesamt(?:summe|ergebnis)?", "insgesamt", "totaal", "totale"],
  ...["totalt", "total général", "somme", "suma", "soma", "summa", "razem", "toplam", "итого", "всего"],
  ...["合计", "合計", "总计", "總計", "합계", "σ"],
].join("|");
const LABEL = new RegExp(`^(?:${WORDS})\\s*[:.]?$`, "iu");
/** Matches "Total sales", "2025 total" and pandas' "All", but also "Dim Sum". Such a label counts only beside sums. */
const WEAK_LABEL = new RegExp(`(?:^|\\s)(?:${WORDS}|sub-?total)(?![\\p{L}\\p{N}])|^all$`, "iu");
const AVERAGE = /^(?:average|avg|mean|median|durchschnitt|mittelwert|moyenne|promedio)\s*[:.]?$/i;
/** These labels count only below a row of totals, because "Max" is also a name. */
const OTHER_STATISTIC = /^(?:count|min(?:imum)?|max(?:imum)?|anzahl)\s*[:.]?$/i;
/** In real data, 3 often follows 1 and 2. A sum with this many significant digits, or this many terms, is rarely chance. */
const CONVINCING = { digits: 3, terms: 4 };
/** Allows for the rounding of sums of floats. */
const RELATIVE_ERROR = 1e-9;
const NOTATIONS = numberNotations({}).slice(1);

/** What the import knows about the key of a row. */
export interface KeyChecks {
  /** Whether a key cell is blank, so that the row cannot be data. */
  lacksKey(cells: Cells): boolean;
  /** Whether the table already has a row with this key. */
  isStored(cells: Cells): Promise<boolean>;
}

interface FilledCell {
  readonly text: string;
  readonly place: number;
}

function filledCells(cells: Cells): FilledCell[] {
  return cells.flatMap((cell, place) => (cell?.trim() ? { text: cell.trim(), place } : []));
}

function startsWith(label: RegExp, cells: Cells | undefined): boolean {
  return label.test(filledCells(cells ?? [])[0]?.text ?? "");
}

/** Reads the cell as a number in each notation, ignoring currency and percent signs. A failed reading is NaN. */
function readingsOf(cell: string): { value: number; places: number }[] {
  const bare = cell.replace(/[\p{Sc}%]/gu, "").trim();
  return NOTATIONS.map((notation) => {
    const text = notation.read(bare) ?? "NaN";
    return { value: Number(text), places: /\.(\d+)$/.exec(text)?.[1]?.length ?? 0 };
  });
}

function isNumber({ text }: FilledCell): boolean {
  return readingsOf(text).some(({ value }) => !Number.isNaN(value));
}

/** Summarizes the cells of one column above the row that may hold totals. */
class ColumnSums {
  filled = 0;
  hasText = false;
  #terms = 0;
  readonly #sums = NOTATIONS.map(() => 0);

  add(cell: string | null): void {
    if (cell === null || isBlank(cell)) return;
    this.filled++;
    this.hasText ||= !looksTyped(cell) && !looksLikeAmount(cell);
    if (!/[1-9]/.test(cell)) return;
    this.#terms++;
    for (const [i, { value }] of readingsOf(cell).entries()) this.#sums[i] = (this.#sums[i] as number) + value;
  }

  /** A total may be rounded to the digits that it shows. */
  addUpTo(cell: string): boolean {
    return readingsOf(cell).some(({ value, places }, i) => {
      const error = Math.abs(value - (this.#sums[i] as number));
      return value !== 0 && error <= 0.5 * 10 ** -places + Math.abs(value) * RELATIVE_ERROR;
    });
  }

  /** Whether a real row would be unlikely to hold `sum` by chance. */
  isConvincing(sum: string): boolean {
    const digits = sum.replace(/\D/g, "").replace(/^0+|0+$/g, "").length;
    return this.#terms >= CONVINCING.terms || (this.#terms > 1 && digits >= CONVINCING.digits);
  }
}

/** Reads the file's first `end` rows again, and summarizes the columns at `places`. */
async function sumsAbove(file: RowFile, end: number, places: readonly number[]): Promise<Map<number, ColumnSums>> {
  const columns = new Map(places.map((place) => [place, new ColumnSums()]));
  let first = 0;
  for await (const batch of file.batches()) {
    const rows = Math.min(batch.rows, end - first);
    for (const [place, sums] of columns) {
      const read = spellingReader(batch.columns[place] as Data);
      for (let row = 0; row < rows; row++) sums.add(read(row));
    }
    first += batch.rows;
    if (first >= end) break;
  }
  return columns;
}

/**
 * Decides whether `cells` are the totals of the file's first `rows` rows. The result is "possible" for a row that
 * could also be data, such as that of a company named Total.
 */
async function classifyRow(
  file: RowFile,
  rows: number,
  cells: Cells,
  lacksKey: boolean,
): Promise<"clear" | "possible" | undefined> {
  const filled = filledCells(cells);
  const label = filled.find(({ text }) => LABEL.test(text) || WEAK_LABEL.test(text));
  const labelPlace = label?.place ?? 0;
  const startsWithLabel = startsWith(LABEL, cells);
  // A number before the label is an id.
  const numbers = filled.filter((cell) => cell.place > labelPlace && isNumber(cell));
  const mayBeTotals = startsWithLabel || (numbers.length > 0 && (!!label || numbers.length === filled.length));
  if (rows === 0 || !mayBeTotals) return undefined;

  const above = await sumsAbove(file, rows, [labelPlace, ...numbers.map(({ place }) => place)]);
  const labelColumn = above.get(labelPlace) as ColumnSums;
  const sums = numbers.filter(({ text, place }) => above.get(place)?.addUpTo(text));
  const isConvincing = lacksKey || sums.some(({ text, place }) => above.get(place)?.isConvincing(text));
  const bySums = isConvincing ? "clear" : "possible";
  if (!label) return rows > 1 && labelColumn.filled === rows && sums.length === numbers.length ? bySums : undefined;

  const isAmongNumbers = labelColumn.filled > 1 && !labelColumn.hasText;
  if (!startsWithLabel) {
    if (rows === 1 || 2 * sums.length < numbers.length) return undefined;
    return isAmongNumbers ? "clear" : bySums;
  }
  if (isAmongNumbers) return "clear";
  if (sums.length === 0) return "possible";
  const isDescribed = filled.some(
    (cell) => cell !== label && !isNumber(cell) && !isNullMarker(cell.text) && !WEAK_LABEL.test(cell.text),
  );
  return isDescribed ? bySums : "clear";
}

/** Whether the row may follow a row of totals: an average, a count, or a lone remark such as "Source: …". */
function isRemark(cells: Cells): boolean {
  const [first, second] = filledCells(cells);
  if (!first) return false;
  if (AVERAGE.test(first.text) || OTHER_STATISTIC.test(first.text)) return true;
  return cells.length > 1 && !second && /\p{L}/u.test(first.text) && !LABEL.test(first.text);
}

/**
 * Returns the file without its totals. The first pass that reaches the end of the file decides, and adds to `notes`.
 * A row that the table already has is kept, so that importing an export changes nothing.
 */
export function withoutTotals(file: RowFile, key: KeyChecks, notes: string[]): RowFile {
  /** Returns how many of the file's `rows` to leave out. `last` holds the last of them. */
  async function footerRows(last: readonly Cells[], rows: number): Promise<number> {
    const lastEntry = last.findLastIndex((cells) => !isRemark(cells));
    const lastLabelled = last.findLastIndex((cells) => startsWith(LABEL, cells));
    for (const index of new Set([lastEntry, lastLabelled])) {
      const cells = last[index];
      if (!cells) continue;
      const followsAverage = startsWith(AVERAGE, last[index - 1]);
      const count = last.length - index + Number(followsAverage);
      const verdict = await classifyRow(file, rows - count, cells, key.lacksKey(cells));
      // With rows below it that may be data, only clear totals are worth a note, and nothing is left out.
      if (!verdict || (index !== lastEntry && verdict !== "clear")) continue;

      const place = await file.placeOf(rows - last.length + index);
      const subject = `${file.input.name}, ${place}: the row ${show(cells.join(file.delimiter ?? ","))}`;
      const extent = count > 1 ? ` with the rest of the file's last ${count} rows` : "";
      const isClear = verdict === "clear" && index === lastEntry;
      if (isClear && !(await key.isStored(cells))) {
        notes.push(`${subject} holds totals, and was left out${extent}; to keep it, give ${option("footerRows", 0)}`);
        return count;
      }
      const reason = isClear ? ", because the table has its key" : "";
      notes.push(
        `${subject} may hold totals, but was kept${reason}; to leave it out${extent}, give ${option("footerRows", count)}`,
      );
      break;
    }
    return 0;
  }

  let decided: Promise<number> | undefined;
  return withChanges(file, {
    async *batches(isSample): AsyncGenerator<FileBatch> {
      const last = new LastRows(EXAMINED_ROWS);
      let rows = 0;
      try {
        for await (const batch of file.batches(isSample)) {
          rows += batch.rows;
          yield* last.add(batch);
        }
      } catch (error) {
        // An error in the delayed rows comes earlier in the file, so the caller must see those rows first.
        yield* last.rest(0);
        throw error;
      }
      decided ??= footerRows(last.cells(), rows);
      yield* last.rest(await decided);
    },
  });
}
