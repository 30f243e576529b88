/** Loads a SQLite database file. */
import { isUtf8 } from "node:buffer";
import { copyFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import sqlite from "node-sqlite3-wasm";
import { CoppiceError, show } from "../errors.js";
import { sequenceOf } from "../schema/defaults.js";
import { quoteName } from "../schema/names.js";
import {
  type ColumnDefinition,
  type ColumnType,
  type ReferentialAction,
  type Row,
  setField,
  type Value,
} from "../schema/types.js";
import { literalOf, parsePostgresValue } from "../sql/ddl/literals.js";
import { asColumnOf, spelt } from "../sql/ddl/tables.js";
import { foldName, quoteText } from "../sql/duckdb/quoting.js";
import { nameOf, tokenize } from "../sql/tokens.js";
import { bufferOf } from "../util/bytes.js";
import type { InputFile } from "../util/io/input-file.js";
import { scratchFolder } from "../util/io/scratch.js";
import { addTo } from "../util/objects.js";
import type { DatabaseSource, Loading } from "./loading.js";
import { candidatesFor, convertFromSqlite, type SqliteValue } from "./sqlite-columns.js";
import { readTableText, readViewText } from "./sqlite-text.js";

const VALUES_PER_BATCH = 1 << 16;
/** Where a file's header says 1 for UTF-8, which is all that the library reads. */
const ENCODING_OFFSET = 56;
const TEXT_TAG = "t".charCodeAt(0);

interface SqliteColumn {
  name: string;
  type: string;
  notnull: number;
  dflt_value: string | null;
  pk: number;
  hidden: number;
}

interface SqliteTable {
  readonly name: string;
  readonly sql: string;
  readonly columns: readonly SqliteColumn[];
  /** The types that hold all of each column's values, the best first. */
  readonly types: ColumnType[][];
  rows: number;
}

class SqliteFile {
  readonly #tables: SqliteTable[] = [];

  constructor(private readonly database: sqlite.Database) {}

  #all<T>(sql: string, ...values: string[]): T[] {
    return this.database.all(sql, values) as T[];
  }

  /** Reads every row, to choose the types. */
  async examine(): Promise<void> {
    const tables = this.#all<{ name: string; sql: string }>(
      "SELECT m.name, m.sql FROM sqlite_master AS m JOIN pragma_table_list AS l ON l.name = m.name AND l.schema = 'main' WHERE l.type = 'table' AND m.type = 'table' AND substr(m.name, 1, 7) <> 'sqlite_' ORDER BY m.rowid",
    );
    for (const { name, sql } of tables) {
      const columns = this.#all<SqliteColumn>("SELECT * FROM pragma_table_xinfo(?)", name);
      const table = { name, sql, columns, types: columns.map(({ type }) => candidatesFor(type)), rows: 0 };
      for await (const rows of this.#batches(table)) {
        table.rows += rows.length;
        table.types = table.types.map((types, i) =>
          types.filter(
            (type) =>
              type.name === "text" ||
              rows.every((row) => row[i] === null || convertFromSqlite(type, row[i] as string) !== undefined),
          ),
        );
      }
      this.#tables.push(table);
    }
  }

  async loadInto(loading: Loading): Promise<void> {
    const total = this.#tables.reduce((sum, { rows }) => sum + rows, 1);
    const others = this.#all<{ type: string; name: string; sql: string }>(
      "SELECT type, name, sql FROM sqlite_master WHERE type IN ('view', 'trigger') OR sql LIKE 'CREATE VIRTUAL%' ORDER BY rowid",
    );
    for (const { type, name } of others) {
      if (type === "trigger") loading.skip("CREATE TRIGGER", name);
      if (type === "table") loading.unsupported(`the virtual table ${show(name)}, with its rows,`, true);
    }
    for (const table of this.#tables) {
      await this.#createTable(loading, table);
      await loading.insert(
        table.name,
        this.#rows(table, (rows) => loading.progress(rows, (loading.rows + rows) / total)),
      );
    }
    for (const table of this.#tables) await this.#addIndexes(loading, table);
    for (const table of this.#tables) await this.#addConstraints(loading, table);
    await loading.addForeignKeys();
    const counters =
      this.#all("SELECT 1 FROM sqlite_master WHERE name = 'sqlite_sequence'").length > 0
        ? this.#all<{ name: string; seq: number | bigint }>("SELECT name, seq FROM sqlite_sequence")
        : [];
    for (const { name, seq } of counters) {
      const sequence = (await loading.find(name))?.columns.map(sequenceOf).find(Boolean);
      if (sequence) await loading.calls.advanceSequence(sequence, seq);
    }
    await createViews(
      loading,
      others.filter(({ type }) => type === "view"),
    );
  }

  /** Text comes as tagged bytes, because the library would replace bytes that are not UTF-8 without a word. */
  async *#batches({ name, columns }: SqliteTable): AsyncGenerator<SqliteValue[][]> {
    const list = columns.map(({ name: own }, i) => {
      const column = quoteName(own);
      return `CASE WHEN typeof(${column}) IN ('text', 'blob') THEN CAST(substr(typeof(${column}), 1, 1) || ${column} AS BLOB) ELSE ${column} END AS c${i}`;
    });
    const statement = this.database.prepare(`SELECT ${list} FROM ${quoteName(name)}`);
    const untagged = (value: SqliteValue, i: number): SqliteValue => {
      if (!(value instanceof Uint8Array)) return value;
      const bytes = value.subarray(1);
      if (value[0] !== TEXT_TAG) return bytes;
      if (isUtf8(bytes)) return bufferOf(bytes).toString();
      throw new CoppiceError(
        "WRONG_TYPE",
        `column ${show(columns[i]?.name)} of table ${show(name)} holds text that is not UTF-8`,
      );
    };
    try {
      const rows: SqliteValue[][] = [];
      for (const row of statement.iterate()) {
        if (rows.push((Object.values(row) as SqliteValue[]).map(untagged)) * columns.length < VALUES_PER_BATCH)
          continue;
        yield rows.splice(0);
        await setImmediate();
      }
      yield rows;
    } finally {
      statement.finalize();
    }
  }

  async *#rows(table: SqliteTable, onRows: (rows: number) => void): AsyncGenerator<Row[]> {
    for await (const rows of this.#batches(table)) {
      onRows(rows.length);
      yield rows.map((values) => {
        const row: Row = {};
        for (const [i, value] of values.entries())
          setField(
            row,
            table.columns[i]?.name as string,
            value === null ? value : (convertFromSqlite(table.types[i]?.[0] as ColumnType, value) as Value),
          );
        return row;
      });
    }
  }

  async #createTable(loading: Loading, { name, columns, types }: SqliteTable): Promise<void> {
    const parts = columns.filter(({ pk }) => pk > 0).sort((a, b) => a.pk - b.pk);
    const mayBeKey = parts.every((column) => types[columns.indexOf(column)]?.[0]?.kind !== "float64");
    const key = mayBeKey ? parts.map((column) => column.name) : [];
    const definitions = columns.map((column, i): ColumnDefinition => {
      const [type, place] = [types[i]?.[0] as ColumnType, `column ${show(column.name)} of table ${show(name)}`];
      if (column.hidden > 1) loading.unsupported(`the formula of the computed ${place}`, true);
      if (column.type !== "" && type !== candidatesFor(column.type)[0])
        loading.unsupported(`the type ${column.type} of ${place}, whose values need ${type.name},`, false);
      const isRowId = parts.length === 1 && column.pk > 0 && /^integer$/i.test(column.type) && type.kind === "int64";
      const own = isRowId ? ({ identity: "by default" } as const) : defaultOf(column, type);
      if (!own) loading.unsupported(`the default ${column.dflt_value} of ${place}`, false);
      return asColumnOf(key, {
        name: column.name,
        type: type.name,
        nullable: !column.notnull && column.pk === 0,
        ...own,
      });
    });
    const constraints = mayBeKey ? [] : [{ kind: "unique", columns: parts.map((column) => column.name) } as const];
    await loading.calls.createTable(name, { columns: definitions, key, constraints });
  }

  async #addIndexes(loading: Loading, { name: table }: SqliteTable): Promise<void> {
    const indexes = this.#all<{ name: string; unique: number; origin: string; partial: number }>(
      "SELECT * FROM pragma_index_list(?) ORDER BY seq DESC",
      table,
    );
    for (const { name, unique, origin, partial } of indexes) {
      const parts = this.#all<{ name: string | null; coll: string }>(
        "SELECT name, coll FROM pragma_index_xinfo(?) WHERE key ORDER BY seqno",
        name,
      );
      const columns = parts.flatMap((part) => part.name ?? []);
      const what = `the ${unique ? "unique " : ""}index ${show(name)} of table ${show(table)}`;
      if (unique && parts.some(({ coll }) => coll.toUpperCase() !== "BINARY"))
        loading.unsupported(`the collation of ${what}`, true);
      if (partial || columns.length < parts.length)
        loading.unsupported(`${what}, which ${partial ? "is partial" : "has an expression"},`, unique === 1);
      else if (origin === "u") await loading.calls.alterTable(table, { addConstraint: { kind: "unique", columns } });
      else if (origin === "c")
        await loading.calls.alterTable(table, { addIndex: { name, columns, unique: unique === 1 } });
    }
  }

  async #addConstraints(loading: Loading, table: SqliteTable): Promise<void> {
    const { checks, foreignKeys } = readTableText(table.sql);
    for (const check of checks) await loading.calls.alterTable(table.name, { addConstraint: check });
    type Part = { id: number; table: string; from: string; to: string | null; on_update: string; on_delete: string };
    const byId = new Map<number, Part[]>();
    for (const part of this.#all<Part>("SELECT * FROM pragma_foreign_key_list(?) ORDER BY id DESC, seq", table.name))
      addTo(byId, part.id, part);
    for (const [i, parts] of [...byId.values()].entries()) {
      const [first, text] = [parts[0] as Part, foreignKeys[i]];
      const parent = (await loading.find(first.table)) ?? { name: first.table, columns: [] };
      const references = {
        table: parent.name,
        columns:
          first.to === null
            ? undefined
            : spelt(
                parent,
                parts.map(({ to }) => to as string),
              ),
      };
      const [onDelete, onUpdate] = [first.on_delete, first.on_update].map(
        (action) => action.toLowerCase() as ReferentialAction,
      );
      const columns = spelt(
        table,
        parts.map(({ from }) => from),
      );
      await loading.calls.alterTable(table.name, {
        addConstraint: {
          kind: "foreign key",
          name: text?.name,
          columns,
          references,
          onDelete,
          onUpdate,
          deferrable: text?.isDeferred ? "deferred" : undefined,
        },
      });
    }
  }
}

/** Undefined for a default that cannot be kept. */
function defaultOf(
  { dflt_value: given }: SqliteColumn,
  type: ColumnType,
): Pick<ColumnDefinition, "default" | "defaultExpression"> | undefined {
  const text =
    given === null ? null : literalOf(tokenize(given.replace(/^"(.*)"$/s, (_, word: string) => quoteText(word))));
  if (text === null) return {};
  const takesTime = type.kind === "timestamp" || type.kind === "date" || type.subtype === "time";
  if (text === undefined)
    return takesTime && /^\(?(?:current_(?:timestamp|date|time)|(?:date|time|datetime)\('now'\))\)?$/i.test(given ?? "")
      ? { defaultExpression: "now()" }
      : undefined;
  const value = parsePostgresValue(
    type,
    type.kind.startsWith("int") && /^(?:true|false)$/i.test(text) ? `${Number(/^t/i.test(text))}` : text,
  );
  return value === undefined ? value : { default: value };
}

/** SQLite lets a view read one that is created later. */
async function createViews(loading: Loading, views: readonly { name: string; sql: string }[]): Promise<void> {
  const left = new Map(views.map(({ name, sql }) => [name, readViewText(sql)]));
  while (left.size > 0) {
    const waiting = new Set([...left.keys()].map(foldName));
    const isReady = ([name, { query }]: [string, { query: string }]): boolean =>
      tokenize(query)
        .map((token) => foldName(nameOf(token) ?? ""))
        .every((word) => word === foldName(name) || !waiting.has(word));
    const [name, { query, columns }] =
      [...left].find(isReady) ?? ([...left][0] as [string, ReturnType<typeof readViewText>]);
    await loading.calls.createView(name, query, { columns });
    left.delete(name);
  }
}

/** It reads a copy, since the library would lock the file by writing next to it. */
export async function prepare(input: InputFile): Promise<DatabaseSource> {
  const encoding = await input.read(ENCODING_OFFSET, 4);
  if (encoding.length === 4 && encoding.readUInt32BE() > 1)
    throw input.error("stores its text as UTF-16; convert it with: sqlite3 OLD .dump | sqlite3 NEW");
  const folder = await scratchFolder("coppice-load-");
  let database: sqlite.Database | undefined;
  const close = (): void => {
    database?.close();
    folder.remove();
  };
  const refuse = (cause: unknown): never => {
    throw cause instanceof sqlite.SQLite3Error
      ? input.error(`cannot be read as a SQLite database: ${cause.message}`, cause)
      : cause;
  };
  try {
    const path = join(folder.path, "database");
    await writeFile(path, input.chunks());
    // Rows that are committed may still lie in the log, and a journal undoes those that are not.
    for (const suffix of ["-wal", "-journal"])
      await copyFile(input.name + suffix, path + suffix).catch((error) =>
        error.code === "ENOENT" ? undefined : Promise.reject(error),
      );
    database = new sqlite.Database(path, { fileMustExist: true });
    database.exec("PRAGMA locking_mode = EXCLUSIVE; PRAGMA trusted_schema = OFF");
    const file = new SqliteFile(database);
    await file.examine();
    return { loadInto: (loading) => file.loadInto(loading).catch(refuse), close };
  } catch (cause) {
    close();
    return refuse(cause);
  }
}
