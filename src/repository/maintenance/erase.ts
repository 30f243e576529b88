/** `erase`: hides a key's records from every version in one durable step, then compacts them off the disk. */

import type { EraseOptions, Erasure } from "../../api/maintenance.js";
import type { Records } from "../../engine/maintenance.js";
import type { CatalogEntries, Store } from "../../engine/store.js";
import { CoppiceError } from "../../errors.js";
import { keyValues, keyWriter } from "../../schema/row-codec.js";
import type { Table } from "../../schema/table.js";
import type { InputRow, TableSchema, Value } from "../../schema/types.js";
import { spell } from "../../schema/value-text.js";
import { codec } from "../commits/codec.js";
import { DROPPED } from "../commits/gaps.js";
import { decodeStatement } from "../commits/statements.js";
import { statementsIn, withoutStatements } from "../commits/stored-commit.js";
import { compact, headVersions, type MaintenanceContext, PURGE_KEY } from "./gc.js";
import { rowsToErase } from "./referencing-rows.js";

const ERASURE_KEY = "e";
const MAX_REASON_BYTES = 1 << 10;

const erasures = codec<Omit<Erasure, "date"> & { dateMs: number }>("Erasure");

function decodeErasure(bytes: Uint8Array): Erasure {
  const { table, dateMs, user, reason, records, commitsWithoutStatements } = erasures.decode(bytes);
  return { table, date: new Date(dateMs).toISOString(), user, reason, records, commitsWithoutStatements };
}

export async function listErasures(store: Store): Promise<Erasure[]> {
  return (await store.listCatalog(ERASURE_KEY)).map(([, bytes]) => decodeErasure(bytes));
}

/** Whether `text` has `word`, other than inside a longer word or number. */
function hasWord(text: string, word: string): boolean {
  const isInWord = (character: string | undefined): boolean => /[\p{L}\p{N}]/u.test(character ?? "");
  for (let at = word === "" ? -1 : text.indexOf(word); at >= 0; at = text.indexOf(word, at + 1)) {
    if (!isInWord(text[at - 1]) && !isInWord(text[at + word.length])) return true;
  }
  return false;
}

/**
 * Whether a statement mentions the table and the key. It can do so without changing the row, for example if it matches
 * none.
 */
function spellsKey(statement: Uint8Array, names: ReadonlySet<string>, values: readonly Value[]): boolean {
  const { sql, params = [] } = decodeStatement(statement);
  const given = Object.values(params).map((value) =>
    value instanceof Date ? value.toISOString() : spell(value ?? ""),
  );
  const text = [sql, sql.replaceAll("''", "'"), ...given].join("\n");
  const lowerSql = sql.toLowerCase().replaceAll('""', '"');
  const namesTable = [...names].some((name) => hasWord(lowerSql, name.toLowerCase()));
  return namesTable && values.every((value) => hasWord(text, spell(value as NonNullable<Value>)));
}

async function currentTables({ refs, commits, check }: MaintenanceContext): Promise<TableSchema[]> {
  const bySchema = new Map<string, TableSchema[]>();
  for (const { commit: id } of refs.list("branch")) {
    check();
    const commit = await commits.get(id);
    if (!bySchema.has(commit.schema)) bySchema.set(commit.schema, (await commits.tablesOf(commit)).schemas);
  }
  return [...bySchema.values()].flat();
}

/** Returns catalog entries that remove the statements of each commit that changed the records or `mentions` them. */
async function withoutTheirStatements(
  { commits, check }: MaintenanceContext,
  records: Records,
  mentions: (statement: Uint8Array) => boolean,
): Promise<CatalogEntries> {
  const entries: CatalogEntries[number][] = [];
  for await (const { id, version, parents } of commits.all()) {
    check();
    const [key, bytes] = await commits.entryOf(id);
    const statements = statementsIn(bytes);
    if (statements.length === 0) continue;
    // Without its first parent, there is no telling which rows a commit changed.
    const parent =
      commits.gaps.of(version)?.parents[0] === DROPPED ? undefined : await commits.get(parents[0] as string);
    if (!parent || statements.some(mentions) || (await commits.touches(parent.version, version, { records }))) {
      entries.push([key, withoutStatements(bytes)]);
    }
  }
  return entries;
}

/** Hides the row in every version. Writers must be paused, so that none can add a copy of it. */
async function hide(
  repository: MaintenanceContext,
  table: Table,
  values: readonly Value[],
  { cascade, ...by }: Pick<Erasure, "user" | "reason"> & { cascade: boolean },
): Promise<Erasure> {
  const { store, commits, check } = repository;
  const rows = await rowsToErase(repository, table, values, await currentTables(repository), cascade);
  let found: Records | undefined;
  for (const { table: form, key } of rows.flatMap(({ keys }) => keys)) {
    check();
    found = await store.maintenance.searchKey(form.native, keyWriter(form, key), found);
  }
  // The keys always include that of the table's current schema, so the loop ran at least once.
  const records = found as Records;
  const stripped = await withoutTheirStatements(repository, records, (statement) =>
    rows.some((row) => spellsKey(statement, new Set(row.forms.map(({ name }) => name)), row.values)),
  );
  const counts = { records: store.maintenance.count(records), commitsWithoutStatements: stripped.length };
  const record = erasures.encode({ table: table.name, dateMs: Date.now(), ...by, ...counts });
  const number = (await store.listCatalog(ERASURE_KEY)).length.toString(16).padStart(8, "0");
  check();
  try {
    await store.maintenance.erase(records, [
      ...stripped,
      [ERASURE_KEY + number, record],
      [PURGE_KEY, Uint8Array.of(1)],
      commits.erasureEntry(),
    ]);
  } finally {
    commits.dropViews();
  }
  return decodeErasure(record);
}

/** Validates the request, and returns the function that erases. That function must not run at the same time as `gc`. */
export function prepareErasure(
  table: Table,
  key: InputRow,
  user: string,
  options: EraseOptions,
): (repository: MaintenanceContext) => Promise<Erasure> {
  const values = keyValues(table, key);
  const { reason = "", cascade = false, lockTimeoutMs, signal } = options;
  if (Buffer.byteLength(reason) > MAX_REASON_BYTES)
    throw new CoppiceError("LIMIT_EXCEEDED", "the reason for an erasure may take 1 KiB");
  return async (repository) => {
    await repository.store.checkRoomToCompact(await headVersions(repository));
    const erasure = await repository.refs.writers.whilePaused({ lockTimeoutMs, signal }, () =>
      hide(repository, table, values, { user, reason, cascade }),
    );
    try {
      await compact(repository);
    } catch (cause) {
      if (!(cause instanceof CoppiceError)) throw cause;
      const message = `no revision shows the row any more, but the files may hold it until the next gc: ${cause.message}`;
      throw new CoppiceError(cause.code, message, { cause });
    }
    return erasure;
  };
}
