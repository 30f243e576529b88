import { createHash, type Hash } from "node:crypto";
import type { Tree, TreeNode } from "./table-tree.js";

/** A node of this level holds some tens of KiB of the schema. */
const PART_LEVEL = 2;

interface Part {
  readonly node: TreeNode;
  readonly bytes: Uint8Array;
  /** The state of the hash after this part. */
  readonly state: Hash;
}

function partsOf(node: TreeNode): TreeNode[] {
  return node.level <= PART_LEVEL ? [node] : node.children.flatMap(partsOf);
}

/**
 * Computes the SHA-256 of whole schemas, which commit ids cover. It keeps the parts of the last schema, so for a similar
 * one it joins only the parts that differ, and hashes only from the first of them on.
 */
export class SchemaHasher {
  #parts: readonly Part[] = [];

  hash(tree: Tree): string {
    const known = new Map(this.#parts.map(({ node, bytes }) => [node, bytes]));
    let state = createHash("sha256");
    let isPrefix = true;
    this.#parts = (tree ? partsOf(tree) : []).map((node, i) => {
      isPrefix &&= this.#parts[i]?.node === node;
      const bytes = known.get(node) ?? node.schema();
      state = isPrefix ? (this.#parts[i] as Part).state : state.copy().update(bytes);
      return { node, bytes, state };
    });
    return state.copy().digest("hex");
  }
}
