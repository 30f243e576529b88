/** Finds out, from a column's cells, how they are written and which type suits them. */

import type { SpellingOptions } from "../../api/files.js";
import type { PlainArray } from "../../schema/arrow/plain-arrays.js";
import { type ColumnType, MAX_DECIMAL_PRECISION, parseType } from "../../schema/types.js";
import { losesInformation, parseValue } from "../../schema/value-text.js";
import { cellReader } from "../read/cells.js";
import { NARROW_DECIMAL_PRECISION, type Strictness, TypeInference } from "../type-inference.js";
import {
  hasShortYear,
  isNumberNotation,
  type Notation,
  type NotationName,
  numberNotations,
  PLAIN,
  readCell,
  timeNotations,
} from "./notations.js";
import { bulkReader } from "./plain-cells.js";

const FLOAT64 = parseType("float64");
const readIntegers = bulkReader(parseType("int64"));
const COUNTED_CELLS = 200;
const IP_ADDRESS = /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(?:\.|$)){4}$/;
const NUMBER_OR_TIME = /^\s*[-+−]?\.?\d[\d.,:/TZe+'’\s-]*$/i;
const NAMED_MONTH = /^\s*(?:\d\d?\.?[ -][a-z]{3,9}[ -]|[a-z]{3,9}\.? \d\d?, )\d{4}/i;
/** What spreadsheets put around an amount: a currency, a percent sign, or parentheses for a negative one. */
const AMOUNT_MARKS = /[\p{Sc}%()]|^[A-Z]{3} | [A-Z]{3}$/gu;
/** A code such as 007, a telephone number, a range, a version, or a time of day, for which there is no type. */
const CODE = /^\s*(?:\+|0\d)|^\d+([-.])\d+(?:\1\d+)+$|^-?\d+:\d\d/;

/** Whether a person would take the cell for a number or a time. */
export function looksTyped(cell: string): boolean {
  return NUMBER_OR_TIME.test(cell) || NAMED_MONTH.test(cell);
}

export function looksLikeAmount(cell: string): boolean {
  return !looksTyped(cell) && looksTyped(cell.replace(AMOUNT_MARKS, ""));
}

/** A cell, and its row in the file. */
export interface Example {
  readonly cell: string;
  readonly row: number;
}

export interface Candidate {
  readonly notation: Notation;
  /** Unset where the type is given. */
  readonly inference: TypeInference | undefined;
  /** For each other notation, a cell that the two notations read differently. */
  readonly disagreements: Map<NotationName, Example>;
}

export function isTime({ kind }: ColumnType): boolean {
  return kind === "date" || kind === "timestamp";
}

/**
 * Finds a numeric type that holds every cell of a column, allowing cells to print differently. Leading zeros, as in
 * 007, rule out every type.
 */
class NumericTypeFinder {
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

export class ColumnProfile {
  /** The notations that fit every cell so far, in order of preference. */
  candidates: Candidate[];
  /** The last notation to be ruled out. Converting with it gives the most useful error. */
  lastNotation: Notation = PLAIN;
  hasCells = false;
  /** Whether it holds numbers that only a decimal point explains. */
  showsPoint = false;
  /** Whether a cell holds a comma. Without one, 1.234.567 may as well be a version. */
  hasComma = false;
  shortYear: Example | undefined;
  /** The cell that ruled out the last notation. */
  counterexample: Example | undefined;
  /** Counts of the first `COUNTED_CELLS` cells. */
  readonly #counted = { all: 0, typed: 0, codes: 0 };
  /** Suggests a numeric type if the column becomes text. */
  readonly numericType: NumericTypeFinder;

  /** `target` is the column's type, which must not be text, or else the strictness with which to infer a type. */
  constructor(
    private readonly target: ColumnType | Strictness,
    private readonly options: SpellingOptions & { readonly emptyIsNull: boolean },
  ) {
    const inferred = typeof target === "string";
    const numbers = target === "numbers" ? [PLAIN] : numberNotations(options);
    const notations = inferred
      ? [...(target === "strings" ? [] : numbers), ...timeNotations(options)]
      : isTime(target)
        ? timeNotations(options)
        : target.kind === "bool" || target.kind === "bytes"
          ? [PLAIN]
          : numbers;
    this.candidates = notations.map((notation) => ({
      notation,
      inference: inferred ? new TypeInference(target) : undefined,
      disagreements: new Map(),
    }));
    this.numericType = new NumericTypeFinder(target === "key");
  }

  /**
   * Whether most cells look like numbers or times, so that a user would not expect text. Codes such as 007 do not
   * count.
   */
  get surprisesAsText(): boolean {
    const { all, typed, codes } = this.#counted;
    return typed >= all / 2 && codes <= all / 4;
  }

  see(cells: PlainArray, firstRow: number, areNumbers?: readonly boolean[]): void {
    const read = cellReader(cells);
    const isInferred = typeof this.target === "string";
    for (let row = 0; isInferred && row < cells.length && this.#counted.all < COUNTED_CELLS; row++) {
      const cell = read(row);
      if (!cell?.trim()) continue;
      this.#counted.all++;
      if (looksTyped(cell) || looksLikeAmount(cell)) this.#counted.typed++;
      if (CODE.test(cell) && !/^\d{4}-\d\d-\d\d$/.test(cell)) this.#counted.codes++;
    }
    if (this.candidates.length === 0 && !(isInferred && this.numericType.name)) return;
    // All number notations read a short integer alike, so only the first such cell needs to be examined.
    const irregular = readIntegers?.(cells, new ArrayBuffer(cells.length * 8)) ?? [];
    let metInteger = false;
    for (let row = 0, next = 0; row < cells.length; row++) {
      const isIrregular = irregular[next] === row;
      if (isIrregular) next++;
      else if (metInteger) continue;
      const written = read(row);
      const cell = written?.trim();
      const isEmptyText = written === "" && isInferred && !this.options.emptyIsNull;
      if (cell === undefined || (cell === "" && !isEmptyText)) continue;
      metInteger ||= !isIrregular;
      this.hasCells = true;
      if (isInferred) this.numericType.see(cell);
      if (this.candidates.length > 0) this.#seeCell({ cell, row: firstRow + row }, areNumbers?.[row] ?? false);
    }
  }

  #seeCell(example: Example, isNumber: boolean): void {
    const { cell } = example;
    this.hasComma ||= cell.includes(",");
    const readings = this.candidates.map(({ notation, inference }) => {
      if (inference && IP_ADDRESS.test(cell) && !this.options.decimalSeparator) return undefined;
      const reading = readCell(notation, cell, isNumber);
      if (reading !== undefined) inference?.see(reading);
      const isOtherKind = inference && isTime(inference.type) === isNumberNotation(notation);
      const isNoNumber = !inference && notation === PLAIN && /\d[,'’\s]\d|−|\..*\./.test(cell);
      return inference?.type.kind === "text" || isOtherKind || isNoNumber ? undefined : reading;
    });
    for (const [i, { notation, disagreements }] of this.candidates.entries()) {
      if (readings[i] === undefined) continue;
      for (const [j, other] of this.candidates.entries()) {
        if (readings[j] !== undefined && readings[j] !== readings[i] && !disagreements.has(other.notation.name))
          disagreements.set(other.notation.name, example);
      }
      if (!isNumberNotation(notation) && hasShortYear(cell)) this.shortYear ??= example;
    }
    const left = this.candidates.filter((_, i) => readings[i] !== undefined);
    if (left.length === 0) [this.lastNotation, this.counterexample] = [this.candidates[0]?.notation ?? PLAIN, example];
    const has = (name: NotationName): boolean => left.some(({ notation }) => notation.name === name);
    this.showsPoint = has("point") && !has("comma") && (this.showsPoint || (!isNumber && /[.,]/.test(cell)));
    this.candidates = left;
  }
}
