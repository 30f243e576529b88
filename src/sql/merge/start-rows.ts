/**
 * Reads the rows to which steps are applied. There are two kinds: rows whose keys a keyed step names, and all others,
 * which only rules can change.
 */

import type { View } from "../../engine/view.js";
import type { Snapshot } from "../../repository/commits/snapshot.js";
import { prepareScan, recordBatches } from "../../repository/reads/batches.js";
import { WorkingSet } from "../../repository/working-set.js";
import { pick } from "../../schema/arrow/plain-arrays.js";
import { fromBatch } from "../../schema/arrow/plain-arrow.js";
import { quoteName } from "../../schema/names.js";
import type { Column } from "../../schema/table.js";
import type { InputValue } from "../../schema/types.js";
import type { Sources } from "../session.js";
import type { Source } from "../sources.js";
import { replaceParameters } from "../tokens.js";
import { firesSql } from "./rules.js";
import { cell, ruleSteps, STATUS, type Step, type StepScope } from "./step.js";

/** Above these sizes, no filter is pushed down to the engine. */
const [MAX_FILTERS, MAX_CONSTANTS] = [256, 10_000];

/** A query, with the sources that it reads. It serves one job. */
export interface Relation {
  readonly sql: string;
  readonly sources: Sources;
}

function idsOf(steps: readonly Step[]): string {
  return `(${[0, ...steps.flatMap(({ id, isKeyed }) => (isKeyed ? id : []))]})`;
}

/**
 * The OR of the steps' filters. A row that matches no condition at the start is never changed, so it can never match
 * one later.
 */
function anyFilter(steps: readonly Step[]): { where?: string; params?: InputValue[] } {
  const params: InputValue[] = [];
  const parts: string[] = [];
  for (const { filter } of steps) {
    if (!filter?.where) return {};
    const first = params.length;
    parts.push(`(${replaceParameters(filter.where, (number) => `$${first + number}`)})`);
    params.push(...(filter.params ?? []));
  }
  return parts.length > MAX_FILTERS || params.length > MAX_CONSTANTS
    ? {}
    : { where: parts.join(" OR ") || "false", params };
}

/** Call `release` when its relations have been read. */
export class StartRows {
  private constructor(
    private readonly scope: StepScope,
    private readonly all: View,
    /** The version without the named keys. */
    private readonly unnamed: WorkingSet,
    private readonly steps: readonly Step[],
    private readonly columns: readonly Column[],
  ) {}

  static async of(
    scope: StepScope,
    start: Snapshot,
    steps: readonly Step[],
    columns: readonly Column[],
  ): Promise<StartRows> {
    const { request, session, table, writes } = scope;
    const unnamed = await WorkingSet.start(request.store, start);
    try {
      if (steps.some(({ isKeyed }) => isKeyed)) {
        const keys = session.batches(
          `SELECT ${table.key.map((column) => `${cell(column)} AS ${quoteName(column.name)}`)} FROM ${writes} WHERE step IN ${idsOf(steps)}`,
        );
        await unnamed.write(table, "delete", (feeder) => feeder.feedAll(keys), request.check);
      }
      return new StartRows(scope, start.view(table), unnamed, steps, columns);
    } catch (error) {
      unnamed.release();
      throw error;
    }
  }

  /**
   * The rows whose keys no step names. The engine's filter drops most rows that no rule matches. The relation's SQL is
   * a table name.
   */
  ruled(): Relation {
    const { table, request } = this.scope;
    const filter = anyFilter(ruleSteps(this.steps));
    return this.#relation((columns) =>
      this.unnamed.view(table).scan(prepareScan(table, { ...filter, columns }).request, request.check),
    );
  }

  /** Exactly the rows of `ruled()` that some rule matches, with a `status` column. */
  picked(): Relation {
    const { sql, sources } = this.ruled();
    const picks = ruleSteps(this.steps).map(({ rule }) => `${firesSql(rule, cell)} IS NOT FALSE`);
    return {
      sql: `SELECT ${STATUS.present} AS status, * FROM ${sql} WHERE ${[...picks, "false"].join(" OR ")}`,
      sources,
    };
  }

  /** The named keys on which every one of the `groups` of steps can act, with a `status` column. */
  named(groups: readonly (readonly Step[])[]): Relation {
    const { table, request, writes } = this.scope;
    const { sql, sources } = this.#relation((columns) =>
      this.all.difference(this.unnamed.view(table), true, prepareScan(table, { columns }).request, request.check),
    );
    const key = table.key.map(cell);
    const acts = groups.map((steps) => (ruleSteps(steps).length > 0 ? "true" : `bool_or(step IN ${idsOf(steps)})`));
    const keys = `SELECT ${key} FROM ${writes} WHERE step IN ${idsOf(this.steps)} GROUP BY ALL HAVING ${[...acts, "true"].join(" AND ")}`;
    const stored = `SELECT ${STATUS.present} AS status, * FROM ${sql}`;
    return {
      sql: `SELECT coalesce(status, ${STATUS.absent}) AS status, ${this.columns.map(cell)} FROM (${keys}) LEFT JOIN (${stored}) USING (${key})`,
      sources,
    };
  }

  release(): void {
    this.unnamed.release();
  }

  #relation(scan: (columns: string[]) => ReturnType<View["scan"]>): Relation {
    const { columns } = this;
    const source: Source = {
      columns: columns.map((column) => ({ name: cell(column), type: column.type.name })),
      async *scan(places) {
        const chosen = [...new Set(places)].map((place) => (columns[place] as Column).schema);
        const order = places.map((place) => chosen.indexOf((columns[place] as Column).schema));
        const batches = recordBatches(scan(chosen.map(({ name }) => name)), ({ scanSchema }) => scanSchema(chosen));
        for await (const batch of batches) yield pick(fromBatch(batch), order);
      },
    };
    const name = this.scope.session.newName("start");
    return { sql: name, sources: { [name]: source } };
  }
}

/** Stores the relations' rows as the table `name`, numbered by `rid` from 1 in key order, and returns how many there are. */
export async function storeRows(
  { session, table }: StepScope,
  name: string,
  relations: readonly Relation[],
): Promise<number> {
  const all = relations.map(({ sql }) => `(${sql})`).join(" UNION ALL ");
  const numbered = `SELECT CAST(row_number() OVER (ORDER BY ${table.key.map(cell)}) AS INTEGER) AS rid, * FROM (${all})`;
  await session.run(
    `CREATE OR REPLACE TEMP TABLE ${name} AS ${numbered}`,
    Object.assign({}, ...relations.map(({ sources }) => sources)),
  );
  const [{ count }] = (await session.rows<{ count: bigint }>(`SELECT count(*) AS count FROM ${name}`)) as [
    { count: bigint },
  ];
  return Number(count);
}
