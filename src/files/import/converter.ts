/** Converts a file's columns to the table's types. */
import { type Data, type Dictionary, Field, type RecordBatch, Schema, Type } from "apache-arrow";
import type { SpellingOptions } from "../../api/files.js";
import { batchOf } from "../../engine/arrow-shapes.js";
import { type ErrorCode, option, show } from "../../errors.js";
import { setStored, storedArray, VALUE_BYTES } from "../../schema/arrow/array-builder.js";
import { findConversion } from "../../schema/arrow/input.js";
import { allBitsSet, bytesOf, clearBit, isNullAt, type PlainArray } from "../../schema/arrow/plain-arrays.js";
import { toData } from "../../schema/arrow/plain-arrow.js";
import { arrowType } from "../../schema/arrow/types.js";
import { parseType } from "../../schema/types.js";
import { expectedText, losesInformation, parseValue, spell } from "../../schema/value-text.js";
import { type StoredValue, toStored } from "../../schema/values.js";
import { cellReader } from "../read/cells.js";
import type { FileBatch, RowFile } from "../read/row-file.js";
import { suits } from "../type-inference.js";
import type { ColumnPlan } from "./column-plans.js";
import { isTime } from "./column-profile.js";
import { cellsOf, isReadAsItIs } from "./file-cells.js";
import { hasShortYear, readCell } from "./notations.js";
import { type BulkReader, bulkReader } from "./plain-cells.js";

const MAX_REMEMBERED_CELLS = 1 << 16;

/** A cell that its column cannot take. `row` counts from 0 through the file. */
export class CellError extends Error {
  constructor(
    readonly code: ErrorCode,
    readonly row: number,
    message: string,
    /** Set where the cell is no value of its column's type. */
    readonly culprit?: { readonly column: string; readonly cell: string },
  ) {
    super(message);
  }
}

class ColumnConverter {
  /** The first cell that will print in another spelling. */
  respelt: { row: number; change: string } | undefined;
  readonly #bulk: BulkReader | undefined;
  /** Caches parsed dates and booleans, which repeat often. */
  readonly #remembered = new Map<string, StoredValue | null>();

  constructor(
    private readonly plan: ColumnPlan,
    private readonly options: SpellingOptions,
    private readonly emptyIsNull: boolean,
  ) {
    // The bulk reader would take 1.234 for a fraction, but with a decimal comma it means 1234.
    const isWhole = plan.type.kind === "int32" || plan.type.kind === "int64";
    this.#bulk = plan.notation.name !== "comma" || isWhole ? bulkReader(plan.type) : undefined;
  }

  convert(given: Data, firstRow: number, areNumbers?: readonly boolean[]): Data {
    const { type, name, isEmptyInSample, isKey, nullable } = this.plan;
    const data = this.#isTaken(given)
      ? given
      : toData(arrowType(type), this.#parse(cellsOf(given, this.#spelling()), firstRow, areNumbers));
    if (isEmptyInSample && data.nullCount < data.length)
      throw new CellError("WRONG_TYPE", firstRow, "the first rows had no value");
    if (nullable || data.nullCount === 0) return data;
    let row = 0;
    while (data.getValid(row)) row++;
    const problem = `${isKey ? "key " : ""}column ${show(name)} is empty but cannot be NULL; fill it in or remove the row`;
    throw new CellError(isKey ? "NULL_KEY" : "NULL_VALUE", firstRow + row, problem);
  }

  #spelling(): SpellingOptions {
    return isReadAsItIs(this.plan.fileColumn) ? {} : this.options;
  }

  /** Whether the engine can read the file's array itself. A float goes into a decimal by its shortest digits. */
  #isTaken({ type: given }: Data): boolean {
    const { type, fileColumn } = this.plan;
    if (!fileColumn.type || (this.#spelling().nulls?.length ?? 0) > 0) return false;
    const values = given.typeId === Type.Dictionary ? (given as Dictionary).dictionary : given;
    return parseType(fileColumn.type).kind === type.kind && findConversion(values, type) !== undefined;
  }

  #parse(cells: PlainArray, firstRow: number, areNumbers?: readonly boolean[]): PlainArray {
    const { type } = this.plan;
    if (type.kind === "text") return cells;
    const { length } = cells;
    const read = cellReader(cells);
    const storedAt = (row: number): StoredValue | null => {
      const cell = read(row);
      return cell === null ? null : this.#stored(cell, firstRow + row, areNumbers?.[row] ?? false);
    };
    if (!this.#bulk)
      return storedArray(
        type,
        Array.from({ length }, (_, row) => storedAt(row)),
      );
    const values = new DataView(new ArrayBuffer(length * (VALUE_BYTES[type.kind] as number)));
    const others = this.#bulk(cells, values.buffer);
    let validity: Uint8Array | undefined;
    const setNull = (row: number): void => {
      validity ??= allBitsSet(length);
      clearBit(validity, row);
    };
    if (cells.validity) for (let row = 0; row < length; row++) if (isNullAt(cells, row)) setNull(row);
    // The bulk reader does not report a time that will print differently, so the first cell is also parsed here.
    if (type.kind === "timestamp" && firstRow === 0) storedAt(0);
    for (const row of others) {
      const stored = storedAt(row);
      if (stored === null) setNull(row);
      else setStored(type, values, row, stored);
    }
    return { length, validity, values: bytesOf(values) };
  }

  #stored(cell: string, row: number, isNumber: boolean): StoredValue | null {
    const { kind } = this.plan.type;
    if (kind === "float64" && this.#bulk && String(Number(cell)) === cell) return Number(cell);
    if (kind !== "date" && kind !== "bool") return this.#read(cell, row, isNumber);
    const stored = this.#remembered.get(cell) ?? this.#read(cell, row, isNumber);
    if (this.#remembered.size < MAX_REMEMBERED_CELLS) this.#remembered.set(cell, stored);
    return stored;
  }

  #read(given: string, row: number, isNumber: boolean): StoredValue | null {
    const { type, name, notation, strictness, isDeclared } = this.plan;
    const cell = given.trim();
    if (cell === "" && (given !== "" || !strictness || this.emptyIsNull)) return null;
    const reading = readCell(notation, cell, isNumber);
    // A spreadsheet writes a day as its midnight.
    const text = type.kind === "date" && !strictness ? reading?.replace(/T00:00:00(?:\.0+)?Z?$/, "") : reading;
    const value = text === undefined ? undefined : parseValue(type, text);
    const isOpen = isTime(type)
      ? hasShortYear(cell) && this.options.firstYear === undefined
      : !isNumber && this.#mayBeThousands(cell);
    if (text === undefined || value === undefined || isOpen || (strictness && !suits(type, text, strictness))) {
      const problem = `column ${show(name)} is ${type.name} and cannot hold ${show(given)}`;
      if (type.kind === "timestamp" && /:\d\d[.,]\d{6}0*[1-9]/.test(cell))
        throw new CellError("WRONG_TYPE", row, `${problem} exactly: a timestamp keeps only microseconds`);
      const isDayCount = isTime(type) && /^\d{5}(?:\.\d+)?$/.test(cell);
      const how = isDayCount ? ", by formatting the column as dates in the spreadsheet" : "";
      const message = `${problem}; give ${expectedText(type)}${how}`;
      throw new CellError("WRONG_TYPE", row, message, { column: name, cell: given });
    }
    if (!isDeclared && spell(value) !== given) {
      const change = `column ${show(name)} is ${type.name}, so ${show(given)} becomes ${spell(value)}`;
      if (losesInformation(type, text)) {
        throw new CellError(
          "WRONG_TYPE",
          row,
          `${change}; accept that with ${option("types", { [name]: type.name })}, or import into a new table`,
        );
      }
      this.respelt ??= { row, change };
    }
    return toStored(type, value) as StoredValue;
  }

  /** Whether the cell is like 12.000 in an integer column. Only a pass over the whole file can tell 12 from 12000. */
  #mayBeThousands(cell: string): boolean {
    const { type, notation, isSettled } = this.plan;
    return (
      !isSettled &&
      notation.name === "plain" &&
      type.scale === 0 &&
      type.kind !== "float64" &&
      /^-?[1-9]\d{0,2}\.000$/.test(cell)
    );
  }
}

export class Converter {
  /** The number of rows converted so far. */
  rows = 0;
  readonly #columns: readonly ColumnConverter[];

  constructor(
    file: RowFile,
    private readonly plans: readonly ColumnPlan[],
    options: SpellingOptions,
  ) {
    this.#columns = plans.map((plan) => new ColumnConverter(plan, options, file.quotesAll ?? false));
  }

  get respelt(): { row: number; change: string }[] {
    return this.#columns.flatMap(({ respelt }) => respelt ?? []);
  }

  /** If several cells are invalid, it throws for the one that comes first in the file. */
  convert({ rows, columns, areNumbers }: FileBatch, firstRow: number): RecordBatch {
    let first: CellError | undefined;
    const converted = this.#columns.flatMap((converter, i) => {
      try {
        const { place } = this.plans[i] as ColumnPlan;
        return converter.convert(columns[place] as Data, firstRow, areNumbers?.[place]);
      } catch (error) {
        if (!(error instanceof CellError)) throw error;
        if (!first || error.row < first.row) first = error;
        return [];
      }
    });
    if (first) throw first;
    this.rows += rows;
    return batchOf(
      new Schema(converted.map(({ type }, i) => new Field(this.plans[i]?.name as string, type, true))),
      rows,
      converted,
    );
  }
}
