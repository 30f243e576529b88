/** Keeps schemas in the catalog: a small one whole, and a large one as the nodes of its tree, which schemas share. */

import type { CatalogEntries, Store } from "../../engine/store.js";
import { CoppiceError } from "../../errors.js";
import { Table } from "../../schema/table.js";
import type { TableSchema } from "../../schema/types.js";
import { recentValues } from "../../util/cache.js";
import { fromHex, sha256, toHex } from "./codec.js";
import { decodeSchema } from "./stored-schema.js";
import { NO_TABLES, TableSet } from "./table-set.js";
import { MAX_LEVEL, TreeNode, unsharedNodes } from "./table-tree.js";

/** Followed by a schema's hash. The value is the whole schema. */
const WHOLE_KEY = "s";
/** Followed by a schema's hash. The value is the digest of the root of its tree. */
const ROOT_KEY = "S";
/** Followed by a node's digest. */
const NODE_KEY = "T";
/** Up to this size, a whole schema takes about as few bytes as the nodes that a change would write. */
const MAX_WHOLE_BYTES = 2048;
const DIGEST_BYTES = 32;

function damaged(what: string): never {
  throw new CoppiceError("CORRUPT", `the repository ${what}; restore it from a backup`);
}

export class SchemaStore {
  readonly #store: Store;
  readonly #sets = recentValues<string, TableSet>(64);
  /** Through these, a schema that is loaded shares its nodes with those in memory. */
  readonly #nodes = recentValues<string, TreeNode>(1 << 13);
  /** The set from which the next one that is loaded takes its index. */
  #latest = NO_TABLES;

  constructor(store: Store) {
    this.#store = store;
  }

  async load(hash: string): Promise<TableSet> {
    let tables = hash === NO_TABLES.hash ? NO_TABLES : this.#sets.get(hash);
    if (!tables) {
      tables = await this.#read(hash);
      this.remember(tables);
    }
    return tables;
  }

  /** Call it once the entries of `tables` are durable. */
  remember(tables: TableSet): void {
    this.#sets.set(tables.hash, tables);
    this.#latest = tables;
  }

  /** Returns the entries that store `tables`, given that `earlier` is stored. */
  async entriesOf(tables: TableSet, earlier: TableSet): Promise<CatalogEntries> {
    const { tree, hash } = tables;
    if (!tree || tree.level === 0 || tree.schemaBytes <= MAX_WHOLE_BYTES) return [[WHOLE_KEY + hash, tables.encode()]];
    const root = await this.#store.readCatalog(ROOT_KEY + earlier.hash);
    const stored = root && toHex(root) === earlier.tree?.digest ? earlier.tree : undefined;
    const [nodes] = unsharedNodes(tree, stored);
    for (const node of nodes) this.#nodes.set(node.digest, node);
    return [
      [ROOT_KEY + hash, fromHex(tree.digest)],
      ...nodes.map((node) => [NODE_KEY + node.digest, node.encode()] as const),
    ];
  }

  /** Returns every form that a table has in a stored schema. A form may appear more than once. */
  async allTables(): Promise<TableSchema[]> {
    const [whole, nodes] = [await this.#store.listCatalog(WHOLE_KEY), await this.#store.listCatalog(NODE_KEY)];
    return [
      ...whole.flatMap(([, bytes]) => decodeSchema(bytes)),
      ...nodes.flatMap(([, bytes]) => (bytes[0] === 0 ? decodeSchema(bytes.subarray(1)) : [])),
    ];
  }

  /**
   * Throws CORRUPT unless the catalog holds all of a schema, which the caches would hide. It skips the nodes whose digests
   * are in `sound`, and adds those that it has read.
   */
  async check(hash: string, sound: Set<string>): Promise<void> {
    if (hash === NO_TABLES.hash) return;
    const checkNode = async ({ digest, children }: TreeNode): Promise<void> => {
      await this.#nodeBytes(digest);
      for (const child of children) if (!sound.has(child.digest)) await checkNode(child);
      sound.add(digest);
    };
    const root = await this.#store.readCatalog(ROOT_KEY + hash);
    if (root) return checkNode(await this.#node(toHex(root), MAX_LEVEL + 1));
    const whole = await this.#store.readCatalog(WHOLE_KEY + hash);
    if (!whole || sha256(whole) !== hash) damaged(`lacks schema ${hash}`);
  }

  async #read(hash: string): Promise<TableSet> {
    const root = await this.#store.readCatalog(ROOT_KEY + hash);
    if (root) {
      const tree = await this.#node(toHex(root), MAX_LEVEL + 1);
      return this.#latest.withTree(tree, hash);
    }
    const whole = (await this.#store.readCatalog(WHOLE_KEY + hash)) ?? damaged(`lacks schema ${hash}`);
    return TableSet.of(
      decodeSchema(whole).map((schema) => new Table(schema)),
      hash,
    );
  }

  async #nodeBytes(digest: string): Promise<Buffer> {
    const bytes = await this.#store.readCatalog(NODE_KEY + digest);
    return bytes && sha256(bytes) === digest ? bytes : damaged(`lacks part ${digest} of a schema`);
  }

  async #node(digest: string, parentLevel: number): Promise<TreeNode> {
    const known = this.#nodes.get(digest);
    if (known) return known;
    const bytes = await this.#nodeBytes(digest);
    const [level, body] = [bytes.readUInt8(), bytes.subarray(1)];
    const malformed = (): never => damaged(`holds a malformed part ${digest} of a schema`);
    if (level >= parentLevel) malformed();
    const items: (Table | TreeNode)[] = level === 0 ? decodeSchema(body).map((schema) => new Table(schema)) : [];
    for (let offset = 0; level > 0 && offset < body.length; offset += DIGEST_BYTES) {
      const child = await this.#node(toHex(body.subarray(offset, offset + DIGEST_BYTES)), level);
      items.push(child.level === level - 1 ? child : malformed());
    }
    if (items.length === 0) malformed();
    const node = new TreeNode(level, items, digest);
    this.#nodes.set(digest, node);
    return node;
  }
}
