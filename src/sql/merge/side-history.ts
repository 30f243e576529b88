/** Reads the commits that one side of a merge has made since the base, and turns them into steps. */

import type { MergeStep } from "../../api/merge.js";
import { show } from "../../errors.js";
import { toHex } from "../../repository/commits/codec.js";
import type { Snapshot } from "../../repository/commits/snapshot.js";
import { decodeStatement } from "../../repository/commits/statements.js";
import {
  commitBytesOf,
  decodeStatements,
  provenChanges,
  type StoredCommit,
} from "../../repository/commits/stored-commit.js";
import type { TableSet } from "../../repository/commits/table-set.js";
import type { StatementRequest } from "../../repository/sql-engine.js";
import type { Table } from "../../schema/table.js";
import type { SqlSession } from "../session.js";
import { cannotBeRepeated, type Inspected, inspect, refuseStep } from "./parse-statement.js";
import type { Step } from "./step.js";
import type { TableSteps } from "./table-steps.js";

interface ReadCommit {
  readonly commit: StoredCommit;
  /** `earlier` has the tables of the first parent, and `tables` those of the commit. */
  readonly earlier: TableSet;
  readonly tables: TableSet;
  /** Each statement has its table's id, unless the commit both created and dropped that table. */
  readonly statements: readonly (Inspected & { readonly tableId: string | undefined })[];
  /** By table id: how many statements ran before another call first wrote it. */
  readonly otherWrites: ReadonlyMap<string, number>;
  /** The ids of the tables whose rows differ from the first parent's. */
  readonly changed: ReadonlySet<string>;
}

const rowWritesOf = ({ id }: StoredCommit): MergeStep => ({ commit: id, index: null, sql: null });

async function readCommit(
  { commits }: StatementRequest,
  session: SqlSession,
  commit: StoredCommit,
): Promise<ReadCommit> {
  const bytes = commitBytesOf((await commits.entryOf(commit.id))[1]);
  const kept = decodeStatements(bytes.statements);
  if (commit.ranStatements && kept.statements.length === 0)
    refuseStep(rowWritesOf(commit), "has lost its statements to an erasure");
  const [tables, earlier] = [
    await commits.tablesOf(commit),
    await commits.tablesOf(await commits.get(commit.parents[0] as string)),
  ];
  const tableNamed = (name: string): Table | undefined =>
    earlier.find(name) ?? tables.find(name) ?? earlier.findInAnyCase(name)[0] ?? tables.findInAnyCase(name)[0];
  const statements: ReadCommit["statements"][number][] = [];
  for (const [index, encoded] of kept.statements.entries()) {
    const inspected = await inspect(session, { commit: commit.id, index, ...decodeStatement(encoded) }, tableNamed);
    statements.push({ ...inspected, tableId: tableNamed(inspected.action.table)?.schema.id });
  }
  const otherWrites = new Map(kept.otherWrites.map(({ tableId, after }) => [toHex(tableId), after]));
  const changed = new Set(provenChanges(commit.id, bytes)?.map(({ tableId }) => tableId));
  return { commit, earlier, tables, statements, otherWrites, changed };
}

export class SideHistory {
  /** The ids of the base, and of this side's commits that have it for an ancestor. */
  readonly #descending: Set<string>;

  private constructor(
    private readonly request: StatementRequest,
    readonly head: Snapshot,
    private readonly other: Snapshot,
    /** By id, the commits that only this side has, oldest first. */
    private readonly own: ReadonlyMap<string, ReadCommit>,
  ) {
    this.#descending = new Set([request.base.commit.id]);
    for (const [id, { commit }] of own)
      if (commit.parents.some((parent) => this.#descending.has(parent))) this.#descending.add(id);
  }

  /** Refuses any statement that cannot be merged. */
  static async read(
    request: StatementRequest,
    session: SqlSession,
    head: Snapshot,
    other: Snapshot,
  ): Promise<SideHistory> {
    const { commits, check } = request;
    const own = new Map<string, ReadCommit>();
    for (const version of (
      await commits.lineage.between([head.commit.version], [other.commit.version], check)
    ).reverse()) {
      check();
      const commit = await commits.atVersion(version);
      own.set(commit.id, await readCommit(request, session, commit));
    }
    return new SideHistory(request, head, other, own);
  }

  /** The first statement that writes rows of the table. */
  firstStatementOn(tableId: string): MergeStep | undefined {
    for (const { statements } of this.own.values()) {
      const found = statements.find((each) => each.tableId === tableId && each.action.is !== "definition");
      if (found) return found.step;
    }
    return undefined;
  }

  /** The first commit or statement that finds or leaves the table with another schema than it has in the base. */
  firstRedefinitionOf({ schema: { id }, signature }: Table): MergeStep | undefined {
    for (const { commit, earlier, tables, statements } of this.own.values()) {
      const own = statements.filter(({ tableId }) => tableId === id);
      // A commit that does not descend from the base matters only if its statements write rows. A later merge accounts
      // for its other changes.
      if (!this.#descending.has(commit.id) && own.every(({ action }) => action.is === "definition")) continue;
      const altering = own.find(({ action }) => action.is === "definition" && action.alters);
      const met = own.some(({ action }) => action.is !== "definition") ? [earlier, tables] : [tables];
      if (altering || met.some((each) => each.withId(id)?.signature !== signature))
        return (altering ?? own[0])?.step ?? rowWritesOf(commit);
    }
    return undefined;
  }

  /** The first statement that may have changed the table through an action of one of its foreign keys. */
  firstActionOn({ schema: { id, constraints = [] } }: Table): MergeStep | undefined {
    const parents = constraints.flatMap((rule) =>
      rule.kind === "foreign key" && [rule.onDelete, rule.onUpdate].some((action) => action && action !== "restrict")
        ? (this.request.base.tables.find(rule.references.table)?.schema.id ?? [])
        : [],
    );
    for (const { statements, otherWrites, changed } of this.own.values()) {
      if (!otherWrites.has(id) || !parents.some((parent) => changed.has(parent))) continue;
      const found = statements[otherWrites.get(id) as number];
      if (found) return found.step;
    }
    return undefined;
  }

  /** The ids of the tables that this side may have worked on. */
  tableIds(): string[] {
    return [...this.own.values()].flatMap(({ tables, statements, changed }) => [
      ...changed,
      ...statements.flatMap(({ tableId }) => tableId ?? []),
      ...this.request.base.tables.differences(tables)[0].map(({ schema }) => schema.id),
    ]);
  }

  hasWorkedOn(table: Table): boolean {
    const { id } = table.schema;
    const hasWritten = [...this.own.values()].some(({ changed }) => changed.has(id));
    return hasWritten || Boolean(this.firstStatementOn(id) ?? this.firstRedefinitionOf(table));
  }

  /** Steps that lead from the base's rows to the head's. */
  async stepsOn(steps: TableSteps): Promise<Step[]> {
    const { commits, check } = this.request;
    const all: Step[] = [];
    for (const [from, read] of this.#path()) {
      if (read.commit.parents.length === 1) {
        all.push(...(await this.#stepsOfCommit(steps, read)));
        continue;
      }
      // A merge commit brings in the statements of its other parent, which the other side does not have either.
      const [start, end] = [await commits.get(from), read.commit];
      const versions = await commits.lineage.between([end.version], [start.version, this.other.commit.version], check);
      const brought: Step[] = [];
      for (const version of versions.reverse()) {
        const each = this.own.get(await commits.lineage.idOf(version)) as ReadCommit;
        const { schema, signature } = steps.table;
        const isAlike = [each.earlier, each.tables].every(
          (tables) => tables.withId(schema.id)?.signature === signature,
        );
        if (each.commit.parents.length === 1 && isAlike) brought.push(...(await this.#stepsOfCommit(steps, each)));
      }
      all.push(...(await steps.withRestOfMerge(brought, from, rowWritesOf(end))));
    }
    return all;
  }

  /**
   * The commits from the base to the head, following first parents where possible. Each comes with the id of the commit
   * before it.
   */
  #path(): [from: string, ReadCommit][] {
    const line: [string, ReadCommit][] = [];
    for (let read = this.own.get(this.head.commit.id); read; read = this.own.get(line.at(-1)?.[0] as string))
      line.push([read.commit.parents.find((parent) => this.#descending.has(parent)) as string, read]);
    return line.reverse();
  }

  async #stepsOfCommit(steps: TableSteps, { commit, statements, otherWrites, changed }: ReadCommit): Promise<Step[]> {
    const { id, name } = steps.table.schema;
    const all = statements.filter(({ tableId, action }) => tableId === id && action.is !== "definition");
    const own = all.filter(({ action }) => !cannotBeRepeated(action, steps.table));
    const firstOther = Math.min(
      otherWrites.get(id) ?? Number.POSITIVE_INFINITY,
      all.find((each) => !own.includes(each))?.step.index ?? Number.POSITIVE_INFINITY,
    );
    const late = own.find(({ step }) => (step.index as number) >= firstOther);
    if (late)
      refuseStep(
        late.step,
        `ran after other writes to ${show(name)} in its transaction, and the rows that it saw were not recorded`,
      );
    const added = await steps.addStatements(own, commit);
    const hasRest = own.length > 0 ? Number.isFinite(firstOther) : changed.has(id);
    return hasRest ? steps.withRest(added, commit.parents[0] as string, rowWritesOf(commit)) : added;
  }
}
