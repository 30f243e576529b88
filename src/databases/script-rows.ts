/** Reads the rows of a script's COPY and INSERT statements. */
import { CoppiceError, show } from "../errors.js";
import { type ColumnSchema, parseType, type Row, setField, type TableSchema } from "../schema/types.js";
import { expectedText } from "../schema/value-text.js";
import { Cursor } from "../sql/cursor.js";
import { findOfKind } from "../sql/ddl/definer.js";
import { takeNames } from "../sql/ddl/elements.js";
import { literalOf, parsePostgresValue, withoutEscapes } from "../sql/ddl/literals.js";
import { checkEachOnce, columnNamed } from "../sql/write.js";
import type { InputFile } from "../util/io/input-file.js";
import type { Loading } from "./loading.js";
import type { ScriptReader } from "./script-reader.js";

const ROWS_PER_WRITE = 16_384;
const CHARACTERS_PER_WRITE = 16 << 20;

interface Target {
  readonly table: TableSchema;
  readonly columns: readonly ColumnSchema[];
}

/** An error that names its line already. */
class LineError extends CoppiceError {}

export function atLine(input: InputFile, line: number, cause: unknown): unknown {
  if (!(cause instanceof CoppiceError) || cause instanceof LineError || cause.message.startsWith(input.name))
    return cause;
  return new LineError(cause.code, input.errorAt(line, cause.message).message, { cause });
}

/** A text of undefined leaves its column out. */
function rowOf({ table, columns }: Target, texts: readonly (string | null | undefined)[]): Row {
  const row: Row = {};
  for (const [i, text] of texts.entries()) {
    if (text === undefined) continue;
    const column = columns[i] as ColumnSchema;
    const type = parseType(column.type);
    const value =
      text === null || (type.kind === "text" && type.subtype === undefined) ? text : parsePostgresValue(type, text);
    if (value === undefined)
      throw new CoppiceError(
        "WRONG_TYPE",
        `column ${show(column.name)} of table ${show(table.name)} is ${type.name} and cannot hold ${show(text)}; give ${expectedText(type)}`,
      );
    setField(row, column.name, value);
  }
  return row;
}

export class ScriptRows {
  /** The rows of consecutive INSERTs into one table, each with the line of its statement. */
  #waiting: { table: string; rows: Row[]; lines: number[]; characters: number } | undefined;

  constructor(
    private readonly loading: Loading,
    private readonly reader: ScriptReader,
    private readonly input: InputFile,
  ) {}

  /** The cursor is after COPY. */
  async copy(cursor: Cursor): Promise<void> {
    const target = await this.#takeTarget(cursor);
    if (!(cursor.accept("FROM STDIN") && cursor.atEnd))
      throw new CoppiceError(
        "UNSUPPORTED",
        "only COPY … FROM stdin without options can be loaded; import a file with the command import",
      );
    const { loading, reader, input } = this;
    let firstLine: number | undefined;
    async function* batches(): AsyncGenerator<Row[]> {
      for await (const { lines, line } of reader.copiedLines()) {
        firstLine ??= line;
        loading.progress(lines.length, reader.fraction);
        yield lines.map((text, i) => {
          try {
            const fields = (text.endsWith("\r") ? text.slice(0, -1) : text).split("\t");
            if (fields.length !== target.columns.length)
              throw new CoppiceError(
                "INVALID_FILE",
                `the row has ${fields.length} fields for ${target.columns.length} columns of table ${show(target.table.name)}`,
              );
            return rowOf(
              target,
              fields.map((field) => (field === "\\N" ? null : field.includes("\\") ? withoutEscapes(field) : field)),
            );
          } catch (error) {
            throw atLine(input, line + i, error);
          }
        });
      }
    }
    await loading.insert(target.table.name, batches()).catch((error) => {
      throw error?.row === undefined ? error : atLine(input, (firstLine ?? 0) + error.row, error);
    });
  }

  /** Returns false unless the statement is an INSERT of constants. */
  async insert(text: string, line: number): Promise<boolean> {
    const cursor = new Cursor(text, true);
    if (!cursor.accept("INSERT INTO")) return false;
    const target = await this.#takeTarget(cursor);
    cursor.accept("OVERRIDING SYSTEM VALUE");
    const rows = cursor.accept("VALUES") && this.#takeRows(cursor, target);
    if (!rows || !cursor.atEnd) return false;
    if (this.#waiting?.table !== target.table.name) await this.flush();
    this.#waiting ??= { table: target.table.name, rows: [], lines: [], characters: 0 };
    const waiting = this.#waiting;
    for (const row of rows) waiting.lines[waiting.rows.push(row) - 1] = line;
    waiting.characters += text.length;
    if (waiting.rows.length >= ROWS_PER_WRITE || waiting.characters >= CHARACTERS_PER_WRITE) await this.flush();
    return true;
  }

  /** Writes the rows that are waiting. Call it before any other statement. */
  async flush(): Promise<void> {
    const waiting = this.#waiting;
    if (!waiting) return;
    this.#waiting = undefined;
    this.loading.progress(waiting.rows.length, this.reader.fraction);
    await this.loading.insert(waiting.table, waiting.rows).catch((error) => {
      throw atLine(this.input, waiting.lines[error?.row ?? 0] as number, error);
    });
  }

  #takeRows(cursor: Cursor, target: Target): Row[] | undefined {
    const rows: Row[] = [];
    for (const values of cursor.commaSeparated(() => cursor.inParentheses(() => cursor.tokensUntil("a value", ",")))) {
      const texts = values.map(literalOf);
      const isDefault = (i: number): boolean =>
        values[i]?.length === 1 && values[i][0]?.text.toUpperCase() === "DEFAULT";
      if (texts.length > target.columns.length || texts.some((each, i) => each === undefined && !isDefault(i)))
        return undefined;
      if (texts.length < target.columns.length && target.columns !== target.table.columns) return undefined;
      // SQL rounds a number to the scale that its column declares.
      const mustRound = (each: string | null | undefined, i: number): boolean => {
        const { type, declaredType } = target.columns[i] as ColumnSchema;
        return (
          /^(?:int|decimal)/.test(type) &&
          declaredType !== "numeric" &&
          /\.\d*[1-9]/.test(each ?? "") &&
          parsePostgresValue(parseType(type), each as string) === undefined
        );
      };
      if (texts.some(mustRound)) return undefined;
      rows.push(rowOf(target, texts));
    }
    return rows;
  }

  async #takeTarget(cursor: Cursor): Promise<Target> {
    const table = (await findOfKind(this.loading, "table", cursor.tableName())) as TableSchema;
    const names = cursor.sees("(") && !cursor.sees("( SELECT") ? takeNames(cursor) : undefined;
    const columns = names?.map((name) => columnNamed(table, name)) ?? table.columns;
    if (names) checkEachOnce(columns);
    return { table, columns };
  }
}
