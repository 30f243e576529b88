/** Runs a repository's SQL within its limits. */
import type { RecordBatch } from "apache-arrow";
import type { WriteResult } from "../api/repository.js";
import { CoppiceError } from "../errors.js";
import type { Admission, Turn } from "../repo/admission.js";
import type { SqlCall, SqlEngine, StatementMerge, StatementRequest, WriteCall } from "../repo/sql-engine.js";
import { Catalog } from "./catalog.js";
import { invalidSql } from "./failures.js";
import { runQuery, type StatementScope } from "./query.js";
import { runWrite } from "./run-write.js";
import { type ScriptStatement, splitScript, verbOf, withoutBeginAndCommit } from "./script.js";
import { SqlSession } from "./session.js";

export class DuckDbEngine implements SqlEngine {
  constructor(private readonly admission: Admission) {}

  async *query(sql: string, call: SqlCall): AsyncGenerator<RecordBatch> {
    const [statement, another] = splitScript(sql, call.params) as [ScriptStatement, ScriptStatement?];
    if (another) throw invalidSql("a query is one statement; give the others in calls of their own");
    const verb = verbOf(statement);
    if (verb) throw invalidSql(`${verb} writes, and this call only reads; use execute`);
    const { leave, ...admitted } = await this.#admit(call);
    const scope = { ...admitted, catalog: new Catalog(call) };
    try {
      for await (const batch of runQuery(statement, scope)) {
        yield batch;
        scope.signal.throwIfAborted();
      }
    } catch (error) {
      throw scope.signal.reason ?? error;
    } finally {
      leave();
    }
  }

  async execute(sql: string, call: WriteCall): Promise<WriteResult> {
    const all = splitScript(sql, call.params);
    const statements = call.isWhole ? withoutBeginAndCommit(all) : all;
    if (!statements.every(verbOf)) throw invalidSql("execute takes only statements that write; run a query with sql");
    const total = { added: 0, modified: 0, removed: 0 };
    for (const [i, statement] of statements.entries()) {
      const { leave, ...admitted } = await this.#admit(call);
      const scope = { ...admitted, catalog: new Catalog(call) };
      try {
        const counts = await call.record(statement.given, () => runWrite(statement, call.own, scope));
        for (const name of ["added", "modified", "removed"] as const) total[name] += counts[name];
      } catch (caught) {
        const error = scope.signal.reason ?? caught;
        if (statements.length === 1 || !(error instanceof CoppiceError)) throw error;
        throw new CoppiceError(error.code, `statement ${i + 1}: ${error.message}`, { cause: error });
      } finally {
        leave();
      }
    }
    return total;
  }

  /** It counts as one statement against the limits. */
  async mergeStatements(request: StatementRequest, call: Pick<SqlCall, "signal" | "closing">): Promise<StatementMerge> {
    const { planStatementMerge } = await import("./order/statement-merge.js");
    const { settings, signal, leave } = await this.#admit(call);
    const session = new SqlSession({ ...settings, keepsTry: true }, signal);
    return planStatementMerge(request, session, () => session.close().finally(leave));
  }

  async #admit(call: Pick<SqlCall, "signal" | "closing">): Promise<Omit<StatementScope, "catalog"> & Turn> {
    const { sqlFiles, queryMemoryBytes: memoryBytes } = this.admission.limits;
    const turn = await this.admission.admit("the statement", call);
    return { ...turn, settings: { memoryBytes, folder: sqlFiles ? process.cwd() : undefined } };
  }
}
