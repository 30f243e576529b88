/** The merge of one table by its statements. */

import type { Conflict, MergeStep, OrderDecision, OrderEffect, OrderQuestion } from "../../api/merge.js";
import { INT32_FIELDS, MERGE_SIDES, type TypedConflict } from "../../api/validation/resolutions.js";
import { CoppiceError, show } from "../../errors.js";
import type { WorkingSet } from "../../repository/working-set.js";
import { keyWriter, readRow } from "../../schema/row-codec.js";
import type { Row, Value } from "../../schema/types.js";
import { spell } from "../../schema/value-text.js";
import { applySteps, countMismatches } from "./apply-steps.js";
import { ConflictDetector, type Finding, type Remaining, type ShownRow } from "./conflict-detector.js";
import { refuseStep } from "./parse-statement.js";
import type { Pair } from "./row-graph.js";
import type { Step, StepScope } from "./step.js";

const EXAMPLE_ROWS = 3;

export function staleDecision({ table }: OrderDecision): CoppiceError {
  const message = `an answer in "order" does not match any undecided pair of statements in table ${show(table)}; merge again without that answer, and answer the questions one at a time`;
  return new CoppiceError("STALE_RESOLUTION", message);
}

/**
 * Applies one answer, as in Algorithm 1 of the MindPalace paper. The step that goes first becomes settled, together
 * with the earlier steps of its side.
 */
function decide({ settled, ours, theirs }: Remaining, decision: OrderDecision): Remaining {
  const placeOf = (steps: readonly Step[], { commit, index }: OrderDecision["ours"]): number =>
    steps.findIndex(({ origin }) => origin.commit === commit && origin.index === index);
  const [i, j] = [placeOf(ours, decision.ours), placeOf(theirs, decision.theirs)];
  if (i < 0 || j < 0) throw staleDecision(decision);
  const [ownCount, otherCount] = decision.first === "ours" ? [i + 1, 0] : [i, j + 1];
  return {
    settled: [...settled, ...ours.slice(0, ownCount), ...theirs.slice(0, otherCount)],
    ours: ours.slice(ownCount),
    theirs: theirs.slice(otherCount),
  };
}

function effectOf({ states }: ShownRow, { before, oursFirst, theirsFirst }: Pair): OrderEffect {
  const [a, b] = [states.get(oursFirst) ?? null, states.get(theirsFirst) ?? null];
  return { before: states.get(before) as Row | null, oursFirst: a, theirsFirst: b };
}

function differingFields({ oursFirst: a, theirsFirst: b }: OrderEffect): string[] {
  if (!a || !b || a === "fails" || b === "fails") return [];
  const textOf = (value: Value | undefined): string | null =>
    value === null || value === undefined ? null : spell(value);
  return Object.keys(a).filter((name) => textOf(a[name]) !== textOf(b[name]));
}

export class TableMerge {
  readonly #remaining: Remaining;
  readonly #int32s: ReadonlySet<string>;

  constructor(
    readonly scope: StepScope,
    private readonly ours: readonly Step[],
    private readonly theirs: readonly Step[],
  ) {
    const { order = [], prefer } = scope.request;
    this.#int32s = new Set(scope.table.columns.flatMap(({ name, type }) => (type.kind === "int32" ? name : [])));
    const left = order.filter(({ table }) => table === scope.table.name).reduce(decide, { settled: [], ours, theirs });
    const last = prefer === "ours" ? [...left.theirs, ...left.ours] : [...left.ours, ...left.theirs];
    this.#remaining = prefer ? { settled: [...left.settled, ...last], ours: [], theirs: [] } : left;
  }

  async survey(): Promise<{ conflictCount: number; question: OrderQuestion | undefined }> {
    let conflictCount = 0;
    let asked:
      | { pair: Pair; rows: number; examples: (OrderQuestion["examples"][number] & { rid: number })[] }
      | undefined;
    for await (const findings of new ConflictDetector(this.scope, this.#remaining, EXAMPLE_ROWS).run()) {
      for (const { verdict, count, shown } of findings) {
        conflictCount += count;
        if (verdict.is !== "order") continue;
        const pair = verdict.first;
        const lateness = asked ? pair.ours - asked.pair.ours || pair.theirs - asked.pair.theirs : -1;
        if (lateness > 0) continue;
        if (lateness < 0 || !asked) asked = { pair, rows: 0, examples: [] };
        asked.rows += count;
        const more = shown.map((row) => ({ rid: row.rid, key: row.key, ...effectOf(row, pair) }));
        asked.examples = [...asked.examples, ...more].sort((a, b) => a.rid - b.rid).slice(0, EXAMPLE_ROWS);
      }
    }
    const question = asked && {
      table: this.scope.table.name,
      ...this.#stepsOf(asked.pair),
      rows: asked.rows,
      examples: asked.examples.map(({ rid: _, ...example }) => example),
    };
    return {
      conflictCount,
      question: question && Object.defineProperty(question, INT32_FIELDS, { value: this.#int32s }),
    };
  }

  async *conflicts(): AsyncGenerator<Conflict> {
    for await (const findings of new ConflictDetector(this.scope, this.#remaining, Number.POSITIVE_INFINITY).run()) {
      const rows = findings.flatMap((finding) => finding.shown.map((row) => ({ finding, row })));
      for (const { finding, row } of rows.sort((a, b) => a.row.rid - b.row.rid)) {
        this.scope.request.check();
        yield await this.#conflictOf(finding, row);
      }
    }
  }

  async apply(work: WorkingSet): Promise<void> {
    await this.checkReplays();
    const { settled, ours, theirs } = this.#remaining;
    return applySteps(this.scope, this.scope.request.base, [...settled, ...ours, ...theirs], this.ours, work);
  }

  /** Refuses the merge unless replaying each side's statements reproduces that side's rows. */
  async checkReplays(): Promise<void> {
    for (const side of ["ours", "theirs"] as const) await this.#checkReplay(side);
  }

  async #checkReplay(side: "ours" | "theirs"): Promise<void> {
    const { table, request } = this.scope;
    const statement = this[side].find(({ origin }) => origin.sql !== null);
    if (!statement) return;
    if ((await countMismatches(this.scope, request.base, this[side], request[side])) === 0) return;
    refuseStep(
      statement.origin,
      `or a later one on ${show(table.name)} gives other rows when it is run again, so it is not deterministic`,
    );
  }

  #stepAt(ordinal: number): MergeStep {
    const { ours, theirs } = this.#remaining;
    return ((ours[ordinal - 1] ?? theirs[ordinal - 1 - ours.length]) as Step).origin;
  }

  #stepsOf({ ours, theirs }: Pair): Pick<OrderQuestion, "ours" | "theirs"> {
    return { ours: this.#stepAt(ours), theirs: this.#stepAt(theirs) };
  }

  async #conflictOf({ verdict, settledOrdinal }: Finding, row: ShownRow): Promise<TypedConflict> {
    const { table, request } = this.scope;
    const sides: Record<(typeof MERGE_SIDES)[number], Row | null> = { base: null, ours: null, theirs: null };
    for (const side of MERGE_SIDES) {
      const pending = request[side].view(table).get(keyWriter(table, row.key));
      const found = pending instanceof Promise ? await pending : pending;
      sides[side] = found ? readRow(table, found) : null;
    }
    const int32s = this.#int32s;
    const typed = (conflict: Conflict): TypedConflict =>
      Object.defineProperty(conflict, INT32_FIELDS, {
        value: { key: int32s, base: int32s, ours: int32s, theirs: int32s },
      });
    if (verdict.is === "failing") {
      const failing =
        verdict.ordinal > 0
          ? this.#stepAt(verdict.ordinal)
          : (this.#remaining.settled[settledOrdinal - 1] as Step).origin;
      return typed({ table: table.name, kind: "constraint", key: row.key, fields: [], ...sides, failing });
    }
    const pair = verdict.blamed ?? verdict.first;
    const order = { ...this.#stepsOf(pair), ...effectOf(row, pair), certain: verdict.blamed !== undefined };
    return typed({ table: table.name, kind: "order", key: row.key, fields: differingFields(order), ...sides, order });
  }
}
