import { MAX_DECIMAL_PRECISION, parseType } from "../../schema/types.js";
import { losesInformation, parseValue } from "../../schema/value-text.js";
import { NARROW_DECIMAL_PRECISION } from "../type-inference.js";

const FLOAT64 = parseType("float64");

/** Finds a type of number that holds every cell of a column, if the cells may print differently. The zeros of 007 rule it out. */
export class NearType {
  private isDecimal = true;
  private isNumber = true;

  private wholeDigits = 0;
  private scale = 0;
  private hasFraction = false;

  constructor(private readonly isKey: boolean) {}

  see(cell: string): void {
    if (this.isNumber) {
      const [, whole, fraction = ""] = /^-?(0|[1-9]\d*)(?:\.(\d+))?$/.exec(cell) ?? [];
      this.wholeDigits = Math.max(this.wholeDigits, whole?.length ?? 0);
      this.scale = Math.max(this.scale, fraction.length);
      this.hasFraction ||= /[1-9]/.test(fraction);
      if (whole === undefined) {
        this.isDecimal = false;
        this.isNumber = parseValue(FLOAT64, cell) !== undefined && !losesInformation(FLOAT64, cell);
      }
    }
  }

  get name(): string | undefined {
    if (this.isDecimal && !this.hasFraction && this.wholeDigits <= NARROW_DECIMAL_PRECISION) return "int64";
    const digits = this.wholeDigits + this.scale;
    const precision = [NARROW_DECIMAL_PRECISION, MAX_DECIMAL_PRECISION].find((most) => digits <= most);
    if (this.isDecimal) return precision === undefined ? undefined : `decimal(${precision},${this.scale})`;
    return this.isNumber && !this.isKey ? "float64" : undefined;
  }
}
