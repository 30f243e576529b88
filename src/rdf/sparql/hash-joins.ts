/** `OPTIONAL` and `MINUS`, with the right side in memory. Comunica's hash joins take no condition, and mistake unbound variables. */
import type { Bindings, BindingsStream, IQueryOperationResultBindings, MetadataBindings } from "@comunica/types";
import { MetadataValidationState } from "@comunica/utils-metadata";
import { addTo } from "../../util/objects.js";
import { BatchIterator } from "./batch-iterator.js";

type Side = IQueryOperationResultBindings;
type Condition = (row: Bindings) => Promise<boolean>;

/** Different terms may share a key. */
const keyOf = (row: Bindings, variables: readonly string[]): string =>
  variables.map((name) => row.get(name)?.value).join(" ");

/**
 * The right rows that bind the same subset of the left side's variables. A hash index is built for each set of
 * variables that a left row shares with them.
 */
class RowGroup {
  readonly #indexes = new Map<string, Map<string, Bindings[]>>();

  constructor(
    private readonly variables: readonly string[],
    private readonly rows: readonly Bindings[],
  ) {}

  sharedWith(row: Bindings): string[] {
    return this.variables.filter((name) => row.has(name));
  }

  /** Returns every row that is compatible with `row`, and possibly others. */
  candidatesFor(row: Bindings): readonly Bindings[] {
    const shared = this.sharedWith(row);
    let index = this.#indexes.get(shared.join());
    if (!index) {
      index = new Map();
      for (const each of this.rows) addTo(index, keyOf(each, shared), each);
      this.#indexes.set(shared.join(), index);
    }
    return index.get(keyOf(row, shared)) ?? [];
  }
}

async function groupsOf(left: Side, right: Side): Promise<RowGroup[]> {
  const variables = (await left.metadata()).variables.map(({ variable }) => variable.value);
  const groups = new Map<string, Bindings[]>();
  for (const row of await right.bindingsStream.toArray())
    addTo(groups, JSON.stringify(variables.filter((name) => row.has(name))), row);
  return [...groups].map(([bound, rows]) => new RowGroup(JSON.parse(bound), rows));
}

async function* joinedRows(left: Side, right: Side, passes: Condition | undefined): AsyncGenerator<Bindings[]> {
  const groups = await groupsOf(left, right);
  for await (const row of left.bindingsStream) {
    const joined: Bindings[] = [];
    for (const other of groups.flatMap((group) => group.candidatesFor(row))) {
      const merged = row.merge(other);
      if (merged && (!passes || (await passes(merged)))) joined.push(merged);
    }
    yield joined.length > 0 ? joined : [row];
  }
}

/** A right row removes a compatible left row only if the two share a bound variable. */
async function* remainingRows(left: Side, right: Side): AsyncGenerator<Bindings[]> {
  const groups = await groupsOf(left, right);
  for await (const row of left.bindingsStream) {
    const sharing = groups.filter((group) => group.sharedWith(row).length > 0);
    if (!sharing.some((group) => group.candidatesFor(row).some((other) => row.merge(other)))) yield [row];
  }
}

async function joinedMetadata(left: Side, right: Side): Promise<MetadataBindings> {
  const [own, other] = [await left.metadata(), await right.metadata()];
  const added = other.variables.filter(({ variable }) => !own.variables.some((each) => each.variable.equals(variable)));
  return {
    state: new MetadataValidationState(),
    cardinality: { type: "estimate", value: own.cardinality.value },
    variables: [...own.variables, ...added.map(({ variable }) => ({ variable, canBeUndef: true }))],
  };
}

function resultOf(rows: AsyncGenerator<Bindings[]>, sides: readonly Side[], metadata: Side["metadata"]): Side {
  const stream = new BatchIterator(rows, () => {
    for (const side of sides) side.bindingsStream.destroy();
  });
  return { type: "bindings", bindingsStream: stream as unknown as BindingsStream, metadata };
}

export function leftJoin(left: Side, right: Side, passes: Condition | undefined): Side {
  return resultOf(joinedRows(left, right, passes), [left, right], () => joinedMetadata(left, right));
}

export function minus(left: Side, right: Side): Side {
  return resultOf(remainingRows(left, right), [left, right], () => left.metadata());
}
