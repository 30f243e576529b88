import { type ColumnType, MAX_DECIMAL_PRECISION, parseType } from "../schema/types.js";
import { parseValue, spell } from "../schema/value-text.js";

/** The most digits that fit in 64 bits. */
export const NARROW_DECIMAL_PRECISION = 18;

/** Finds the first type that prints every cell of a column back exactly as it was written. Text always does. */
export class TypeInference {
  /** The cell that ruled out the last type other than text. */
  spoiler: string | undefined;
  private candidates: ColumnType[] | undefined;

  constructor(private readonly isKey: boolean) {}

  see(cell: string): void {
    this.candidates ??= candidatesFor(cell).filter((type) => !(this.isKey && type.kind === "float64"));
    const best = this.candidates[0];
    if (!best) return;
    // A short whole number fits every type that is still left beside int64.
    if (best.kind === "int64" && /^(?:0|-?[1-9]\d{0,14})$/.test(cell)) return;
    this.candidates = this.candidates.filter((type) => printsBack(type, cell));
    if (this.candidates.length === 0) this.spoiler = cell;
  }

  get type(): ColumnType {
    return this.candidates?.[0] ?? parseType("text");
  }
}

/** The types are wider than the first file needs, to leave room for its later versions. */
function candidatesFor(firstCell: string): ColumnType[] {
  const scale = /^-?\d+\.(\d+)$/.exec(firstCell)?.[1]?.length ?? 0;
  const decimals = [NARROW_DECIMAL_PRECISION, MAX_DECIMAL_PRECISION]
    .filter((precision) => precision >= scale)
    .map((precision) => `decimal(${precision},${scale})`);
  const numbers = scale === 0 ? ["int64", `decimal(${MAX_DECIMAL_PRECISION},0)`, "float64"] : ["float64", ...decimals];
  return ["bool", "date", "timestamp", ...numbers].map(parseType);
}

function printsBack(type: ColumnType, cell: string): boolean {
  const value = parseValue(type, cell);
  return value !== undefined && spell(value) === cell;
}
