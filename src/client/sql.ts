/** The calls of SQL that only a repository has. */

import type { Cancellable, Revision } from "../api/repository.js";
import { checkOptions } from "../api/shared/options.js";
import { checkText } from "../api/shared/rules.js";
import type { ExecuteOptions, ExecuteResult, Statement } from "../api/sql.js";
import { decodeCounts, decodeParams, encodeCommitCall, encodeParams } from "../protocol/messages.js";
import { SERVICE } from "../protocol/protocol.js";
import type { Connection } from "./connection.js";

export async function execute(
  connection: Connection,
  sql: string,
  options: ExecuteOptions = {},
): Promise<ExecuteResult> {
  checkOptions("execute", options);
  checkText("the SQL", sql);
  const { params, signal } = options;
  const request = { sql, params: encodeParams(params), ...encodeCommitCall(options) };
  const { id, changed, counts } = await connection.unary(SERVICE.Execute, request, { signal });
  return { id, changed, ...decodeCounts(counts) };
}

export async function listStatements(
  connection: Connection,
  revision: Revision,
  options?: Cancellable,
): Promise<Statement[]> {
  checkOptions("cancellable", options);
  checkText("the revision", revision);
  const all: Statement[] = [];
  for await (const { statements } of connection.stream(SERVICE.ListStatements, { revision }, options?.signal)) {
    for (const { sql, params } of statements) all.push({ sql, ...(params && { params: decodeParams(params) }) });
  }
  return all;
}
