/** Commits a file as a table. */
import { basename } from "node:path";
import type { RecordBatch } from "apache-arrow";
import type { ImportOptions, ImportResult } from "../../api/files.js";
import { commitWork } from "../../api/operations/transactions.js";
import type { Repository, Transaction, WriteResult } from "../../api/repository.js";
import { checkText } from "../../api/validation/rules.js";
import { CoppiceError, option, show, throwIfCancelled } from "../../errors.js";
import type { TableSchema } from "../../schema/types.js";
import { InputFile } from "../../util/io/input-file.js";
import { awaitedLater } from "../../util/waiting.js";
import { checkImportOptions } from "../file-options.js";
import { type FileOpener, prepareFile } from "../read/open-file.js";
import type { RowFile } from "../read/row-file.js";
import { type ColumnMatch, listAll, matchColumns } from "./column-matching.js";
import { NeedsWholeFile, planColumns } from "./column-plans.js";
import { CellError, Converter } from "./converter.js";
import { openRows } from "./file-rows.js";
import { missingKey } from "./key-suggestion.js";
import { locateError } from "./locate-error.js";
import { watchRemovals } from "./side-effects.js";
import { applySchema, findTable, renameColumns, untypedColumns } from "./table-changes.js";

/** Notes omit the line of a later row, because finding it could take as long as the import. */
const MAX_PLACED_ROW = 10_000;
const MAX_RESPELLING_NOTES = 8;
const HEARTBEAT_MS = 10_000;

type Loaded = WriteResult & Pick<ImportResult, "notes">;

/** Converts one batch ahead, so that this thread works while the engine does. */
async function* converted(
  file: RowFile,
  converter: Converter,
  { onProgress, signal }: ImportOptions,
): AsyncGenerator<RecordBatch> {
  const batches = file.batches()[Symbol.asyncIterator]();
  let rows = 0;
  async function next(): Promise<RecordBatch | undefined> {
    const { value: batch } = await batches.next();
    throwIfCancelled(signal);
    if (!batch) return undefined;
    rows += batch.rows;
    onProgress?.({ step: "importing", rows, fraction: batch.fraction });
    return converter.convert(batch, rows - batch.rows);
  }
  let ahead = next();
  try {
    for (let batch = await ahead; batch; batch = await ahead) {
      ahead = awaitedLater(next());
      yield batch;
    }
  } finally {
    await ahead.catch(() => {});
    await batches.return?.();
  }
}

/** Warns that a file without rows has emptied the table. Such a file is often a failed export. */
function noteEmptying(input: InputFile, table: string, { removed }: WriteResult, dryRun = false): string[] {
  if (removed === 0) return [];
  const outcome = `${dryRun ? "would lose" : "has lost"} ${removed === 1 ? "its only row" : `all its ${removed} rows`}`;
  return [
    `${input.name} has no rows, so table ${show(table)} ${outcome}; ${option("maxDeletions")} refuses such an import`,
  ];
}

/** Warns of the ways in which an upsert can overwrite more than the user expects. */
function noteOverwriting(matches: readonly ColumnMatch[], { rowKey }: ImportOptions): string[] {
  const sparse = matches.filter(({ fileColumn, isNew }) => fileColumn.isSparse && !isNew).map(({ name }) => name);
  return [
    rowKey !== undefined &&
      `the file's rows are numbered from 1, so they overwrite the table's first rows; to append rows, give ${option("mode", "insert")}`,
    sparse.length > 0 &&
      `only some objects have ${listAll(sparse)}, and the others write NULL there; a column keeps its values only if no object has it`,
  ].filter((note) => note !== false);
}

function checkDeletions(
  input: InputFile,
  table: string,
  { removed }: WriteResult,
  { maxDeletions }: ImportOptions,
): void {
  if (maxDeletions === undefined || removed <= maxDeletions) return;
  throw new CoppiceError(
    "LIMIT_EXCEEDED",
    `${input.name} would remove ${removed} ${removed === 1 ? "row" : "rows"} from table ${show(table)}, which is more than ${option("maxDeletions", maxDeletions)} allows; check that the file is whole`,
  );
}

/** A file that may be cut short removes rows only within a limit that the user has set. */
function checkForCut(
  { input, signOfCut }: RowFile,
  { removed }: WriteResult,
  { maxDeletions }: ImportOptions,
): string[] {
  if (signOfCut === undefined) return [];
  const doubt = `${signOfCut}, so it may be cut short`;
  if (removed === 0 || maxDeletions !== undefined) return [`${input.name} ${doubt}`];
  throw input.error(
    `${doubt}, and it would remove rows; copy it again, or if it is whole, give ${option("maxDeletions", removed)}`,
  );
}

/**
 * Imports JSON that has no objects, and so no columns. `[]` can empty a table, but a blank file is probably a failed
 * export and cannot.
 */
async function loadNothing(
  transaction: Transaction,
  table: TableSchema | undefined,
  { input }: RowFile,
  { mode = "replace", dryRun }: ImportOptions,
): Promise<Loaded> {
  const isBlank = !(await input.read(0, 4096)).includes("[");
  const hasRows = table && (await transaction.aggregate(table.name, { select: { rows: "count(*)" } })).rows !== 0n;
  if (!table || (isBlank && hasRows)) throw input.error("is empty; it has neither rows nor the names of columns");
  const counts = await transaction[mode](table.name, []);
  return { ...counts, notes: noteEmptying(input, table.name, counts, dryRun) };
}

async function load(
  transaction: Transaction,
  name: string,
  open: FileOpener,
  options: ImportOptions,
  examinesAll: boolean,
): Promise<Loaded> {
  const { mode = "replace", rename = {}, text } = options;
  const existing = await findTable(transaction, name);
  const table = existing && (await renameColumns(transaction, existing, rename));
  const { file, footerNotes } = await openRows(transaction, table, open, options);
  if (file.columns.length === 0) return loadNothing(transaction, table, file, options);
  const matching = matchColumns(file, table, await untypedColumns(transaction, table), options);
  if (!matching.key) throw await missingKey(file, name, matching.matches);
  for (const { given, fileColumn } of matching.matches) if (given?.subtype === "json") file.keepAsJson?.(fileColumn);

  const plan = await planColumns(file, matching.matches, options, examinesAll);
  const { plans } = plan;
  const schemaNotes = await applySchema(transaction, name, !!table, matching, plans, options);
  const notes = [...file.notes, ...schemaNotes, ...matching.notes, ...plan.notes];
  if (!table && file.layoutAdvice) notes.push(`${file.input.name} was read as one row; ${file.layoutAdvice}`);
  if (text && plans.some(({ type, isDeclared }) => type.kind !== "text" && !isDeclared)) {
    notes.push(`table ${show(name)} keeps its types; ${option("text", true)} applies only to new columns`);
  }
  const removals =
    table && mode === "replace" && (await watchRemovals(transaction, await transaction.table(name), file));
  const converter = new Converter(file, plans, options);
  const batches = converted(file, converter, options);
  const write = mode === "upsert" && matching.omitted.length > 0 ? "patch" : mode;
  const counts = await transaction[write](name, batches).catch(async (error) => {
    await batches.return(undefined);
    if (error instanceof CellError && error.code === "WRONG_TYPE" && !plan.isWhole) throw new NeedsWholeFile();
    throw await locateError(error, file, name, plans, options);
  });
  for (const [other, removed] of removals ? await removals() : []) {
    checkDeletions(file.input, other, { ...counts, removed }, options);
    notes.push(
      `a foreign key ${options.dryRun ? "would remove" : "removed"} ${removed} ${removed === 1 ? "row" : "rows"} from table ${show(other)} too`,
    );
  }
  notes.push(...footerNotes, ...checkForCut(file, counts, options));
  if (mode === "upsert" && counts.modified > 0) notes.push(...noteOverwriting(matching.matches, options));
  if (converter.rows === 0) notes.push(...noteEmptying(file.input, name, counts, options.dryRun));
  for (const { row, change } of converter.respelt.slice(0, MAX_RESPELLING_NOTES)) {
    notes.push(`${file.input.name}${row <= MAX_PLACED_ROW ? `, ${await file.placeOf(row)}` : ""}: ${change}`);
  }
  return { ...counts, notes };
}

/**
 * Infers types from the first rows, and checks the other rows while writing them. If a row does not fit, the import
 * restarts and examines the whole file first.
 */
export async function importInput(
  repository: Repository,
  table: string,
  input: InputFile,
  options: ImportOptions,
): Promise<ImportResult> {
  const open = await prepareFile(input, options);
  async function attempt(examinesAll: boolean): Promise<ImportResult> {
    let loaded: Loaded | undefined;
    const work = async (transaction: Transaction): Promise<void> => {
      // Examining a large file sends no requests, so a server would otherwise close the transaction as idle.
      const heartbeat = setInterval(() => transaction.tables().catch(() => {}), HEARTBEAT_MS);
      loaded = await load(transaction, table, open, options, examinesAll).finally(() => clearInterval(heartbeat));
      checkDeletions(input, table, loaded, options);
      if (options.dryRun) await transaction.rollback();
    };
    const result = await commitWork(repository, options, `Import ${basename(input.name)} into ${table}`, work);
    return { ...result, ...(loaded as Loaded) };
  }
  try {
    return await attempt(false).catch((error) =>
      error instanceof NeedsWholeFile ? attempt(true) : Promise.reject(error),
    );
  } catch (error) {
    const isDamage = error instanceof CoppiceError && error.code === "INVALID_ARROW" && error.row === undefined;
    throw isDamage ? input.error(`is damaged: ${error.message}`, error) : error;
  }
}

export async function importFile(
  repository: Repository,
  table: string,
  path: string,
  options: ImportOptions = {},
): Promise<ImportResult> {
  checkImportOptions(options);
  checkText("the table name", table);
  checkText("the file's path", path);
  const input = await InputFile.open(path);
  try {
    return await importInput(repository, table, input, options);
  } finally {
    await input.close();
  }
}
