/**
 * Compiles both sides' steps on one table into an SQL session. There each column is named `c` plus its position, so
 * that a user's name cannot collide with an internal one.
 */

import type { MergeStep } from "../../api/merge.js";
import { CoppiceError, show } from "../../errors.js";
import type { Readable } from "../../repository/commits/snapshot.js";
import type { StoredCommit } from "../../repository/commits/stored-commit.js";
import { Comparison } from "../../repository/reads/comparison.js";
import type { StatementRequest } from "../../repository/sql-engine.js";
import { bytesOf, type PlainBatch, pick } from "../../schema/arrow/plain-arrays.js";
import { fromBatch, resultColumns } from "../../schema/arrow/plain-arrow.js";
import { diffSchema } from "../../schema/arrow/types.js";
import { quoteName } from "../../schema/names.js";
import type { Column, Table } from "../../schema/table.js";
import type { Assignments, InsertClauses } from "../clauses.js";
import { sqlType } from "../duckdb/quoting.js";
import { insertedRows } from "../insert.js";
import { type Pushdown, pushDown } from "../pushdown.js";
import type { SqlSession } from "../session.js";
import { replaceParameters } from "../tokens.js";
import { type Assign, assigned, assignmentsTo, castTo } from "../write.js";
import { countMismatches, replaying } from "./apply-steps.js";
import { dependsOnCasts, type Inspected, refuseStep } from "./parse-statement.js";
import { conjunctsOf, type Formula, MacroWriter, type Rule } from "./rules.js";
import { cell, ruleSteps, type Step, type StepScope, WRITE } from "./step.js";

/** The error codes that mean that a statement cannot be turned into a rule on single rows. */
const NOT_A_RULE_CODES = ["INVALID_SQL", "UNKNOWN_COLUMN", "UNSUPPORTED"];

export class TableSteps implements StepScope {
  readonly writes: string;
  #count = 0;
  /** Diffs whose rows have not been inserted into `writes` yet. One job inserts many of them. */
  readonly #pending: { id: number; versions(): Promise<readonly [Readable, Readable]> }[] = [];

  private constructor(
    readonly request: StatementRequest,
    readonly session: SqlSession,
    readonly table: Table,
  ) {
    this.writes = session.newName("writes");
  }

  static async start(request: StatementRequest, session: SqlSession, table: Table): Promise<TableSteps> {
    const steps = new TableSteps(request, session, table);
    const columns = table.columns.map((column) => `${cell(column)} ${sqlType(column.type.name)}`);
    await session.run(`CREATE TEMP TABLE ${steps.writes} (step INTEGER, op INTEGER, changed VARCHAR[], ${columns})`);
    return steps;
  }

  /**
   * The steps of one commit's statements. Release 1.0.0 stored every value by a plain cast, and a commit does not say which
   * release made it. So where that could matter, the statements get plain casts unless today's rules give the commit's rows.
   */
  async addStatements(statements: readonly Inspected[], commit: StoredCommit): Promise<Step[]> {
    const addAll = async (isPlain: boolean): Promise<Step[]> => {
      const steps: Step[] = [];
      for (const statement of statements) steps.push(await this.#addStatement(statement, isPlain));
      return steps;
    };
    const steps = await addAll(false);
    if (!statements.some((statement) => dependsOnCasts(statement, this.table))) return steps;
    const mismatches = await this.#countMismatches(steps, commit);
    if (mismatches === 0) return steps;
    // If the commit has other writes too, neither replay matches it, so the closer one is chosen.
    const plain = await addAll(true);
    return (await this.#countMismatches(plain, commit)) < mismatches ? plain : steps;
  }

  /** How many rows of the commit differ from what the steps make of its parent. */
  async #countMismatches(steps: readonly Step[], { id, parents }: StoredCommit): Promise<number> {
    const { commits } = this.request;
    await this.flush();
    return countMismatches(this, await commits.checkout(parents[0] as string), steps, await commits.checkout(id));
  }

  async #addStatement(statement: Inspected, isPlain: boolean): Promise<Step> {
    const { action, guarded = action } = statement;
    try {
      return await this.#compile({ ...statement, action: isPlain ? action : guarded }, isPlain ? castTo : assigned);
    } catch (error) {
      if (!(error instanceof CoppiceError && NOT_A_RULE_CODES.includes(error.code))) throw error;
      return refuseStep(statement.step, `cannot be run on single rows (${error.message})`);
    }
  }

  /**
   * Returns `steps`, followed by a step for the remaining row writes, if there are any. Those are the difference
   * between the commit `from` with `steps` applied and the commit of `origin`.
   */
  async withRest(steps: readonly Step[], from: string, origin: MergeStep): Promise<Step[]> {
    const { commits } = this.request;
    const rest = { id: ++this.#count, origin, rule: undefined, filter: undefined, isKeyed: true };
    const end = (): Readable | Promise<Readable> => commits.checkout(origin.commit);
    if (steps.length === 0) {
      this.#pending.push({ id: rest.id, versions: async () => [await commits.checkout(from), await end()] });
      return [rest];
    }
    await this.flush();
    const differing = await replaying(this, await commits.checkout(from), steps, (replayed) => {
      this.#pending.push({ id: rest.id, versions: async () => [replayed, await end()] });
      return this.flush();
    });
    return differing > 0 ? [...steps, rest] : [...steps];
  }

  /**
   * Like `withRest`, for a merge commit and the steps that it brought in. If the merge left a row unchanged that those
   * steps would change, the steps skip that row instead of being undone.
   */
  async withRestOfMerge(brought: readonly Step[], from: string, origin: MergeStep): Promise<Step[]> {
    const all = await this.withRest(brought, from, origin);
    if (brought.length === 0 || all.length === brought.length) return all;
    const { session, writes } = this;
    const [whole] = (await this.withRest([], from, origin)) as [Step];
    await this.flush();
    const [key, ids] = [this.table.key.map(cell), all.map(({ id }) => id)];
    await session.run(`CREATE OR REPLACE TEMP TABLE untouched AS
        SELECT ${key} FROM ${writes} WHERE step = ${ids.at(-1)} EXCEPT SELECT ${key} FROM ${writes} WHERE step = ${whole.id};
      DELETE FROM ${writes} AS own WHERE step = ${whole.id} OR (step IN (${ids}) AND EXISTS (
        FROM untouched WHERE ${key.map((name) => `untouched.${name} = own.${name}`).join(" AND ")}));
      INSERT INTO ${writes} (step, op, ${key})
        SELECT unnest([${[...ruleSteps(all).map(({ id }) => id), ids.at(-1)]}]), ${WRITE.skip}, ${key} FROM untouched`);
    return all.map((step) => ({ ...step, hasSkips: true }));
  }

  /** Inserts the pending diffs into `writes`, and returns how many rows it added. Call it before reading `writes`. */
  async flush(): Promise<number> {
    if (this.#pending.length === 0) return 0;
    const { table, session, request } = this;
    const pending = this.#pending.splice(0);
    async function* scan(places: readonly number[]): AsyncGenerator<PlainBatch> {
      for (const { id, versions } of pending) {
        const [from, to] = await versions();
        for await (const batch of new Comparison(
          { table, view: from.view(table) },
          { table, view: to.view(table) },
        ).batches(request.check)) {
          const { rows, arrays } = fromBatch(batch);
          yield pick(
            { rows, arrays: [...arrays, { length: rows, values: bytesOf(new Int32Array(rows).fill(id)) }] },
            places,
          );
        }
      }
    }
    const columns = [
      ...resultColumns(diffSchema(table.schema, table.schema).fields),
      { name: "step", type: "int32" } as const,
    ];
    const values = table.columns.map(
      (column) => `diff.${table.key.includes(column) ? "key" : "after"}.${quoteName(column.name)}`,
    );
    const op = `CASE op WHEN 'removed' THEN ${WRITE.remove} WHEN 'added' THEN ${WRITE.put} ELSE ${WRITE.patch} END`;
    const source = session.newName("changes");
    return session.run(`INSERT INTO ${this.writes} SELECT step, ${op}, fields, ${values} FROM ${source} AS diff`, {
      [source]: { columns, scan },
    });
  }

  async #compile({ step, action, parameters }: Inspected, assign: Assign): Promise<Step> {
    if (action.is === "definition") throw new CoppiceError("INTERNAL", "a definition is no step");
    const { session, table } = this;
    const id = ++this.#count;
    const macros = new MacroWriter(session, table, action.alias, parameters);
    const given =
      action.is === "insert"
        ? await this.#addInserted(id, step, action, macros, assign)
        : action.is === "update"
          ? action.assignments
          : [];
    const assignments = new Map<Column, Formula>();
    for (const [{ name }, expression] of assignmentsTo(table.schema, given ?? [], assign)) {
      const column = table.column(name);
      if (!table.key.includes(column)) assignments.set(column, macros.formula(expression));
      else if (action.is === "update")
        refuseStep(step, `changes the key column ${show(name)}, so it can affect other rows`);
    }
    const rule: Rule | undefined = given && {
      condition: macros.formula(action.condition),
      conjuncts: conjunctsOf(action.condition).map((part) => macros.formula(part)),
      assignments,
      deletes: action.is === "delete",
    };
    if (rule) await session.run(macros.definitions.join(";"));
    if (action.is === "insert") return { id, origin: step, rule, filter: undefined, isKeyed: true };
    return {
      id,
      origin: step,
      rule,
      filter: await this.#filterOf(action.alias, action.condition, parameters),
      isKeyed: false,
    };
  }

  /**
   * Adds an INSERT's rows to `writes`. Returns the assignments for a key that already exists, if the statement has any.
   */
  async #addInserted(
    id: number,
    origin: MergeStep,
    clauses: InsertClauses & { clause: string },
    macros: MacroWriter,
    assign: Assign,
  ): Promise<Assignments | undefined> {
    const { session, table } = this;
    const inSession = (query: string): string =>
      replaceParameters(clauses.clause + query, (number) => macros.parameter(number));
    const { whole, columns } = await insertedRows(
      clauses,
      table.schema,
      (query) => session.columnNames(inSession(`FROM (${query})`)),
      assign,
    );
    const { onConflict } = clauses;
    const namesOf = (some: readonly Column[]): string[] => some.map(({ name }) => quoteName(name));
    // A plain INSERT of an existing key replaces the row here, so that the order of steps decides which row stays.
    const op = onConflict === "fail" ? WRITE.put : WRITE.offer;
    const firstOfEach = onConflict === "nothing" ? `DISTINCT ON (${namesOf(table.key)}) ` : "";
    await session.run(
      `INSERT INTO ${this.writes} SELECT ${id}, ${op}, NULL, * FROM (${inSession(`SELECT ${firstOfEach}${namesOf(table.columns)} FROM (${whole})`)})`,
    );
    if (onConflict === "fail" || onConflict === "nothing") return undefined;
    const repeats = await session.rows(
      `SELECT 1 FROM ${this.writes} WHERE step = ${id} GROUP BY ${table.key.map(cell)} HAVING count(*) > 1 LIMIT 1`,
    );
    if (repeats.length > 0) refuseStep(origin, "gives one key twice");
    if (onConflict === "replace") return columns.map(({ name }) => [name, `excluded.${quoteName(name)}`]);
    return onConflict;
  }

  async #filterOf(
    alias: string | undefined,
    condition: string,
    parameters: Inspected["parameters"],
  ): Promise<Pushdown> {
    const { schema } = this.table;
    const root = await this.session.parse(
      `SELECT 1 FROM ${quoteName(schema.name)} AS ${quoteName(alias ?? schema.name)} WHERE ${condition}`,
    );
    return pushDown([root], root.from_table ?? {}, schema, parameters);
  }
}
