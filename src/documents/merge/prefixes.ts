/**
 * Finds the namespace declarations that a merge removed from an XML document although their prefixes are still used.
 */
import type { Check } from "../../engine/pace.js";
import { type NodeSource, nodePages, type StoredNode, type Variant, variantAt } from "../model/stored-nodes.js";
import { afterPrefix, ROOT_PATH, SHAPES } from "../model/tables.js";

const MERGED = 1n;
const SIDES = [2n, 4n, 8n];
const DECLARATION = /\/@xmlns:([^/"]+)\/$/;

export function prefixDeclaredAt(path: string): string | undefined {
  return DECLARATION.exec(path)?.[1];
}

interface Scope {
  readonly path: string;
  readonly declarations: Map<string, StoredNode>;
}

class PrefixCheck {
  readonly missing: StoredNode[] = [];
  /** The innermost comes first. */
  readonly #scopes: Scope[] = [];
  /**
   * The prefixes that the current element and its attributes use. Some of its declarations may not have been read yet.
   */
  #uses: { prefix: string; holders: bigint }[] = [];

  constructor(private readonly prefixes: ReadonlySet<string>) {}

  take(node: StoredNode): void {
    const isAttribute = node.variants.some(({ shape }) => shape === SHAPES.attribute);
    if (!isAttribute) this.settleUses();
    while (this.#scopes[0] && !node.path.startsWith(this.#scopes[0].path)) this.#scopes.shift();
    const step = node.path.slice(this.#scopes[0]?.path.length);
    const [declared, merged] = [isAttribute && prefixDeclaredAt(node.path), variantAt(node, MERGED)];
    if (!isAttribute) this.#scopes.unshift({ path: node.path, declarations: new Map() });
    if (declared) this.#scopes[0]?.declarations.set(declared, node);
    if (declared || !merged) return;
    // A value may name a prefix too, in markup or as xsi:type does.
    for (const [, prefix = ""] of `${step} ${merged.value}`.matchAll(/(?<![^\s<@"])([^\s<@":]+):/g))
      if (this.prefixes.has(prefix)) this.#uses.push({ prefix, holders: merged.holders });
  }

  /**
   * Restores the declarations that `#uses` needs. If a side has the same use without a declaration, the use is skipped:
   * it only looks like a prefix, or its markup declares the prefix itself.
   */
  settleUses(): void {
    for (const { prefix, holders } of this.#uses) {
      if (this.#declarationOf(prefix, MERGED)) continue;
      const found = SIDES.filter((side) => holders & side).map((side) => this.#declarationOf(prefix, side));
      if (!found[0] || found.includes(undefined)) continue;
      const { node, variant } = found[0];
      node.variants.push({ ...variant, holders: MERGED });
      this.missing.push({ path: node.path, variants: [variant] });
    }
    this.#uses = [];
  }

  #declarationOf(prefix: string, version: bigint): { node: StoredNode; variant: Variant } | undefined {
    for (const { declarations } of this.#scopes) {
      const node = declarations.get(prefix);
      const variant = node && variantAt(node, version);
      if (variant) return { node, variant };
    }
    return undefined;
  }
}

/** The views must be the merged version, ours, theirs and the base. Each declaration comes from a side that uses it. */
export async function missingDeclarations(
  source: NodeSource,
  prefixes: ReadonlySet<string>,
  check: Check,
): Promise<StoredNode[]> {
  const prefixCheck = new PrefixCheck(prefixes);
  for await (const nodes of nodePages(source, ROOT_PATH, afterPrefix(ROOT_PATH))) {
    check();
    for (const node of nodes) prefixCheck.take(node);
  }
  prefixCheck.settleUses();
  return prefixCheck.missing;
}
