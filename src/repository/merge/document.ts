/** Merges a document: its conflicts over subtrees are set aside and settled whole, and the other rows merge as any do. */

import type { Conflict, MergeSide } from "../../api/merge.js";
import { MERGE_SIDES } from "../../api/shared/resolutions.js";
import type { View } from "../../engine/view.js";
import { afterPrefix, SHAPES } from "../../schema/document-tables.js";
import { compareNames } from "../../schema/names.js";
import { EncodedRows, type RowFeeder } from "../../schema/row-source.js";
import type { Row } from "../../schema/types.js";
import { NOT_IN_XML } from "../../schema/xml-text.js";
import { isJson } from "../../util/json.js";
import { encodeNodes, encodePaths, nodePages, type StoredNode } from "../reads/document-rows.js";
import type { WorkingSet } from "../working-set.js";
import type { MergeContext } from "./context.js";
import { type Cells, type Dispute, refuseChoice } from "./dispute.js";
import { Doubts } from "./doubts.js";
import { disagreementOf, fitsSameChildren } from "./node-shapes.js";
import { missingDeclarations, prefixDeclaredAt } from "./prefixes.js";
import { narrowed, type RowPlan } from "./row-plan.js";
import { type Region, surveyTree, type TreeSurvey } from "./tree-conflicts.js";

const FIELDS = ["shape", "value"];
const CHOOSE_A_SIDE = 'choose "ours", "theirs" or "base"';

/** Only a side's own row is sure to fit the rows around it, and only text and JSON can be checked. */
function objectionTo(cells: Cells | null, { sides, conflict }: Dispute): string | undefined {
  const [shape, value] = [sides.ours?.get("shape"), String(cells?.get("value"))];
  const isFreeAttribute = shape === SHAPES.attribute && !prefixDeclaredAt(conflict.key?.path as string);
  if (!cells) return isFreeAttribute ? undefined : 'both sides have this node; choose "ours" or "theirs"';
  if (cells.get("shape") !== shape) return 'the sides agree on the shape, so it must stay; choose "ours" or "theirs"';
  if (
    !fitsSameChildren(
      { shape: String(shape), value },
      { shape: String(shape), value: String(sides.ours?.get("value")) },
    )
  )
    return 'the sides agree on the children, so they must stay; choose "ours" or "theirs"';
  if (MERGE_SIDES.some((side) => sides[side]?.get("value") === value)) return undefined;
  if (shape === SHAPES.json) return isJson(value) ? undefined : "the value must be JSON, with any string in quotes";
  if (shape !== SHAPES.text && !isFreeAttribute) return `markup and namespaces cannot be given here; ${CHOOSE_A_SIDE}`;
  return NOT_IN_XML.test(value) ? "the value has a character that XML cannot hold" : undefined;
}

/** Each side's cells hold its own name, so an outcome says which was chosen. */
function disputeOver(table: string, region: Region): Dispute {
  const { node } = region;
  const shown = (side: MergeSide): Row | null => node[side] && { ...node[side], below: region.describeEdits(side) };
  const cellsOf = (side: MergeSide): Cells => new Map(FIELDS.map((name) => [name, side]));
  const kind: Conflict["kind"] = !node.ours || !node.theirs ? "delete" : node.base ? "field" : "insert";
  const fields = kind === "delete" ? [] : FIELDS;
  return {
    conflict: {
      table,
      kind,
      key: { path: node.path },
      fields,
      base: shown("base"),
      ours: shown("ours"),
      theirs: shown("theirs"),
    },
    names: FIELDS,
    disputed: FIELDS,
    sides: { base: cellsOf("base"), ours: cellsOf("ours"), theirs: cellsOf("theirs") },
    merged: new Map(),
    accept: () => refuseChoice(`this conflict is over a subtree; ${CHOOSE_A_SIDE}`),
    objection: (cells) => {
      if (!node.base && cells?.get("shape") === "base") return 'the base lacks this node; choose "ours" or "theirs"';
      const isOneSide = cells ? new Set(cells.values()).size === 1 : kind === "delete";
      return isOneSide ? undefined : `this conflict is over a subtree; ${CHOOSE_A_SIDE}`;
    },
    doubt: () => cellsOf("ours"),
  };
}

export class DocumentMerge {
  /** For the rows outside the conflicts. Within those, ours' rows stay as they are. */
  #rest: RowPlan;

  private constructor(
    private readonly context: MergeContext,
    private readonly whole: RowPlan,
    private readonly survey: TreeSurvey,
  ) {
    this.#rest = whole;
  }

  static async plan(context: MergeContext, whole: RowPlan): Promise<DocumentMerge> {
    const doubted = [...whole.doubts.values()].map(({ key }) => key[0] as string);
    const survey = await surveyTree(whole.step.tables, doubted, context.check);
    const merge = new DocumentMerge(context, whole, survey);
    if (survey.conflicts.length === 0) return merge;
    const views = {
      base: await merge.#withoutConflicts(whole.input.base),
      theirs: await merge.#withoutConflicts(whole.input.theirs),
    };
    merge.#rest = narrowed(
      whole,
      views,
      ([path]) => !survey.conflicts.some((region) => region.includes(path as string)),
    );
    return merge;
  }

  get plan(): RowPlan {
    return this.#rest;
  }

  /** `rows` are the undecided ones of `plan`. They come back as disputes that take only what a document can hold. */
  async *guarded(rows: AsyncIterable<Cells | Dispute>): AsyncGenerator<Cells | Dispute> {
    for await (const row of rows)
      yield row instanceof Map ? row : { ...row, objection: (cells) => objectionTo(cells, row) };
  }

  /** Those, with the conflicts over subtrees among them by path. */
  async *allDisputes(rows: AsyncIterable<Cells | Dispute>): AsyncGenerator<Dispute> {
    const waiting = this.survey.conflicts.toReversed();
    for await (const row of this.guarded(rows)) {
      if (row instanceof Map) continue;
      while (
        waiting.length > 0 &&
        compareNames((waiting.at(-1) as Region).node.path, row.conflict.key?.path as string) < 0
      )
        yield disputeOver(this.whole.table.name, waiting.pop() as Region);
      yield row;
    }
    for (const region of waiting.reverse()) yield disputeOver(this.whole.table.name, region);
  }

  /** Call it once `work` has the other rows merged. */
  async settleSubtrees(work: WorkingSet): Promise<void> {
    const { arbiter, check } = this.context;
    const { table, input } = this.whole;
    const chosen: [Region, MergeSide][] = [];
    for (const region of this.survey.conflicts) {
      if (arbiter instanceof Doubts) {
        await this.#doubt(region, arbiter);
        continue;
      }
      const outcome = arbiter.settle(disputeOver(table.name, region));
      const side =
        outcome === null ? (region.node.ours ? "theirs" : "ours") : (outcome?.get("shape") as MergeSide | undefined);
      if (side && side !== "ours") chosen.push([region, side]);
    }
    // An outer choice may leave no room for an inner one, and so comes after it.
    for (const [region, side] of chosen.reverse()) await this.#take(work, region, side);

    if (this.survey.removedPrefixes.size === 0) return;
    const views = [work.view(table), input.ours, input.theirs, input.base];
    const missing = await missingDeclarations({ table, views }, this.survey.removedPrefixes, check);
    if (missing.length > 0) await this.#write(work, "upsert", [missing]);
  }

  /** The base may also lack room for rows on which the sides agree. */
  async #take(work: WorkingSet, region: Region, side: MergeSide): Promise<void> {
    const { path, base, ours, theirs } = region.node;
    const isUnfit = side === "base" ? disagreementOf(base, ours ?? theirs) : () => false;
    const isTaken = (own: string): boolean => region.includes(own) || isUnfit(own.slice(path.length));
    await this.#write(work, "delete", this.#nodesOf(work.view(this.whole.table), region, isTaken));
    await this.#write(work, "upsert", this.#nodesOf(this.whole.input[side], region, isTaken));
  }

  async #write(
    work: WorkingSet,
    mode: "delete" | "upsert",
    pages: AsyncIterable<StoredNode[]> | StoredNode[][],
  ): Promise<void> {
    const feed = async (feeder: RowFeeder): Promise<void> => {
      for await (const nodes of pages) await feeder.feed(EncodedRows.of(encodeNodes(nodes)));
    };
    await work.write(this.whole.table, mode, feed, this.context.check);
  }

  async #doubt(region: Region, doubts: Doubts): Promise<void> {
    const { table, input } = this.whole;
    for (const view of [input.ours, input.theirs]) {
      for await (const nodes of this.#nodesOf(view, region)) {
        for (const { path } of nodes)
          doubts.addRow(table.schema, table.keyText({ path }), { key: [path], columns: undefined });
      }
    }
  }

  async #withoutConflicts(view: View): Promise<View> {
    const list = view.checklist();
    try {
      for (const region of this.survey.conflicts) {
        for await (const nodes of this.#nodesOf(view, region))
          await list.strike(encodePaths(nodes.map(({ path }) => path)));
      }
      return list.rest();
    } finally {
      list.release();
    }
  }

  async *#nodesOf(
    view: View,
    region: Region,
    isWanted = (path: string): boolean => region.includes(path),
  ): AsyncGenerator<StoredNode[]> {
    const { path } = region.node;
    for await (const all of nodePages({ table: this.whole.table, views: [view] }, path, afterPrefix(path))) {
      this.context.check();
      const nodes = all.filter((node) => isWanted(node.path));
      if (nodes.length > 0) yield nodes;
    }
  }
}
