/** The three-way merge of one definition, a table's or a column's, as a row of attributes. */

import type { MergeSide } from "../../api/merge.js";
import { CoppiceError, show } from "../../errors.js";
import { type Identified, idsOf, type Match } from "../../schema/matching.js";
import type { Row, Value } from "../../schema/types.js";
import { spell } from "../../schema/value-text.js";
import type { BaseConflicts } from "./base-conflicts.js";
import type { MergeContext } from "./context.js";
import type { Cells, PendingConflict } from "./pending-conflict.js";
import { toCells } from "./row-conflict.js";

export interface DefinitionConflict<T> extends Readonly<Record<MergeSide, Row | null>> {
  readonly table: string;
  /** The columns concerned. */
  readonly fields: readonly string[];
  /** The index or constraint concerned. */
  readonly constraint?: string;
  /** Builds the definition from its attributes, or from null for a deletion. Throws if they are invalid. */
  build(attributes: Row | null): T;
  /** Records that these attributes of a virtual base are unknown. */
  recordInBase(baseConflicts: BaseConflicts, attributes: readonly string[]): void;
}

/** The outcome of a conflict, or undefined if the conflict stays open. */
export type Settled<T> = { readonly outcome: T } | undefined;

const toRow = (cells: Cells | null): Row | null => cells && (Object.fromEntries(cells) as Row);

function objectionTo(build: () => unknown): string | undefined {
  try {
    build();
    return undefined;
  } catch (error) {
    if (error instanceof CoppiceError) return error.message;
    throw error;
  }
}

/** Asks the resolver to settle a conflict. `merged` holds the attributes that do not conflict. */
export function settleDefinition<T>(context: MergeContext, given: DefinitionConflict<T>, merged: Row = {}): Settled<T> {
  const { table, fields, base, ours, theirs, constraint } = given;
  const present = (ours ?? theirs) as Row;
  const names = Object.keys(present);
  const conflicting = names.filter((name) => !Object.hasOwn(merged, name));
  const pending: PendingConflict = {
    conflict: {
      table,
      kind: "schema",
      key: null,
      fields,
      base,
      ours,
      theirs,
      ...(constraint !== undefined && { constraint }),
    },
    names,
    conflicting,
    sides: { base: toCells(base), ours: toCells(ours), theirs: toCells(theirs) },
    merged: toCells(ours && theirs ? merged : present) as Cells,
    accept(name, value) {
      if (value !== null && typeof value === "object" && !(value instanceof Uint8Array))
        throw new CoppiceError("INVALID_RESOLUTION", `${show(name)} cannot be ${show(value)}; give it as text`);
      return value === null || name === "nullable" ? (value as Value) : spell(value as NonNullable<Value>);
    },
    objection: (cells) => objectionTo(() => given.build(toRow(cells))),
    recordInBase(baseConflicts) {
      given.recordInBase(baseConflicts, conflicting);
      const placeholder = { ...present, ...merged };
      return toCells(objectionTo(() => given.build(placeholder)) ? present : placeholder) as Cells;
    },
  };
  const cells = context.resolver.settle(pending);
  return cells === undefined ? undefined : { outcome: given.build(toRow(cells)) };
}

/** Merges a definition that both sides have. `original` is the base's item, whose attributes may be unknown. */
export function mergeDefinition<T>(
  context: MergeContext,
  given: DefinitionConflict<T>,
  original: Identified | undefined,
): Settled<T> {
  const { base, ours, theirs } = given as Record<"ours" | "theirs", Row> & { base: Row | null };
  const merged: Row = {};
  for (const [name, own] of Object.entries(ours)) {
    const other = theirs[name] as Value;
    const known = context.baseConflicts.has(original, name) ? undefined : base?.[name];
    if (own === other || other === known) merged[name] = own;
    else if (own === known) merged[name] = other;
  }
  if (Object.keys(merged).length < Object.keys(ours).length) return settleDefinition(context, given, merged);
  // Changes to different attributes may still not go together, such as a type and a rule that needs another.
  if (objectionTo(() => given.build(merged))) return settleDefinition(context, given, { name: merged.name as Value });
  return { outcome: given.build(merged) };
}

/** The merged item keeps our id, and has their ids as aliases. */
export function identityOf([, ...sides]: Match<Identified>): Pick<Identified, "id" | "aliases"> {
  const [id, ...others] = new Set(sides.flatMap((item) => (item ? idsOf(item) : [])));
  return { id: id as string, ...(others.length > 0 && { aliases: others.sort() }) };
}

/** Removes the aliases that another item already uses, so that each stored value belongs to one item. */
export function withDistinctIds<T extends Identified>(items: readonly T[]): T[] {
  const taken = new Set(items.map(({ id }) => id));
  return items.map((item) => {
    const { aliases: all, ...rest } = item;
    if (!all) return item;
    const aliases = all.filter((id) => !taken.has(id));
    for (const id of aliases) taken.add(id);
    return { ...rest, ...(aliases.length > 0 && { aliases }) } as T;
  });
}
