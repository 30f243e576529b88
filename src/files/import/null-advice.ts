/** Suggests the option `nulls` only where following the advice loses no value. */
import type { Data } from "apache-arrow";
import type { ImportOptions } from "../../api/files.js";
import { option, show } from "../../errors.js";
import { cellReader } from "../read/cells.js";
import type { RowFile } from "../read/row-file.js";
import { type ColumnMatch, listAll } from "./column-matching.js";
import { looksTyped } from "./column-profile.js";
import { cellsOf, isReadAsItIs } from "./file-cells.js";

/** What programs and people write for a missing value. Any other word may be data. */
const NULL_MARKER =
  /^(?:#?n\/?a|n\.a\.|null|nil|none|nan|nat|<na>|\\N|missing|unknown|k\.a\.|[-–—?.]{1,3}|…|#(?:div\/0|value|ref|num|null)!|#name\?)$/i;
/** Bounds the time that advice may take. */
const MAX_EXAMINED_CELLS = 500_000;

export function isNullMarker(cell: string): boolean {
  return NULL_MARKER.test(cell.trim());
}

interface Words {
  readonly markers: Set<string>;
  /** Whether the column has cells that are not markers, numbers or times. */
  hasOthers: boolean;
}

/** Reads the file once, however many columns ask. */
export class NullAdvice {
  /** Whether `#findWords` stopped at its limit, so that later rows are unchecked. */
  #isPartial = false;
  #words: Promise<Map<ColumnMatch, Words>> | undefined;

  constructor(
    private readonly file: RowFile,
    private readonly matches: readonly ColumnMatch[],
    private readonly options: ImportOptions,
  ) {}

  /**
   * Returns advice to append to a message about `cell`, which is neither a number nor a time. `prefix` is the words
   * before the option.
   */
  async forCell(column: string, cell: string, prefix: string): Promise<string> {
    const match = this.matches.find(({ name }) => name === column);
    if (!match?.nullable || !isNullMarker(cell)) return "";
    this.#words ??= this.#findWords();
    const words = await this.#words;
    if (words.get(match)?.hasOthers) return "";
    const markers = [...new Set([cell, ...(words.get(match)?.markers ?? [])])];
    const start = "; if that stands for no value,";
    for (const [other, { markers: held, hasOthers }] of words) {
      const shared = markers.find((marker) => held.has(marker));
      if (shared !== undefined && (hasOthers || !other.nullable))
        return `${start} empty those cells in the file, since ${show(shared)} may be a value in column ${show(other.name)}`;
    }
    const nulls = [...(this.options.nulls ?? []), ...markers];
    const unchecked = [...words].flatMap(([{ name }, { hasOthers }]) => (this.#isPartial && hasOthers ? name : []));
    const caution = unchecked.length > 0 ? `; check first that it is not a real value in ${listAll(unchecked)}` : "";
    return `${start} ${prefix} ${option("nulls", nulls)}, which applies to every column${caution}`;
  }

  async #findWords(): Promise<Map<ColumnMatch, Words>> {
    const columns = this.matches.filter(({ fileColumn }) => !isReadAsItIs(fileColumn));
    const words = new Map(columns.map((match) => [match, { markers: new Set<string>(), hasOthers: false }]));
    let cells = 0;
    for await (const batch of this.file.batches()) {
      for (const [{ place }, found] of words) {
        const read = cellReader(cellsOf(batch.columns[place] as Data, this.options));
        for (let row = 0; row < batch.rows; row++) {
          const cell = read(row);
          if (cell && isNullMarker(cell)) found.markers.add(cell);
          else found.hasOthers ||= !!cell?.trim() && !looksTyped(cell);
        }
      }
      cells += batch.rows * columns.length;
      this.#isPartial = cells > MAX_EXAMINED_CELLS;
      if (this.#isPartial) break;
    }
    return words;
  }
}
