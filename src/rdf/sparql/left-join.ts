/** Joins the two sides of an `OPTIONAL`. Comunica's hash join takes no condition, and mistakes unbound variables. */
import type { Bindings, BindingsStream, IQueryOperationResultBindings, MetadataBindings } from "@comunica/types";
import { MetadataValidationState } from "@comunica/utils-metadata";
import { addTo } from "../../base/grouping.js";
import { BatchIterator } from "./batch-iterator.js";

type Side = IQueryOperationResultBindings;
type Condition = (row: Bindings) => Promise<boolean>;

/** Undefined if the row leaves one of the variables unbound. Different terms may share a key. */
function keyOf(row: Bindings, variables: readonly string[]): string | undefined {
  const values = variables.map((name) => row.get(name)?.value);
  return values.includes(undefined) ? undefined : values.join(" ");
}

/** The right side is held in memory, hashed on the shared variables that it always binds. */
async function* joinedRows(left: Side, right: Side, passes: Condition | undefined): AsyncGenerator<Bindings[]> {
  const rightRows = await right.bindingsStream.toArray();
  const shared = (await left.metadata()).variables
    .map(({ variable }) => variable.value)
    .filter((name) => rightRows.every((row) => row.has(name)));
  const byKey = new Map<string | undefined, Bindings[]>();
  for (const row of rightRows) addTo(byKey, keyOf(row, shared), row);
  for await (const row of left.bindingsStream) {
    const [key, joined] = [keyOf(row, shared), [] as Bindings[]];
    for (const other of key === undefined ? rightRows : (byKey.get(key) ?? [])) {
      const merged = row.merge(other);
      if (merged && (!passes || (await passes(merged)))) joined.push(merged);
    }
    yield joined.length > 0 ? joined : [row];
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

export function leftJoin(left: Side, right: Side, passes: Condition | undefined): Side {
  const bindingsStream = new BatchIterator(joinedRows(left, right, passes), () => {
    for (const side of [left, right]) side.bindingsStream.destroy();
  });
  return {
    type: "bindings",
    bindingsStream: bindingsStream as unknown as BindingsStream,
    metadata: () => joinedMetadata(left, right),
  };
}
