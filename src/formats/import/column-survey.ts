/** Finds out, from a column's cells, how they are written and which type suits them. */
import type { PlainArray } from "../../schema/plain-arrays.js";
import { type ColumnType, parseType } from "../../schema/types.js";
import type { SpellingOptions } from "../file-api.js";
import { cellReader } from "../read/cells.js";
import { type Strictness, TypeInference } from "../type-inference.js";
import { NearType } from "./near-type.js";
import { hasShortYear, type Notation, type NotationName, numberNotations, PLAIN, timeNotations } from "./notations.js";
import { bulkReader } from "./plain-cells.js";

const readIntegers = bulkReader(parseType("int64"));
const NUMBER_NOTATIONS: readonly NotationName[] = ["plain", "point", "comma"];
const LOOKS_TYPED = /^\s*[-+]?\.?\d[\d.,:/TZe+ -]*$/i;

/** A cell, and its row in the file. */
export interface Example {
  readonly cell: string;
  readonly row: number;
}

export interface Candidate {
  readonly notation: Notation;
  /** Unset where the type is given. */
  readonly inference: TypeInference | undefined;
  /** A cell that it reads otherwise than the others, by their names. */
  readonly disputes: Map<NotationName, Example>;
}

export function isTime({ kind }: ColumnType): boolean {
  return kind === "date" || kind === "timestamp";
}

export function isNumberNotation({ name }: Notation): boolean {
  return NUMBER_NOTATIONS.includes(name);
}

export class ColumnSurvey {
  /** Those that every cell so far has fitted, in the order of preference. */
  candidates: Candidate[];
  /** The last to be ruled out, whose error says the most. */
  lastNotation: Notation = PLAIN;
  hasCells = false;
  /** Whether a cell has ruled out the decimal comma, or the point, while the other still fits. */
  showsPoint = false;
  shortYear: Example | undefined;
  /** The cell that made the column text, if most of its neighbours are numbers or times. */
  spoiler: Example | undefined;
  /** For a column that became text. */
  readonly nearType: NearType;

  /** Give a type that is not text, or else how strictly to infer one. */
  constructor(
    private readonly target: ColumnType | Strictness,
    private readonly options: SpellingOptions & { readonly emptyIsNull: boolean },
  ) {
    const inferred = typeof target === "string";
    // The comma is not tried for what the format calls a number, or beside bools and bytes.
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
      disputes: new Map(),
    }));
    this.nearType = new NearType(target === "key");
  }

  see(cells: PlainArray, firstRow: number): void {
    if (this.candidates.length === 0) return;
    const read = cellReader(cells);
    const isInferred = typeof this.target === "string";
    // Every notation of numbers reads a short whole number alike, so one stands for all.
    const irregular = readIntegers?.(cells, new ArrayBuffer(cells.length * 8)) ?? [];
    let metInteger = false;
    for (let row = 0, next = 0; row < cells.length; row++) {
      const isIrregular = irregular[next] === row;
      if (isIrregular) next++;
      else if (metInteger) continue;
      const cell = isInferred ? read(row) : read(row)?.trim();
      if (cell === null || cell === undefined || (cell === "" && (!isInferred || this.options.emptyIsNull))) continue;
      metInteger ||= !isIrregular;
      this.hasCells = true;
      if (isInferred) this.nearType.see(cell);
      if (this.candidates.length === 0) continue;
      this.#seeCell({ cell, row: firstRow + row });
      if (this.candidates.length === 0 && isMostlyTyped(read, cells.length))
        this.spoiler = { cell, row: firstRow + row };
    }
  }

  #seeCell(example: Example): void {
    const { cell } = example;
    const readings = this.candidates.map(({ notation, inference }) => {
      const reading = notation.read(cell);
      if (reading !== undefined) inference?.see(reading);
      const isOtherKind = inference && isTime(inference.type) === isNumberNotation(notation);
      const isNoNumber = !inference && notation === PLAIN && /\d[,'’\s]\d|−|\..*\./.test(cell);
      return inference?.type.kind === "text" || isOtherKind || isNoNumber ? undefined : reading;
    });
    for (const [i, { notation, disputes }] of this.candidates.entries()) {
      if (readings[i] === undefined) continue;
      for (const [j, other] of this.candidates.entries()) {
        if (readings[j] !== undefined && readings[j] !== readings[i] && !disputes.has(other.notation.name))
          disputes.set(other.notation.name, example);
      }
      if (!isNumberNotation(notation) && hasShortYear(cell)) this.shortYear ??= example;
    }
    const left = this.candidates.filter((_, i) => readings[i] !== undefined);
    if (left.length === 0) this.lastNotation = this.candidates[0]?.notation ?? PLAIN;
    const has = (name: NotationName): boolean => left.some(({ notation }) => notation.name === name);
    this.showsPoint = has("point") && !has("comma") && (this.showsPoint || cell.includes(".") || cell.includes(","));
    this.candidates = left;
  }
}

function isMostlyTyped(read: (row: number) => string | null, rows: number): boolean {
  const cells = Array.from({ length: Math.min(rows, 1000) }, (_, row) => read(row)).filter((cell) => cell !== null);
  return cells.filter((cell) => LOOKS_TYPED.test(cell)).length >= 0.6 * cells.length;
}
