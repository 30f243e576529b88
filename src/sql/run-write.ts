/** Dispatches a statement that writes to the code for its verb. */
import type { Transaction, WriteResult } from "../api/repository.js";
import { guardBareCasts } from "./bare-numeric.js";
import { Cursor } from "./cursor.js";
import { alterTable, createTable, dropTable } from "./ddl.js";
import { insert } from "./insert.js";
import { runQuery, type StatementScope } from "./query.js";
import { type BoundSql, takeWith, type Verb, verbOf } from "./script.js";
import { deleteRows, update } from "./update-delete.js";
import type { Write } from "./write.js";

const RUNNERS: Readonly<Record<Verb, (write: Write) => Promise<WriteResult>>> = {
  INSERT: insert,
  UPDATE: update,
  DELETE: deleteRows,
  TRUNCATE: deleteRows,
  CREATE: createTable,
  ALTER: alterTable,
  DROP: dropTable,
};

/** Runs one statement that writes. The statement is atomic: if it fails, it has changed nothing. */
export function runWrite(statement: BoundSql, transaction: Transaction, scope: StatementScope): Promise<WriteResult> {
  const verb = verbOf(statement) as Verb;
  const { sql, parameters } = statement;
  function writeOf(text: string): Write {
    const cursor = new Cursor(text);
    const { clause, names: commonTables } = takeWith(cursor);
    return {
      sql,
      cursor,
      transaction,
      catalog: scope.catalog,
      parameters,
      commonTables,
      unguarded: text === sql ? undefined : writeOf(sql),
      select: (query) => runQuery({ sql: clause + query, parameters }, scope),
    };
  }
  return RUNNERS[verb](writeOf(guardBareCasts(sql)));
}
