import type { Transaction, WriteResult } from "../api/repository.js";
import { guardBareCasts } from "./bare-numeric.js";
import { Cursor } from "./cursor.js";
import { alterTable, createTable, dropTable } from "./definitions.js";
import { insert } from "./insert.js";
import { runQuery, type StatementScope } from "./query.js";
import { deleteRows, update } from "./row-changes.js";
import { type BoundSql, takeWith, type Verb, verbOf } from "./script.js";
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

/** Runs one statement that writes. It changes all that it says, or nothing. */
export function runWrite(statement: BoundSql, transaction: Transaction, scope: StatementScope): Promise<WriteResult> {
  const verb = verbOf(statement) as Verb;
  const cursor = new Cursor(guardBareCasts(statement.sql));
  const { clause, names: commonTables } = takeWith(cursor);
  const { parameters } = statement;
  const select = (sql: string): ReturnType<Write["select"]> => runQuery({ sql: clause + sql, parameters }, scope);
  return RUNNERS[verb]({
    cursor,
    transaction,
    catalog: scope.catalog,
    parameters,
    commonTables,
    sql: statement.sql,
    select,
  });
}
