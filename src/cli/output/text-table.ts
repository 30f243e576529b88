import { type Fields, isValue, type Printable, toJson } from "../../files/json-text.js";
import { spell } from "../../schema/value-text.js";
import { escapeControls } from "./terminal.js";

/** Columns are sized on the first rows alone, so that the rest can stream. */
const SIZING_ROWS = 500;
const SIZING_CHARACTERS = 1 << 20;
/** A longer cell is printed whole, and pushes the rest of its own row to the right. */
const MAX_COLUMN_WIDTH = 60;
const ZERO_WIDTH = /[\p{Mn}\p{Me}\p{Cf}]/gu;
const DOUBLE_WIDTH = /[\p{Ideographic}\p{Emoji_Presentation}\u3000-\u30ff\uac00-\ud7a3\uff01-\uff60]/gu;

/** `painted` is `text` with colours. Both are safe to show. */
export interface PaintedCell {
  readonly text: string;
  readonly painted: string;
}

const plain = (text: string): PaintedCell => ({ text, painted: text });

/** Aligned columns for people to read. */
export class TextTable implements LineFormat {
  private waiting: (readonly PaintedCell[])[] = [];
  private waitingCharacters = 0;
  private widths: number[] | undefined;
  private readonly numeric = new Set<number>();

  private readonly columns: readonly string[];
  /**
   * The optional columns that have had no value so far. A column that is still empty when the widths are fixed is not
   * printed.
   */
  private readonly unused: Set<string>;

  constructor(columns: readonly string[], optional: readonly string[] = []) {
    this.columns = [...columns, ...optional];
    this.unused = new Set(optional);
  }

  add(fields: Fields): string {
    const cells = this.columns.map((name, i) => {
      const value = fields[name] ?? null;
      if (!this.widths && value !== null) this.unused.delete(name);
      if (!this.widths && (typeof value === "number" || typeof value === "bigint")) this.numeric.add(i);
      return plain(cellText(value));
    });
    return this.addPainted(cells);
  }

  addPainted(cells: readonly PaintedCell[]): string {
    if (this.widths) return this.line(cells);
    this.waiting.push(cells);
    for (const { text } of cells) this.waitingCharacters += text.length;
    return this.waiting.length < SIZING_ROWS && this.waitingCharacters < SIZING_CHARACTERS ? "" : this.finish();
  }

  finish(): string {
    if (this.widths) return "";
    const header = this.columns.map(escapeControls);
    const rows = this.waiting.splice(0);
    this.widths = header.map((name, i) => {
      const widest = Math.max(0, ...rows.map((cells) => displayWidth(cells[i]?.text ?? "")));
      return Math.max(displayWidth(name), Math.min(widest, MAX_COLUMN_WIDTH));
    });
    const rule = this.widths.map((width, i) => (header[i] ? "-" : "").repeat(width));
    return [header.map(plain), rule.map(plain), ...rows].map((cells) => this.line(cells)).join("");
  }

  private line(cells: readonly PaintedCell[]): string {
    const padded = cells.flatMap(({ text, painted }, i) => {
      if (this.unused.has(this.columns[i] as string)) return [];
      const padding = " ".repeat(Math.max(0, (this.widths?.[i] ?? 0) - displayWidth(text)));
      return this.numeric.has(i) ? padding + painted : painted + padding;
    });
    return `${padded.join("  ").trimEnd()}\n`;
  }
}

export function cellText(value: Printable): string {
  return escapeControls(toCell(value));
}

function toCell(value: Printable): string {
  if (value === null) return "NULL";
  if (isValue(value)) return value === "NULL" ? '"NULL"' : spell(value);
  if (Array.isArray(value)) return value.map(toCell).join(", ");
  return Object.entries(value)
    .map(([name, field]) => `${name}=${field === null ? "NULL" : toJson(field)}`)
    .join(" ");
}

function displayWidth(text: string): number {
  return /^[ -~]*$/.test(text) ? text.length : [...text.replace(ZERO_WIDTH, "").replace(DOUBLE_WIDTH, "..")].length;
}

/** Each call returns the whole lines that are ready, if any. */
export interface LineFormat {
  add(fields: Fields): string;
  finish(): string;
}
