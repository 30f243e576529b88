/**
 * Merges a document. Each conflict over a subtree is resolved as a whole, and the other rows merge in the ordinary way.
 */

import type { Conflict, MergeSide } from "../../api/merge.js";
import { MERGE_SIDES } from "../../api/validation/resolutions.js";
import type { View } from "../../engine/view.js";
import type { CustomMerge, CustomMergeInput } from "../../repository/extensions.js";
import type { BaseConflicts } from "../../repository/merge/base-conflicts.js";
import { type Cells, type PendingConflict, refuseChoice } from "../../repository/merge/pending-conflict.js";
import type { WorkingSet } from "../../repository/working-set.js";
import { compareNames } from "../../schema/names.js";
import { EncodedRows, type RowFeeder } from "../../schema/row-source.js";
import type { Row } from "../../schema/types.js";
import { isJson } from "../../util/objects.js";
import { NOT_IN_XML } from "../../util/xml-text.js";
import { encodeNodes, encodePaths, nodePages, type StoredNode } from "../model/stored-nodes.js";
import { afterPrefix, SHAPES } from "../model/tables.js";
import { disagreementOf, fitsSameChildren } from "./node-shapes.js";
import { missingDeclarations, prefixDeclaredAt } from "./prefixes.js";
import { type Region, surveyTree, type TreeSurvey } from "./tree-conflicts.js";

const FIELDS = ["shape", "value"];
const CHOOSE_A_SIDE = 'choose "ours", "theirs" or "base"';

/**
 * Validates the resolution of one node. A side's own value always fits the surrounding rows. A new value is accepted
 * only for text, ordinary attributes and JSON, because only those can be checked.
 */
function objectionTo(cells: Cells | null, { sides, conflict }: PendingConflict): string | undefined {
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

/** Each side's cells hold the name of that side, so the outcome tells which side was chosen. */
function subtreeConflict(table: string, region: Region): PendingConflict {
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
    conflicting: FIELDS,
    sides: { base: cellsOf("base"), ours: cellsOf("ours"), theirs: cellsOf("theirs") },
    merged: new Map(),
    accept: () => refuseChoice(`this conflict is over a subtree; ${CHOOSE_A_SIDE}`),
    objection: (cells) => {
      if (!node.base && cells?.get("shape") === "base") return 'the base lacks this node; choose "ours" or "theirs"';
      const isOneSide = cells ? new Set(cells.values()).size === 1 : kind === "delete";
      return isOneSide ? undefined : `this conflict is over a subtree; ${CHOOSE_A_SIDE}`;
    },
    recordInBase: () => cellsOf("ours"),
  };
}

export class DocumentMerge implements CustomMerge {
  exclusion: CustomMerge["exclusion"];
  readonly objection = objectionTo;

  private constructor(
    private readonly input: CustomMergeInput,
    private readonly survey: TreeSurvey,
  ) {}

  static async start(input: CustomMergeInput): Promise<DocumentMerge> {
    const baseConflictPaths = input.baseConflictKeys.map(([path]) => path as string);
    const survey = await surveyTree(input.versions, baseConflictPaths, input.check);
    const merge = new DocumentMerge(input, survey);
    if (survey.conflicts.length === 0) return merge;
    merge.exclusion = {
      views: {
        base: await merge.#withoutConflicts(input.views.base),
        theirs: await merge.#withoutConflicts(input.views.theirs),
      },
      excludes: ([path]) => survey.conflicts.some((region) => region.includes(path as string)),
    };
    return merge;
  }

  async *addConflicts(ordinary: AsyncIterable<PendingConflict>): AsyncGenerator<PendingConflict> {
    const waiting = this.survey.conflicts.toReversed();
    for await (const row of ordinary) {
      while (
        waiting.length > 0 &&
        compareNames((waiting.at(-1) as Region).node.path, row.conflict.key?.path as string) < 0
      )
        yield subtreeConflict(this.input.table.name, waiting.pop() as Region);
      yield row;
    }
    for (const region of waiting.reverse()) yield subtreeConflict(this.input.table.name, region);
  }

  async finish(work: WorkingSet): Promise<void> {
    const { table, views, resolver, check } = this.input;
    const chosen: [Region, MergeSide][] = [];
    for (const region of this.survey.conflicts) {
      if (resolver.recorded) {
        await this.#recordRegion(region, resolver.recorded);
        continue;
      }
      const outcome = resolver.settle(subtreeConflict(table.name, region));
      const side =
        outcome === null ? (region.node.ours ? "theirs" : "ours") : (outcome?.get("shape") as MergeSide | undefined);
      if (side && side !== "ours") chosen.push([region, side]);
    }
    // Apply inner subtrees first, because the choice for an outer one may remove them.
    for (const [region, side] of chosen.reverse()) await this.#take(work, region, side);

    if (this.survey.removedPrefixes.size === 0) return;
    const source = { table, views: [work.view(table), views.ours, views.theirs, views.base] };
    const missing = await missingDeclarations(source, this.survey.removedPrefixes, check);
    if (missing.length > 0) await this.#write(work, "upsert", [missing]);
  }

  /**
   * Replaces a region by one side's rows. Choosing the base also removes rows that both sides have but that its shape
   * cannot hold.
   */
  async #take(work: WorkingSet, region: Region, side: MergeSide): Promise<void> {
    const { path, base, ours, theirs } = region.node;
    const isUnfit = side === "base" ? disagreementOf(base, ours ?? theirs) : () => false;
    const isTaken = (own: string): boolean => region.includes(own) || isUnfit(own.slice(path.length));
    await this.#write(work, "delete", this.#nodesOf(work.view(this.input.table), region, isTaken));
    await this.#write(work, "upsert", this.#nodesOf(this.input.views[side], region, isTaken));
  }

  async #write(
    work: WorkingSet,
    mode: "delete" | "upsert",
    pages: AsyncIterable<StoredNode[]> | StoredNode[][],
  ): Promise<void> {
    const feed = async (feeder: RowFeeder): Promise<void> => {
      for await (const nodes of pages) await feeder.feed(EncodedRows.of(encodeNodes(nodes)));
    };
    await work.write(this.input.table, mode, feed, this.input.check);
  }

  async #recordRegion(region: Region, baseConflicts: BaseConflicts): Promise<void> {
    const { table, views } = this.input;
    for (const view of [views.ours, views.theirs]) {
      for await (const nodes of this.#nodesOf(view, region)) {
        for (const { path } of nodes)
          baseConflicts.addRow(table.schema, table.keyText({ path }), { key: [path], columns: undefined });
      }
    }
  }

  async #withoutConflicts(view: View): Promise<View> {
    const tracker = view.trackKeys();
    try {
      for (const region of this.survey.conflicts) {
        for await (const nodes of this.#nodesOf(view, region))
          await tracker.markSeen(encodePaths(nodes.map(({ path }) => path)));
      }
      return tracker.unseen();
    } finally {
      tracker.release();
    }
  }

  async *#nodesOf(
    view: View,
    region: Region,
    isWanted = (path: string): boolean => region.includes(path),
  ): AsyncGenerator<StoredNode[]> {
    const { path } = region.node;
    for await (const all of nodePages({ table: this.input.table, views: [view] }, path, afterPrefix(path))) {
      this.input.check();
      const nodes = all.filter((node) => isWanted(node.path));
      if (nodes.length > 0) yield nodes;
    }
  }
}
