/** Dispatches a statement that writes to the code for its verb. */

import type { WriteResult } from "../api/repository.js";
import { CoppiceError } from "../errors.js";
import type { WriteCall } from "../repository/sql-engine.js";
import { guardBareCasts } from "./bare-numeric.js";
import { Cursor } from "./cursor.js";
import { createTableAs } from "./ddl/create-as.js";
import { define } from "./ddl/define.js";
import { insert } from "./insert.js";
import { runQuery, type StatementScope } from "./query.js";
import { type BoundSql, takeWith, type Verb, verbOf } from "./script.js";
import { deleteRows, update } from "./update-delete.js";
import { NO_ROWS, type Write } from "./write.js";

async function changeSchema(write: Write): Promise<WriteResult> {
  const { cursor, transaction, parameters, catalog } = write;
  let result = NO_ROWS;
  await define({
    ...{ cursor, transaction, parameters, dialect: "coppice" },
    find: async (name) => (await catalog.find(name))?.schema,
    all: () => catalog.schemas(),
    unsupported(what) {
      throw new CoppiceError("UNSUPPORTED", `${what} is not supported`);
    },
    async createAs(query, declared, create) {
      result = await createTableAs(write, query, declared, create);
    },
  });
  return result;
}

const RUNNERS: Readonly<Record<Verb, (write: Write) => Promise<WriteResult>>> = {
  INSERT: insert,
  UPDATE: update,
  DELETE: deleteRows,
  TRUNCATE: deleteRows,
  CREATE: changeSchema,
  ALTER: changeSchema,
  DROP: changeSchema,
  "SET CONSTRAINTS": changeSchema,
};

/** Runs one statement that writes. The statement is atomic: if it fails, it has changed nothing. */
export function runWrite(
  statement: BoundSql,
  { own: transaction, checkRows }: Pick<WriteCall, "own" | "checkRows">,
  scope: StatementScope,
  moves: Write["moves"],
): Promise<WriteResult> {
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
      moves,
      checkRows,
      unguarded: text === sql ? undefined : writeOf(sql),
      select: (query) => runQuery({ sql: clause + query, parameters }, scope),
    };
  }
  return RUNNERS[verb](writeOf(guardBareCasts(sql)));
}
