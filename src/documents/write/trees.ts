/** Reads a document's nodes as trees. */
import type { Check } from "../../engine/pace.js";
import { lastStepOf, stepBelow } from "../model/paths.js";
import { type NodeSource, nodePages, type StoredNode } from "../model/stored-nodes.js";
import { afterPrefix, SHAPES } from "../model/tables.js";
import { MAX_DEPTH } from "../read/common.js";

/** The estimated memory overhead of one node, in characters. */
const NODE_CHARACTERS = 100;

export interface Tree extends StoredNode {
  /** The step from the parent, with its trailing `/`. */
  readonly step: string;
  /** In the order of their paths. */
  readonly children: Tree[];
}

export interface TreeSource extends NodeSource {
  readonly check: Check;
}

export function holdersOf({ variants }: StoredNode): bigint {
  return variants.reduce((all, { holders }) => all | holders, 0n);
}

/** Goes through the nodes whose paths start with a prefix. */
export class NodeCursor {
  #pages: AsyncGenerator<StoredNode[]>;
  #page: readonly StoredNode[] = [];
  #next = 0;

  /** If `after` is given, the cursor starts at the first node that follows that path. */
  constructor(
    private readonly source: TreeSource,
    private readonly prefix: string,
    after?: string,
  ) {
    this.#pages = nodePages(source, after === undefined ? prefix : `${after}\0`, afterPrefix(prefix));
  }

  /** Undefined at the end. */
  async peek(): Promise<StoredNode | undefined> {
    if (this.#next === this.#page.length) {
      this.source.check();
      [this.#page, this.#next] = [(await this.#pages.next()).value ?? [], 0];
    }
    return this.#page[this.#next];
  }

  /** Skips all nodes whose paths start with `prefix`. */
  skip(prefix: string): void {
    while (this.#page[this.#next]?.path.startsWith(prefix)) this.#next++;
    if (this.#next === this.#page.length)
      this.#pages = nodePages(this.source, afterPrefix(prefix), afterPrefix(this.prefix));
  }

  /**
   * Consumes the next node and its subtree. If the subtree exceeds `maxCharacters`, this returns undefined and leaves
   * the cursor inside it. A node whose parent is missing, for example after an erasure, is left out.
   */
  async takeTree(step: string, maxCharacters: number): Promise<Tree | undefined> {
    const root: Tree = { ...(this.#page[this.#next++] as StoredNode), step, children: [] };
    const open = [root];
    for (let size = 0; size <= maxCharacters; this.#next++) {
      const node = this.#page[this.#next] ?? (await this.peek());
      if (!node?.path.startsWith(root.path)) return root;
      while (!node.path.startsWith((open.at(-1) as Tree).path)) open.pop();
      const parent = open.at(-1) as Tree;
      const own = open.length <= MAX_DEPTH + 2 ? stepBelow(parent.path, node.path) : undefined;
      if (own === undefined) continue;
      const tree = { path: node.path, variants: node.variants, step: own, children: [] };
      parent.children.push(tree);
      open.push(tree);
      // The root's attributes do not count, because the caller must hold them in memory anyway.
      if (parent === root && node.variants[0]?.shape === SHAPES.attribute) continue;
      size += node.variants.reduce((sum, { value }) => sum + value.length, NODE_CHARACTERS + node.path.length);
    }
    return undefined;
  }
}

/** Null if there is no such node, and undefined if it has more than `maxCharacters` below it. */
export async function readTree(
  source: TreeSource,
  path: string,
  maxCharacters: number,
): Promise<Tree | null | undefined> {
  const cursor = new NodeCursor(source, path);
  return (await cursor.peek())?.path === path ? cursor.takeTree(lastStepOf(path), maxCharacters) : null;
}
