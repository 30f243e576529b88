/**
 * An immutable search tree of tables, ordered by name. An edit copies one path and shares the rest.
 *
 * Each table decides by its own name and size at which levels a node ends after it, as in a prolly tree. The same tables
 * therefore always give the same nodes, whatever edits led to them.
 */
import { createHash } from "node:crypto";
import { compareNames } from "../../schema/names.js";
import { Table } from "../../schema/table.js";
import { fromHex, sha256 } from "./codec.js";
import { encodeSchema } from "./stored-schema.js";

/** The mean size of a leaf, and the mean number of children of other nodes. */
const [LEAF_BYTES, FANOUT] = [512, 8];
export const MAX_LEVEL = 8;

interface Encoded {
  /** A `Schema` of this table alone. The schema of several tables is the concatenation of theirs. */
  readonly bytes: Uint8Array;
  /** The nodes below this level end after the table. */
  readonly rank: number;
}

const encodings = new WeakMap<Table, Encoded>();

function encoded(table: Table): Encoded {
  let known = encodings.get(table);
  if (!known) {
    // The encoder returns a slice of a shared pool, which the cache must not keep alive.
    const bytes = new Uint8Array(encodeSchema([table.schema]));
    const hash = createHash("sha256").update(table.name).digest();
    let rank = hash.readUInt16LE() % LEAF_BYTES < bytes.length ? 1 : 0;
    while (rank > 0 && rank < MAX_LEVEL && hash.readUInt8(rank + 1) % FANOUT === 0) rank++;
    known = { bytes, rank };
    encodings.set(table, known);
  }
  return known;
}

export function bytesOf(table: Table): Uint8Array {
  return encoded(table).bytes;
}

export function haveSameSchema(a: Table | undefined, b: Table | undefined): boolean {
  return a === b || (a !== undefined && b !== undefined && Buffer.compare(bytesOf(a), bytesOf(b)) === 0);
}

type Item = Table | TreeNode;

function lastOf(item: Item): Table {
  return item instanceof Table ? item : item.last;
}

export class TreeNode {
  readonly last: Table;
  #digest: string | undefined;
  #schemaBytes: number | undefined;
  /** Of a leaf only. */
  #schema: Uint8Array | undefined;

  /** A leaf has level 0 and holds tables. Any other node holds nodes of the level below. No node is empty. */
  constructor(
    readonly level: number,
    readonly items: readonly Item[],
    digest?: string,
  ) {
    this.last = lastOf(items.at(-1) as Item);
    this.#digest = digest;
  }

  /** Empty for a leaf. */
  get children(): readonly TreeNode[] {
    return this.level === 0 ? [] : (this.items as TreeNode[]);
  }

  /** The SHA-256 of `encode()`. */
  get digest(): string {
    this.#digest ??= sha256(this.encode());
    return this.#digest;
  }

  /** The length of `schema()`. */
  get schemaBytes(): number {
    this.#schemaBytes ??= this.items.reduce(
      (sum, item) => sum + (item instanceof Table ? bytesOf(item).length : item.schemaBytes),
      0,
    );
    return this.#schemaBytes;
  }

  /** The stored form: the level, then a leaf's `Schema` or the children's digests. */
  encode(): Uint8Array {
    const parts = this.items.map((item) => (item instanceof Table ? bytesOf(item) : fromHex(item.digest)));
    return Buffer.concat([Uint8Array.of(this.level), ...parts]);
  }

  /** The `Schema` of all tables under the node. */
  schema(): Uint8Array {
    return Buffer.concat(this.#leafSchemas([]));
  }

  #leafSchemas(found: Uint8Array[]): Uint8Array[] {
    for (const child of this.children) child.#leafSchemas(found);
    if (this.level > 0) return found;
    // It is copied out of Node's shared pool, which the node must not keep alive.
    this.#schema ??= new Uint8Array(Buffer.concat(this.tables().map(bytesOf)));
    found.push(this.#schema);
    return found;
  }

  /** Appends the tables under the node to `found`, in order. */
  tables(found: Table[] = []): Table[] {
    for (const item of this.items) item instanceof Table ? found.push(item) : item.tables(found);
    return found;
  }

  /** The position of the first item that has a name from `name` on. It is past the end if none has. */
  positionOf(name: string): number {
    let [low, high] = [0, this.items.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (compareNames(lastOf(this.items[middle] as Item).name, name) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** Undefined is the tree without tables. */
export type Tree = TreeNode | undefined;

/** Groups consecutive items into nodes of `level`. An item that an edit has left without its end is joined to the next. */
function group(level: number, given: readonly Item[]): TreeNode[] {
  const items: Item[] = [];
  for (const item of given) {
    const previous = items.at(-1);
    if (previous instanceof TreeNode && encoded(previous.last).rank < level)
      items.splice(-1, 1, ...group(level - 1, [...previous.items, ...(item as TreeNode).items]));
    else items.push(item);
  }
  const nodes: TreeNode[] = [];
  let start = 0;
  for (const [i, item] of items.entries()) {
    if (i + 1 < items.length && encoded(lastOf(item)).rank <= level) continue;
    nodes.push(new TreeNode(level, items.slice(start, i + 1)));
    start = i + 1;
  }
  return nodes;
}

function rootOver(given: readonly TreeNode[]): Tree {
  let nodes = given;
  while (nodes.length > 1) nodes = group((nodes[0] as TreeNode).level + 1, nodes);
  let [root] = nodes;
  while (root?.children.length === 1) [root] = root.children;
  return root;
}

/** The names must differ. */
export function treeOf(tables: readonly Table[]): Tree {
  return rootOver(
    group(
      0,
      tables.toSorted((a, b) => compareNames(a.name, b.name)),
    ),
  );
}

function edited(node: TreeNode, name: string, table: Table | undefined): TreeNode[] {
  const { level, items, children } = node;
  const position = node.positionOf(name);
  if (level === 0) {
    const replaced = (items[position] as Table | undefined)?.name === name ? 1 : 0;
    return group(0, items.toSpliced(position, replaced, ...(table ? [table] : [])));
  }
  const i = Math.min(position, items.length - 1);
  return group(level, items.toSpliced(i, 1, ...edited(children[i] as TreeNode, name, table)));
}

/** Returns the tree in which `name` is that of `table`, or of no table. */
export function withEntry(tree: Tree, name: string, table: Table | undefined): Tree {
  return tree ? rootOver(edited(tree, name, table)) : treeOf(table ? [table] : []);
}

/** The first table whose name is `name` or comes after it. */
export function firstFrom(tree: Tree, name: string): Table | undefined {
  let item: Item | undefined = tree;
  while (item instanceof TreeNode) item = item.items[item.positionOf(name)];
  return item;
}

/** Returns the nodes of each tree that the other lacks, parents first. It does not descend into a node that both have. */
export function unsharedNodes(a: Tree, b: Tree): [TreeNode[], TreeNode[]] {
  const unshared: [TreeNode[], TreeNode[]] = [[], []];
  let rows = [a, b].map((root) => (root ? [root] : []));
  for (let level = a === b ? -1 : Math.max(a?.level ?? -1, b?.level ?? -1); level >= 0; level--) {
    const digests = rows.map((row) => new Set(row.map(({ digest }) => digest)));
    rows = rows.map((row, side) =>
      row.flatMap((node) => {
        if (node.level < level) return node;
        if (digests[1 - side]?.has(node.digest)) return [];
        unshared[side]?.push(node);
        return node.children;
      }),
    );
  }
  return unshared;
}

/** Returns the tables of each tree that the other lacks or has with another schema, sorted by name. */
export function unsharedTables(a: Tree, b: Tree): [Table[], Table[]] {
  // This spares the first schema that is loaded from being encoded and hashed.
  if (!a || !b) return [a?.tables() ?? [], b?.tables() ?? []];
  const [own, other] = unsharedNodes(a, b).map((nodes) =>
    nodes.flatMap((node) => (node.level === 0 ? node.tables() : [])),
  ) as [Table[], Table[]];
  const lackedBy = (tables: readonly Table[]): ((table: Table) => boolean) => {
    const byName = new Map(tables.map((table) => [table.name, table]));
    return (table) => !haveSameSchema(table, byName.get(table.name));
  };
  return [own.filter(lackedBy(other)), other.filter(lackedBy(own))];
}
