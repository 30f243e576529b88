/** Loads a PostgreSQL script, or plain output of pg_dump. */
import type { LoadOptions } from "../api/databases.js";
import { CoppiceError, show } from "../errors.js";
import { sequenceNameIn } from "../schema/defaults.js";
import { quoteName } from "../schema/names.js";
import type { TableDefinition } from "../schema/types.js";
import { Cursor } from "../sql/cursor.js";
import { define, isDefinition } from "../sql/ddl/define.js";
import type { Definer } from "../sql/ddl/definer.js";
import { takeNames } from "../sql/ddl/elements.js";
import { asColumnOf } from "../sql/ddl/tables.js";
import { foldName } from "../sql/duckdb/quoting.js";
import { nameOf, type Token, tokenize } from "../sql/tokens.js";
import { convertToUtf8 } from "../util/io/decode.js";
import type { InputFile } from "../util/io/input-file.js";
import { withWholeDivision } from "./dialects.js";
import type { DatabaseSource, Loading } from "./loading.js";
import { type ScriptPart, ScriptReader } from "./script-reader.js";
import { atLine, ScriptRows } from "./script-rows.js";
import { ScriptTypes } from "./script-types.js";

const COPY_FROM_STDIN = /^COPY\b[\s\S]*\bFROM\s+stdin\b/i;
/** These set up a session or a database, and leave nothing that Coppice could keep. */
const WITHOUT_EFFECT =
  /^(?:\\(?:c|connect|restrict|unrestrict|set|unset|echo|qecho|encoding|pset|timing)\b|(?:SET|RESET|BEGIN|START|COMMIT|END|ANALYZE|VACUUM|LOCK)\b|(?:CREATE|ALTER|DROP)\s+DATABASE\b|DROP\s+SCHEMA\b|SELECT\s+(?:pg_catalog\.)?(?:set_config|setval)\s*\()/i;
/** These change neither rows nor constraints. */
const FOREIGN =
  /^(GRANT|REVOKE|COMMENT|SECURITY LABEL|REFRESH|CLUSTER|REINDEX)\b|^(CREATE|ALTER|DROP)\s+(?:OR\s+REPLACE\s+)?((?:CONSTRAINT |EVENT )?TRIGGER|FUNCTION|PROCEDURE|AGGREGATE|RULE|POLICY|EXTENSION|(?:PROCEDURAL )?LANGUAGE|MATERIALIZED VIEW|TYPE|DOMAIN|SCHEMA|ROLE|USER|CAST|COLLATION|OPERATOR|STATISTICS|PUBLICATION|SUBSCRIPTION|SERVER|FOREIGN TABLE|TEXT SEARCH|TABLESPACE|DEFAULT PRIVILEGES)\b\s*(?:IF\s+(?:NOT\s+)?EXISTS\s+)?([^\s(]*)/i;
const TABLE_SETTINGS = [
  "OWNER TO",
  "ENABLE",
  "DISABLE",
  "FORCE",
  "NO FORCE",
  "CLUSTER ON",
  "REPLICA IDENTITY",
  "SET (",
  "SET WITHOUT",
  "SET TABLESPACE",
  "SET LOGGED",
  "SET UNLOGGED",
];
const SETVAL =
  /^SELECT\s+(?:pg_catalog\.)?setval\s*\(\s*'((?:[^']|'')*)'(?:::regclass)?\s*,\s*(-?\d+)\s*(?:,\s*(true|false)\s*)?\)$/i;
const ENCODINGS: Readonly<Record<string, string | undefined>> = {
  UTF8: "utf-8",
  UNICODE: "utf-8",
  SQL_ASCII: undefined,
  LATIN2: "iso-8859-2",
  LATIN9: "iso-8859-15",
};

/** What the first pass finds. */
interface Survey {
  /** By table, the key that a later ALTER TABLE adds. A table that starts with its key need not be copied. */
  readonly keys: Map<string, string[]>;
  readonly schemas: Set<string>;
}

const foldedName = (token: Token | undefined): string | undefined =>
  token && (token.kind === "word" ? foldName(token.text) : nameOf(token));

/** Drops `public.`, makes the name of another schema part of the table's name, and drops casts to the script's own types. */
function withPlainNames(text: string, { schemas }: Survey, types?: ScriptTypes): string {
  const tokens = tokenize(text);
  let [result, copied] = ["", 0];
  for (let i = 0; i < tokens.length; i++) {
    const [first, before] = [tokens[i] as Token, tokens[i - 1]];
    const schema = tokens[i + 1]?.text === "." && before?.text !== "." ? foldedName(first) : undefined;
    const isQualified =
      schema !== undefined && (schema === "public" || schemas.has(schema)) && foldedName(tokens[i + 2]) !== undefined;
    const last = (isQualified ? tokens[i + 2] : first) as Token;
    const name = isQualified && schema !== "public" ? `${schema}.${foldedName(last)}` : foldedName(last);
    const isCast = before?.text === "::" && name !== undefined && types?.has(name);
    if (!isQualified && !isCast) continue;
    const isArray = tokens[i + (isQualified ? 3 : 1)]?.text === "[";
    result +=
      text.slice(copied, isCast && !isArray ? before?.start : first.start) +
      (isCast ? (isArray ? "text" : "") : schema === "public" ? last.text : quoteName(name as string));
    copied = last.end;
    if (isQualified) i += 2;
  }
  return result + text.slice(copied);
}

async function survey(input: InputFile): Promise<Survey> {
  const found: Survey = { keys: new Map(), schemas: new Set() };
  const reader = new ScriptReader(input);
  for (let part = await reader.next(); part; part = await reader.next()) {
    const { text, line } = part;
    if (COPY_FROM_STDIN.test(text)) for await (const _ of reader.copiedLines());
    if (!/^(?:CREATE\s+SCHEMA|ALTER\s+TABLE\b[\s\S]*\bPRIMARY\s+KEY)\b/i.test(text)) continue;
    try {
      const cursor = new Cursor(withPlainNames(text, found), true);
      if (cursor.accept("CREATE SCHEMA IF NOT EXISTS", "CREATE SCHEMA")) found.schemas.add(cursor.name());
      if (!cursor.accept("ALTER TABLE IF EXISTS ONLY", "ALTER TABLE IF EXISTS", "ALTER TABLE ONLY", "ALTER TABLE"))
        continue;
      const table = cursor.tableName();
      if (cursor.accept("ADD CONSTRAINT", "ADD") === "ADD CONSTRAINT") cursor.name();
      if (cursor.accept("PRIMARY KEY") && cursor.sees("(") && !found.keys.has(table))
        found.keys.set(table, takeNames(cursor));
    } catch (error) {
      throw atLine(input, line, error);
    }
  }
  return found;
}

class Script {
  readonly #reader: ScriptReader;
  readonly #rows: ScriptRows;
  readonly #types: ScriptTypes;

  constructor(
    private readonly input: InputFile,
    private readonly survey: Survey,
    private readonly loading: Loading,
  ) {
    this.#reader = new ScriptReader(input);
    this.#rows = new ScriptRows(loading, this.#reader, input);
    this.#types = new ScriptTypes(loading);
  }

  async run(): Promise<void> {
    let [count, last] = [0, ""];
    for (let part = await this.#reader.next(); part; part = await this.#reader.next()) {
      const { line } = part;
      await this.#runPart(part).catch((error) => Promise.reject(atLine(this.input, line, error)));
      if (WITHOUT_EFFECT.test(part.text))
        last = /^(?:BEGIN|START|COMMIT|END)\b/i.exec(part.text)?.[0].toUpperCase() ?? last;
      count++;
    }
    if (count === 0) throw this.input.error("has no statements");
    if (last === "BEGIN" || last === "START") throw this.input.error("ends inside a transaction; it may be cut short");
    await this.#rows.flush();
    await this.loading.addForeignKeys();
  }

  async #runPart({ text: given, line }: ScriptPart): Promise<void> {
    const { loading } = this;
    const isInsert = /^INSERT\b/i.test(given);
    const mayNeedRewriting =
      !given.startsWith("\\") &&
      (!isInsert || this.survey.schemas.size > 0) &&
      !FOREIGN.test(given.replace(/^\w+\s+(?:TYPE|DOMAIN)\b/i, ""));
    const text = mayNeedRewriting ? withPlainNames(given, this.survey, this.#types) : given;
    if (isInsert && (await this.#rows.insert(text, line))) return;
    await this.#rows.flush();
    if (/^SET\s+standard_conforming_strings\s*(?:=|TO)\s*'?off/i.test(text))
      throw new CoppiceError(
        "UNSUPPORTED",
        "the script reads backslashes in strings as escapes; dump it with standard_conforming_strings on",
      );
    if (
      /^SET\s+(?:SESSION\s+|LOCAL\s+)?TIME\s*ZONE\b(?!\s*(?:=|TO)?\s*'?(?:(?:Etc\/)?(?:UTC|GMT)|DEFAULT)'?$)/i.test(
        text,
      )
    )
      return loading.unsupported(`${show(text)}, since times without an offset are read in UTC,`, true);
    if (SETVAL.test(text)) return this.#setValue(text);
    if (WITHOUT_EFFECT.test(text)) return;
    if (text.startsWith("\\")) return loading.unsupported(`the command ${show(text)} of psql`, true);
    if (/^\w+\s+(?:TYPE|DOMAIN)\b/i.test(text) && this.#types.read(new Cursor(text, true))) return;
    const [, verb, change = "", kind = "", name = ""] = FOREIGN.exec(text) ?? [];
    if (verb ?? kind)
      return /\bOWNER\s+TO\b/i.test(text) && /^ALTER/i.test(text)
        ? loading.skip("OWNER TO")
        : loading.skip((verb ?? `${change} ${kind}`).toUpperCase(), name.replace(/^public\./, ""));
    const cursor = new Cursor(text, true);
    if (cursor.accept("COPY")) return this.#rows.copy(cursor);
    if (await this.#skipsSetting(new Cursor(text, true))) return;
    if (isDefinition({ cursor })) return define(this.#definer(cursor, text));
    if (/^(?:INSERT|UPDATE|DELETE|TRUNCATE|WITH)\b/i.test(text))
      return this.#execute(withWholeDivision(isInsert ? withPlainNames(text, this.survey, this.#types) : text));
    if (/^ROLLBACK\b/i.test(text)) throw new CoppiceError("UNSUPPORTED", "a script that rolls back cannot be loaded");
    if (!/^(?:SELECT|DO|CALL|CREATE|ALTER|DROP|PREPARE|EXECUTE|SAVEPOINT|RELEASE)\b/i.test(text))
      cursor.fail("a statement of PostgreSQL");
    loading.unsupported(`the statement ${show(text)}, which may write rows,`, true);
  }

  /** Returns whether the statement only changes a setting of a table, or concerns something that was left out. */
  async #skipsSetting(cursor: Cursor): Promise<boolean> {
    const { loading } = this;
    const isIndex = cursor.accept("CREATE INDEX", "CREATE UNIQUE INDEX");
    if (isIndex && !cursor.sees("ON")) cursor.textUntil("a name", "ON");
    if (!cursor.accept(...(isIndex ? ["ON"] : ["ALTER TABLE", "ALTER VIEW", "ALTER SEQUENCE", "ALTER INDEX"])))
      return false;
    cursor.accept("IF EXISTS");
    cursor.accept("ONLY");
    const name = cursor.tableName();
    if (isIndex) return loading.hasSkipped("CREATE MATERIALIZED VIEW", name);
    if (cursor.sees("ATTACH PARTITION")) loading.unsupported(`attaching a partition to ${show(name)}`, true);
    const setting = cursor.accept(...TABLE_SETTINGS, "ATTACH PARTITION");
    if (setting)
      loading.skip(setting === "OWNER TO" ? setting : "setting of a table", setting === "OWNER TO" ? "" : name);
    return setting !== undefined;
  }

  async #setValue(text: string): Promise<void> {
    const [, quoted = "", value = "", isCalled = "true"] = SETVAL.exec(text) as RegExpExecArray;
    const schema = await this.loading.find(sequenceNameIn(quoted.replaceAll("''", "'")));
    if (!schema?.sequence)
      return this.loading.unsupported(
        `the value of the sequence ${show(quoted)}, which the script does not create,`,
        false,
      );
    const back = isCalled.toLowerCase() === "true" ? 0n : schema.sequence.increment > 0n ? 1n : -1n;
    await this.loading.transaction.advanceSequence(schema.name, BigInt(value) - back);
  }

  async #execute(sql: string): Promise<void> {
    const { added } = await this.loading.execute(sql);
    this.loading.progress(added, this.#reader.fraction);
  }

  #withForeseenKey(name: string, definition: TableDefinition): TableDefinition {
    const key = this.survey.keys.get(name) ?? [];
    const fits = key.every((part) =>
      definition.columns.some((column) => column.name === part && !["float64", "interval"].includes(column.type)),
    );
    if (definition.key.length > 0 || !fits) return definition;
    const columns = definition.columns.map((column) =>
      key.includes(column.name) ? asColumnOf(key, { ...column, nullable: false }) : column,
    );
    return { ...definition, columns, key };
  }

  #definer(cursor: Cursor, text: string): Definer {
    const { calls, find, all, unsupported } = this.loading;
    return {
      ...{ cursor, parameters: [], dialect: "postgresql", find, all, unsupported, expandType: this.#types.expand },
      transaction: {
        ...calls,
        createTable: (name, definition) => calls.createTable(name, this.#withForeseenKey(name, definition)),
      },
      createAs: () => this.#execute(text),
    };
  }
}

export async function prepare(input: InputFile, { encoding }: LoadOptions): Promise<DatabaseSource> {
  const stated = /^SET client_encoding (?:=|TO) '?([\w-]+)/im
    .exec((await input.read(0, 1 << 16)).toString("latin1"))?.[1]
    ?.toUpperCase();
  const notes = await convertToUtf8(
    input,
    encoding ?? (stated && (Object.hasOwn(ENCODINGS, stated) ? ENCODINGS[stated] : stated)),
  );
  const found = await survey(input);
  return {
    loadInto(loading) {
      for (const note of notes) loading.unsupported(note, false);
      return new Script(input, found, loading).run();
    },
  };
}
