/**
 * The steps of both sides on one table, inside an SQL session. There a column goes by `c` and its position, so that no
 * user's name can meet one of ours.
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
import type { Column, Table } from "../../schema/table.js";
import { quoteName, sqlType } from "../duckdb/quoting.js";
import type { Assignments, InsertFrame } from "../frames.js";
import { insertedRows } from "../insert.js";
import { type Pushdown, pushDown } from "../pushdown.js";
import type { SqlSession } from "../session.js";
import { replaceParameters } from "../tokens.js";
import { type Assign, assigned, assignmentsTo, castTo } from "../write.js";
import { countMisses, replaying } from "./applying.js";
import { dependsOnCasts, type Inspected, refuseStep } from "./inspection.js";
import { conjunctsOf, type Formula, MacroWriter, type Rule } from "./rules.js";
import { cell, ruleSteps, type Step, type StepScope, WRITE } from "./step.js";

/** What DuckDB says of a statement that it cannot take apart in this way. */
const UNFIT_CODES = ["INVALID_SQL", "UNKNOWN_COLUMN", "UNSUPPORTED"];

export class TableSteps implements StepScope {
  readonly writes: string;
  #count = 0;
  /** Differences whose rows are yet to go into `writes`. One job takes many. */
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
    const misses = await this.#countMisses(steps, commit);
    if (misses === 0) return steps;
    // Other writes of the commit make both miss.
    const plain = await addAll(true);
    return (await this.#countMisses(plain, commit)) < misses ? plain : steps;
  }

  /** How many rows of the commit differ from what the steps make of its parent. */
  async #countMisses(steps: readonly Step[], { id, parents }: StoredCommit): Promise<number> {
    const { commits } = this.request;
    await this.flush();
    return countMisses(this, await commits.checkout(parents[0] as string), steps, await commits.checkout(id));
  }

  async #addStatement(statement: Inspected, isPlain: boolean): Promise<Step> {
    const { action, guarded = action } = statement;
    try {
      return await this.#compile({ ...statement, action: isPlain ? action : guarded }, isPlain ? castTo : assigned);
    } catch (error) {
      if (!(error instanceof CoppiceError && UNFIT_CODES.includes(error.code))) throw error;
      return refuseStep(statement.step, `cannot be run on single rows (${error.message})`);
    }
  }

  /** `steps`, and then the row writes, if any, that lead to the commit of `origin` from the commit `from` with those applied. */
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
   * As `withRest`, for a merge and the steps that it brought. Where the merge left a row as it was though those steps would
   * have changed it, they are kept from acting on it, rather than undone.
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

  /** Call it before `writes` is read. Returns how many rows it added. */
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
        refuseStep(step, `changes the key column ${show(name)}, and so meets other rows`);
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

  /** Returns what it assigns where the key exists, if it goes by a rule there. */
  async #addInserted(
    id: number,
    origin: MergeStep,
    frame: InsertFrame & { clause: string },
    macros: MacroWriter,
    assign: Assign,
  ): Promise<Assignments | undefined> {
    const { session, table } = this;
    const inSession = (query: string): string =>
      replaceParameters(frame.clause + query, (number) => macros.parameter(number));
    const { whole, columns } = await insertedRows(
      frame,
      table.schema,
      (query) => session.columnNames(inSession(`FROM (${query})`)),
      assign,
    );
    const { onConflict } = frame;
    const namesOf = (some: readonly Column[]): string[] => some.map(({ name }) => quoteName(name));
    // A plain INSERT that meets its key replaces the row, so that the order can settle which one stays.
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
