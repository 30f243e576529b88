/**
 * Labels the blank nodes that Turtle writes as `[ … ]` or `( … )`. A label is a hash of the node's content and of its
 * parent. Numbering the nodes instead would rename all later nodes when one is added, and a merge would then confuse
 * different nodes.
 */
import { idBytes, idOf, type TermId, type Terms } from "./terms.js";

/** The prefix of a temporary label. No label in a file can start with it. */
const PLACEHOLDER = "_: ";

interface Node {
  readonly properties: [predicate: string, object: string][];
  parent?: readonly [subject: string, predicate: string];
  content?: TermId;
  label?: string;
}

function isPlaceholder(term: string): boolean {
  return term.startsWith(PLACEHOLDER);
}

export class AnonymousNodes {
  /** The anonymous nodes of the current statement, by placeholder. They form trees. */
  readonly #nodes = new Map<string, Node>();
  #held: Terms[] = [];
  /** Counts the nodes that have the same content and parent, because such nodes still need different labels. */
  readonly #duplicates = new Map<TermId, number>();

  placeholder(): string {
    const name = `${PLACEHOLDER}${this.#nodes.size}`;
    this.#nodes.set(name, { properties: [] });
    return name;
  }

  /** If the triple has an anonymous node, buffers it until the statement ends and returns true. */
  holds(triple: Terms): boolean {
    if (this.#nodes.size === 0) return false;
    const [subject, predicate, object] = triple;
    const [parent, child] = [this.#nodes.get(subject), this.#nodes.get(object)];
    parent?.properties.push([predicate, object]);
    if (child) child.parent = [subject, predicate];
    if (parent || child) this.#held.push(triple);
    return Boolean(parent || child);
  }

  /** Labels the statement's anonymous nodes, and returns the buffered triples. */
  endStatement(): Terms[] {
    if (this.#nodes.size === 0) return [];
    const downward = [...this.#nodes.values()].filter(({ parent }) => !parent || !isPlaceholder(parent[0]));
    for (const { properties } of downward) {
      for (const [, object] of properties) if (isPlaceholder(object)) downward.push(this.#nodes.get(object) as Node);
    }
    for (const node of downward.toReversed()) {
      const parts = node.properties.map(
        ([predicate, object]) => predicate + (this.#nodes.get(object)?.content ?? object),
      );
      node.content = idOf(JSON.stringify(parts.sort()));
    }
    const labelOf = (term: string): string => this.#nodes.get(term)?.label ?? term;
    for (const node of downward) {
      const place = idOf(JSON.stringify([node.parent?.map(labelOf), node.content]));
      const earlier = this.#duplicates.get(place) ?? 0;
      this.#duplicates.set(place, earlier + 1);
      node.label = `_:a${idBytes(place).toString("hex")}${earlier ? `-${earlier}` : ""}`;
    }
    const triples = this.#held.map(
      ([subject, predicate, object]): Terms => [labelOf(subject), predicate, labelOf(object)],
    );
    this.#held = [];
    this.#nodes.clear();
    return triples;
  }
}
