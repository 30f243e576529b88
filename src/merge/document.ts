/** Merges a document: its conflicts over subtrees are set aside and settled whole, and the other rows merge as any do. */
import type { View } from "../engine/view.js";
import { encodeNodes, encodePaths, nodePages, type StoredNode } from "../repo/document-rows.js";
import type { Conflict, MergeSide } from "../repo/merge-api.js";
import { MERGE_SIDES } from "../repo/resolutions.js";
import type { WorkingSet } from "../repo/working-set.js";
import { afterPrefix, SHAPES } from "../schema/document-tables.js";
import { compareNames } from "../schema/names.js";
import { EncodedRows, type RowFeeder } from "../schema/row-source.js";
import type { Row } from "../schema/types.js";
import { NOT_IN_XML } from "../schema/xml-text.js";
import type { MergeContext } from "./context.js";
import { type Cells, type Dispute, refuseChoice } from "./dispute.js";
import { Doubts } from "./doubts.js";
import { narrowed, type RowPlan } from "./row-plan.js";
import { type Region, surveyTree } from "./tree-conflicts.js";

const FIELDS = ["shape", "value"];
const CHOOSE_A_SIDE = 'choose "ours", "theirs" or "base"';

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** Only a side's own row is sure to fit the rows around it, and only text and JSON can be checked. */
function objectionTo(cells: Cells | null, { sides }: Dispute): string | undefined {
  const [shape, value] = [sides.ours?.get("shape"), String(cells?.get("value"))];
  if (!cells) return shape === SHAPES.attribute ? undefined : 'both sides have this node; choose "ours" or "theirs"';
  if (cells.get("shape") !== shape) return 'the sides agree on the shape, so it must stay; choose "ours" or "theirs"';
  if (MERGE_SIDES.some((side) => sides[side]?.get("value") === value)) return undefined;
  if (shape === SHAPES.json) return isJson(value) ? undefined : "the value must be JSON, with any string in quotes";
  if (shape !== SHAPES.text && shape !== SHAPES.attribute) return `markup cannot be given here; ${CHOOSE_A_SIDE}`;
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
    objection: (cells) =>
      (cells ? new Set(cells.values()).size === 1 : kind === "delete")
        ? undefined
        : `this conflict is over a subtree; ${CHOOSE_A_SIDE}`,
    doubt: () => cellsOf("ours"),
  };
}

export class DocumentMerge {
  /** For the rows outside the conflicts. Within those, ours' rows stay as they are. */
  #rest: RowPlan;

  private constructor(
    private readonly context: MergeContext,
    private readonly whole: RowPlan,
    private readonly conflicts: readonly Region[],
  ) {
    this.#rest = whole;
  }

  static async plan(context: MergeContext, whole: RowPlan): Promise<DocumentMerge> {
    const doubted = [...whole.doubts.values()].map(({ key }) => key[0] as string);
    const { conflicts, keptDeclarations } = await surveyTree(whole.step.tables, doubted, context.check);
    const merge = new DocumentMerge(context, whole, conflicts);
    if (conflicts.length + keptDeclarations.length === 0) return merge;
    // What the base lacks, the side that has it seems to have added.
    const views = {
      base: await merge.#without(whole.input.base, keptDeclarations),
      theirs: await merge.#without(whole.input.theirs, []),
    };
    merge.#rest = narrowed(whole, views, ([path]) => !conflicts.some((region) => region.includes(path as string)));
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
    const waiting = this.conflicts.toReversed();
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
    const { arbiter } = this.context;
    for (const region of this.conflicts) {
      if (arbiter instanceof Doubts) {
        await this.#doubt(region, arbiter);
        continue;
      }
      const outcome = arbiter.settle(disputeOver(this.whole.table.name, region));
      const side =
        outcome === null ? (region.node.ours ? "theirs" : "ours") : (outcome?.get("shape") as MergeSide | undefined);
      if (side && side !== "ours") await this.#take(work, region, side);
    }
  }

  /** The base may differ from both sides anywhere below the node, so all of its subtree is taken. */
  async #take(work: WorkingSet, region: Region, side: MergeSide): Promise<void> {
    const { table, input } = this.whole;
    for (const [mode, view] of [
      ["delete", work.view(table)],
      ["upsert", input[side]],
    ] as const) {
      const feed = async (feeder: RowFeeder): Promise<void> => {
        for await (const nodes of this.#nodesOf(view, region, side === "base"))
          await feeder.feed(EncodedRows.of(encodeNodes(nodes)));
      };
      await work.write(table, mode, feed, this.context.check);
    }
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

  async #without(view: View, paths: readonly string[]): Promise<View> {
    const list = view.checklist();
    try {
      await list.strike(encodePaths(paths));
      for (const region of this.conflicts) {
        for await (const nodes of this.#nodesOf(view, region))
          await list.strike(encodePaths(nodes.map(({ path }) => path)));
      }
      return list.rest();
    } finally {
      list.release();
    }
  }

  async *#nodesOf(view: View, region: Region, isWholeSubtree = false): AsyncGenerator<StoredNode[]> {
    const { path } = region.node;
    for await (const all of nodePages({ table: this.whole.table, views: [view] }, path, afterPrefix(path))) {
      this.context.check();
      const nodes = isWholeSubtree ? all : all.filter((node) => region.includes(node.path));
      if (nodes.length > 0) yield nodes;
    }
  }
}
