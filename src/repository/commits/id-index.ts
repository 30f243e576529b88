/** An immutable trie from the ids of tables, in hex, to the names of the tables that have them. An edit copies one path. */

interface Entry {
  readonly id: string;
  readonly names: readonly string[];
}

/** An array has a place for each value of the next digit. */
export type IdIndex = undefined | Entry | IdIndex[];

function digitOf(id: string, depth: number): number {
  // A damaged id may be too short. Its end then takes a place of its own.
  return depth < id.length ? Number.parseInt(id.charAt(depth), 16) : 16;
}

export function namesWithId(index: IdIndex, id: string): readonly string[] {
  let node = index;
  for (let depth = 0; Array.isArray(node); depth++) node = node[digitOf(id, depth)];
  return node?.id === id ? node.names : [];
}

export function withNames(index: IdIndex, id: string, names: readonly string[], depth = 0): IdIndex {
  if (!Array.isArray(index) && (!index || index.id === id)) return names.length > 0 ? { id, names } : undefined;
  const children = Array.isArray(index) ? [...index] : [];
  if (!Array.isArray(index)) children[digitOf(index.id, depth)] = index;
  const digit = digitOf(id, depth);
  children[digit] = withNames(children[digit], id, names, depth + 1);
  return children.some(Boolean) ? children : undefined;
}
