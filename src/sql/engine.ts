/** Runs a repository's SQL within its limits. */
import type { RecordBatch, Schema } from "apache-arrow";
import type { WriteResult } from "../api/repository.js";
import { CoppiceError } from "../errors.js";
import type { Admission, QuerySlot } from "../repository/admission/admission.js";
import { holdResult } from "../repository/admission/held-result.js";
import type {
  DescribedView,
  MergeCall,
  SqlCall,
  SqlEngine,
  StatementMerge,
  StatementRequest,
  WriteCall,
} from "../repository/sql-engine.js";
import { fromBatch, toBatch } from "../schema/arrow/plain-arrow.js";
import { Catalog } from "./catalog.js";
import { describeView } from "./ddl/describe-view.js";
import { invalidSql } from "./errors.js";
import type { ProcessSettings } from "./process/messages.js";
import { runQuery, type StatementScope } from "./query.js";
import { runWrite } from "./run-write.js";
import { type ScriptStatement, splitScript, verbOf, withoutBeginAndCommit } from "./script.js";
import { SqlSession } from "./session.js";

const WHAT = "the statement";

export class DuckDbEngine implements SqlEngine {
  constructor(private readonly admission: Admission) {}

  async *query(sql: string, call: SqlCall): AsyncGenerator<RecordBatch> {
    const [statement, another] = splitScript(sql, call.params) as [ScriptStatement, ScriptStatement?];
    if (another) throw invalidSql("a query is one statement; run each of the others in a separate call");
    const verb = verbOf(statement);
    if (verb) throw invalidSql(`${verb} writes, and this call only reads; use execute`);
    const slot = await this.admission.admit(WHAT, call);
    const batches = runQuery(statement, this.#scopeOf(call, slot));
    let schema: Schema;
    yield* holdResult(slot, batches, {
      pack(batch) {
        schema = batch.schema;
        return fromBatch(batch);
      },
      unpack: (plain) => toBatch(schema, plain),
    });
  }

  async execute(sql: string, call: WriteCall): Promise<WriteResult> {
    const all = splitScript(sql, call.params);
    const statements = call.isWhole ? withoutBeginAndCommit(all) : all;
    if (!statements.every(verbOf)) throw invalidSql("execute takes only statements that write; run a query with sql");
    const total = { added: 0, modified: 0, removed: 0 };
    for (const [i, statement] of statements.entries()) {
      const slot = (i === 0 && call.slot) || (await this.admission.admit(WHAT, call));
      const scope = this.#scopeOf(call, slot);
      try {
        const counts = await call.record(statement.given, slot, (moves) => runWrite(statement, call, scope, moves));
        for (const name of ["added", "modified", "removed"] as const) total[name] += counts[name];
      } catch (caught) {
        const error = scope.signal.reason ?? caught;
        if (statements.length === 1 || !(error instanceof CoppiceError)) throw error;
        throw new CoppiceError(error.code, `statement ${i + 1}: ${error.message}`, { cause: error });
      } finally {
        slot.leave();
      }
    }
    return total;
  }

  async describeView(
    query: string,
    names: readonly string[],
    call: SqlCall,
    given: QuerySlot | undefined,
  ): Promise<DescribedView> {
    const [statement, another] = splitScript(query) as [ScriptStatement, ScriptStatement?];
    if (another || verbOf(statement)) throw invalidSql("a view is one query");
    const slot = given ?? (await this.admission.admit(WHAT, call));
    try {
      return await describeView(statement.sql, names, this.#scopeOf(call, slot));
    } finally {
      if (!given) slot.leave();
    }
  }

  /** The whole merge counts as one statement against the limits. */
  async mergeStatements(request: StatementRequest, call: MergeCall): Promise<StatementMerge> {
    const { planStatementMerge } = await import("./merge/statement-merge.js");
    const slot = call.slot ?? (await this.admission.admit(WHAT, call));
    return planStatementMerge(request, new SqlSession({ ...this.#settings, keepsTry: true }, slot.signal), slot);
  }

  get #settings(): ProcessSettings {
    const { sqlFiles, queryMemoryBytes: memoryBytes } = this.admission.limits;
    return { memoryBytes, folder: sqlFiles ? process.cwd() : undefined };
  }

  #scopeOf(call: SqlCall, { signal }: QuerySlot): StatementScope {
    return { catalog: new Catalog(call), settings: this.#settings, signal };
  }
}
