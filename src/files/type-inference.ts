/** Infers a column's type from its cells of text. */
import { type ColumnType, MAX_DECIMAL_PRECISION, parseType } from "../schema/types.js";
import { losesInformation, parseValue, spell } from "../schema/value-text.js";

/** The most digits that fit in 64 bits. */
export const NARROW_DECIMAL_PRECISION = 18;

/**
 * Which spellings of a value allow a type to be inferred. `exact` accepts only text that prints back as written. `key`
 * also accepts any ISO time. `usual` adds TRUE and floats as programs print them. `numbers` adds any number that loses
 * no digit. `strings` infers only dates and timestamps.
 */
export type Strictness = "exact" | "key" | "usual" | "numbers" | "strings";

/** 3.0, 1e-05 and 1.5E+10, but not 12E3, which may be a code, or 1.10, which may be a version. */
const PROGRAM_FLOAT = /^-?(?:\d+\.0|\d(?:\.\d+)?e[+-]\d+|\d\.\d+e\d{1,3})$|^(?:NaN|-?inf)$/i;

/** Whether a column of this type may be inferred for the cell. */
export function suits(type: ColumnType, cell: string, strictness: Strictness): boolean {
  const value = parseValue(type, cell);
  if (value === undefined) return false;
  if (spell(value) === cell) return true;
  if (strictness === "exact") return false;
  if (type.kind === "timestamp") return true;
  if (strictness === "key") return false;
  if (type.kind === "bool") return true;
  if (type.kind === "int64" || losesInformation(type, cell)) return false;
  return strictness === "numbers" || (type.kind === "float64" && PROGRAM_FLOAT.test(cell) && !/^nan$/i.test(cell));
}

/** Finds the first type that suits every cell of a column. Text always does. */
export class TypeInference {
  private candidates: ColumnType[] | undefined;

  constructor(private readonly strictness: Strictness) {}

  see(cell: string): void {
    this.candidates ??= candidatesFor(cell, this.strictness);
    const best = this.candidates[0];
    if (!best) return;
    // A short whole number fits every type that is still left beside int64.
    if (best.kind === "int64" && /^(?:0|-?[1-9]\d{0,14})$/.test(cell)) return;
    this.candidates = this.candidates.filter((type) => suits(type, cell, this.strictness));
  }

  get type(): ColumnType {
    return this.candidates?.[0] ?? parseType("text");
  }
}

/** The types are wider than the first file needs, to leave room for its later versions. */
function candidatesFor(firstCell: string, strictness: Strictness): ColumnType[] {
  const scale = /^-?\d+\.(\d+)$/.exec(firstCell)?.[1]?.length ?? 0;
  const decimals = [NARROW_DECIMAL_PRECISION, MAX_DECIMAL_PRECISION]
    .filter((precision) => precision >= scale)
    .map((precision) => `decimal(${precision},${scale})`);
  const numbers = scale === 0 ? ["int64", `decimal(${MAX_DECIMAL_PRECISION},0)`, "float64"] : ["float64", ...decimals];
  const types = ["date", "timestamp", ...(strictness === "strings" ? [] : ["bool", ...numbers])].map(parseType);
  return types.filter(({ kind }) => kind !== "float64" || strictness !== "key");
}
