/** Commits a whole database from a file. */
import { basename } from "node:path";
import { LOAD_OPTIONS, type LoadOptions, type LoadResult } from "../api/databases.js";
import { commitWork } from "../api/operations/transactions.js";
import type { Repository } from "../api/repository.js";
import { checkRules, checkText } from "../api/validation/rules.js";
import { InputFile } from "../util/io/input-file.js";
import { Loading } from "./loading.js";

/** By how a file starts, what to do with the kinds that cannot be loaded. */
const OTHER_FORMATS: readonly (readonly [RegExp, string])[] = [
  [/^PGDMP|^toc\.dat\0/, "is an archive of pg_dump; turn it into a script with pg_restore --file"],
  [/^(?:-- (?:MySQL|MariaDB) dump|\/\*M?!\d)/, "is a MySQL dump; load takes PostgreSQL's syntax"],
  [/^PRAGMA foreign_keys/, "is a script for SQLite; give the database file itself"],
];

export async function loadInput(repository: Repository, input: InputFile, options: LoadOptions): Promise<LoadResult> {
  const start = (await input.read(0, 64)).toString("latin1");
  const [, problem] = OTHER_FORMATS.find(([pattern]) => pattern.test(start)) ?? [];
  if (problem) throw input.error(problem);
  const { prepare } = await (start.startsWith("SQLite format 3\0") ? import("./sqlite.js") : import("./script.js"));
  // The file is examined before the branch is locked.
  const source = await prepare(input, options);
  try {
    let loading: Loading | undefined;
    const result = await commitWork(repository, options, `Load ${basename(input.name)}`, async (transaction) => {
      loading = new Loading(transaction, options);
      await source.loadInto(loading);
    });
    const { tables, rows, skipped } = loading as Loading;
    return { ...result, tables, rows, skipped };
  } finally {
    source.close?.();
  }
}

export async function loadDatabase(
  repository: Repository,
  path: string,
  options: LoadOptions = {},
): Promise<LoadResult> {
  checkRules(LOAD_OPTIONS, options);
  checkText("the file's path", path);
  const input = await InputFile.open(path);
  try {
    return await loadInput(repository, input, options);
  } finally {
    await input.close();
  }
}
