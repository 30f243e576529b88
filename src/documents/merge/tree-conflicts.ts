/**
 * Finds the subtrees of a document whose rows cannot merge one by one. If the sides disagree on a node's shape or
 * existence, they also disagree on which rows may lie below it. Those rows form a region. A region that both sides
 * changed is one conflict.
 */
import { createHash, type Hash } from "node:crypto";
import type { MergeSide } from "../../api/merge.js";
import { plainRows } from "../../api/operations/plain-rows.js";
import type { DiffRow } from "../../api/repository.js";
import type { Check } from "../../engine/pace.js";
import { Comparison, type TableTrio, type TableVersion } from "../../repository/reads/comparison.js";
import { compareNames } from "../../schema/names.js";
import { type NodeContent, SHAPES } from "../model/tables.js";
import { disagreementOf, fitsSameChildren } from "./node-shapes.js";
import { prefixDeclaredAt } from "./prefixes.js";

const SIDES = ["ours", "theirs"] as const;
type Side = (typeof SIDES)[number];

/** A node that one side or both have changed. */
interface Change extends Readonly<Record<MergeSide, NodeContent | null>> {
  readonly path: string;
  readonly changedBy: readonly Side[];
}

/** What one side has changed below a region's node. */
interface Edits {
  count: number;
  readonly first: string;
  readonly hash: Hash;
}

export class Region {
  readonly #changedBy: Set<Side>;
  readonly #edits: Partial<Record<Side, Edits>> = {};
  readonly #isContested: (rest: string) => boolean;

  constructor(readonly node: Change) {
    this.#changedBy = new Set(node.changedBy);
    this.#isContested = disagreementOf(node.ours, node.theirs);
  }

  get isConflict(): boolean {
    return this.#changedBy.size === SIDES.length;
  }

  includes(path: string): boolean {
    const own = this.node.path;
    return path === own || (path.startsWith(own) && this.#isContested(path.slice(own.length)));
  }

  note(change: Change): void {
    for (const side of change.changedBy) {
      this.#changedBy.add(side);
      if (!this.node[side]) continue;
      this.#edits[side] ??= {
        count: 0,
        first: change.path.slice(this.node.path.length, -1),
        hash: createHash("sha256"),
      };
      this.#edits[side].count++;
      this.#edits[side].hash.update(JSON.stringify([change.path, change[side]]));
    }
  }

  /** Summarizes a side's edits. The digest makes a resolution stale if that side changes the region again. */
  describeEdits(side: MergeSide): string | null {
    const edits = side === "base" ? undefined : this.#edits[side];
    if (!edits) return null;
    const more = edits.count > 1 ? ` and ${edits.count - 1} more` : "";
    return `${edits.first}${more} (${edits.hash.copy().digest("hex").slice(0, 16)})`;
  }
}

function changesOf([base, ours, theirs]: TableTrio, side: Side, check: Check): AsyncIterable<DiffRow> {
  const own = side === "ours" ? ours : theirs;
  const from: TableVersion = base ?? { table: own.table, view: own.view.emptied() };
  return plainRows<DiffRow>(new Comparison(from, own).batches(check));
}

/** Yields the changes of both sides in path order. A path in `baseConflictPaths` counts as changed by both. */
async function* bothChanges(
  tables: TableTrio,
  baseConflictPaths: readonly string[],
  check: Check,
): AsyncGenerator<Change> {
  const streams = SIDES.map((side) => changesOf(tables, side, check)[Symbol.asyncIterator]());
  const nextOf = async (i: number): Promise<DiffRow | undefined> => (await streams[i]?.next())?.value;
  const contentOf = (row: unknown): NodeContent | null => row as NodeContent | null;
  const unknownPaths = baseConflictPaths.toSorted(compareNames).reverse();
  try {
    const heads = [await nextOf(0), await nextOf(1)];
    if (unknownPaths.length === 0 && heads.includes(undefined)) return;
    while (heads.some(Boolean) || unknownPaths.length > 0) {
      const paths = [...heads.map((row) => row?.key.path as string | undefined), unknownPaths.at(-1)];
      const path = paths.filter((each) => each !== undefined).sort(compareNames)[0] as string;
      const [own, other] = heads.map((row, i) => (paths[i] === path ? row : undefined));
      const base = contentOf((own ?? other)?.before ?? null);
      const isBaseUnknown = paths[2] === path && unknownPaths.pop() !== undefined;
      const changedBy = SIDES.filter((_, i) => isBaseUnknown || paths[i] === path);
      yield {
        path,
        changedBy,
        base,
        ours: own ? contentOf(own.after) : base,
        theirs: other ? contentOf(other.after) : base,
      };
      for (const i of [0, 1]) if (paths[i] === path) heads[i] = await nextOf(i);
    }
  } finally {
    for (const stream of streams) await stream.return?.();
  }
}

export interface TreeSurvey {
  /** In path order. */
  readonly conflicts: readonly Region[];
  /** The namespace prefixes of which a side has removed a declaration. */
  readonly removedPrefixes: ReadonlySet<string>;
}

export async function surveyTree(
  tables: TableTrio,
  baseConflictPaths: readonly string[],
  check: Check,
): Promise<TreeSurvey> {
  const [open, conflicts] = [[] as Region[], [] as Region[]];
  const removedPrefixes = new Set<string>();
  const closeUpTo = (path?: string): void => {
    while (open.length > 0 && !path?.startsWith((open.at(-1) as Region).node.path)) {
      const region = open.pop() as Region;
      if (region.isConflict) conflicts.push(region);
    }
  };
  for await (const change of bothChanges(tables, baseConflictPaths, check)) {
    closeUpTo(change.path);
    const region = open.find((each) => each.includes(change.path));
    region?.note(change);
    if (!region && !fitsSameChildren(change.ours, change.theirs)) open.push(new Region(change));
    const isRemoved = change.base?.shape === SHAPES.attribute && !(change.ours && change.theirs);
    const prefix = isRemoved && !region && prefixDeclaredAt(change.path);
    if (prefix) removedPrefixes.add(prefix);
  }
  closeUpTo();
  return { conflicts: conflicts.sort((a, b) => compareNames(a.node.path, b.node.path)), removedPrefixes };
}
