/** Writes a subtree in some style. A small one is read whole, and a large one child by child. */

import { ANY_NAME, type KeyRule } from "../model/keys.js";
import { lastStepOf, nameIn, ruleBelow, stepBelow } from "../model/paths.js";
import type { StoredNode } from "../model/stored-nodes.js";
import { SHAPES } from "../model/tables.js";
import { NodeCursor, type Tree, type TreeSource } from "./trees.js";

const SMALL_CHARACTERS = 4 << 20;
const PIECE_CHARACTERS = 256 << 10;

/** The text around a node's children. */
export interface Frame {
  readonly open: string;
  readonly between?: string;
  readonly close: string;
  readonly inner: Style;
}

/** Formats the nodes at one level of the output. `Frame.inner` is the style for the next level. */
export interface Style {
  /** Whether this child belongs in its parent's start tag. */
  isAttribute(step: string): boolean;
  /**
   * Returns a node's whole text, or the frame around its children. If `hasMore` is set, `node.children` holds only the
   * attributes, and the other children are written later.
   */
  frame(node: Tree, rule: KeyRule | undefined, hasMore: boolean): Frame | string;
}

/** Returns the child names that the key file lists. These children are written first, in this order. */
function orderedNames(rule: KeyRule | undefined): string[] {
  return [...(rule?.children.keys() ?? [])].filter((name) => name !== ANY_NAME);
}

export function textOfTree(style: Style, node: Tree, rule: KeyRule | undefined): string {
  const frame = style.frame(node, rule, false);
  if (typeof frame === "string") return frame;
  const children = node.children.filter(({ step }) => !style.isAttribute(step));
  if (rule && rule.children.size > 0) {
    const names = orderedNames(rule);
    const rankOf = ({ step }: Tree): number => (names.indexOf(nameIn(step)) + names.length + 1) % (names.length + 1);
    children.sort((a, b) => rankOf(a) - rankOf(b));
  }
  const texts = children.map((child) => textOfTree(frame.inner, child, ruleBelow(rule, node.path, child.step)));
  return frame.open + texts.filter(Boolean).join(frame.between ?? "") + frame.close;
}

class LargeTreeWriter {
  constructor(private readonly source: TreeSource) {}

  /** The cursor is at the node, and is left after its subtree. */
  async *write(
    cursor: NodeCursor,
    node: StoredNode,
    step: string,
    style: Style,
    rule: KeyRule | undefined,
  ): AsyncGenerator<string> {
    // The children of mixed content have their places in its value.
    const isMixed = node.variants.some(({ shape }) => shape === SHAPES.mixed);
    const tree = await cursor.takeTree(step, isMixed ? Number.POSITIVE_INFINITY : SMALL_CHARACTERS);
    if (tree) return yield textOfTree(style, tree, rule);
    cursor.skip(node.path);
    const frame = style.frame({ ...node, step, children: await this.#attributesOf(node, style) }, rule, true);
    if (typeof frame === "string") return yield frame;

    let [text, before] = [frame.open, ""];
    for await (const [children, child, own] of this.#childrenOf(node, style, rule)) {
      text += before;
      before = frame.between ?? "";
      for await (const more of this.write(children, child, own, frame.inner, ruleBelow(rule, node.path, own))) {
        text += more;
        if (text.length < PIECE_CHARACTERS) continue;
        yield text;
        text = "";
      }
    }
    yield text + frame.close;
  }

  async #attributesOf({ path }: StoredNode, style: Style): Promise<Tree[]> {
    const [cursor, found] = [new NodeCursor(this.source, `${path}@`), [] as Tree[]];
    for (let node = style.isAttribute("@") && (await cursor.peek()); node; node = await cursor.peek()) {
      const step = stepBelow(path, node.path);
      if (step) found.push({ ...node, step, children: [] });
      cursor.skip(node.path);
    }
    return found;
  }

  /** Yields each child with a cursor at it. The caller must consume the child's subtree before asking for the next. */
  async *#childrenOf(
    { path }: StoredNode,
    style: Style,
    rule: KeyRule | undefined,
  ): AsyncGenerator<[NodeCursor, StoredNode, string]> {
    const first = orderedNames(rule).flatMap((name) => (style.isAttribute(name) ? [] : [`${name}/`, `${name}[`]));
    for (const start of [...first, ""]) {
      const cursor = new NodeCursor(this.source, path + start, start ? undefined : path);
      for (let node = await cursor.peek(); node; node = await cursor.peek()) {
        const step = stepBelow(path, node.path);
        const done = start ? undefined : first.find((each) => step?.startsWith(each));
        if (done || !step || style.isAttribute(step)) cursor.skip(done ? path + done : node.path);
        else yield [cursor, node, step];
      }
    }
  }
}

/** Undefined if there is no such node. */
export async function writeTree(
  source: TreeSource,
  path: string,
  style: Style,
  rule: KeyRule | undefined,
): Promise<AsyncIterable<string> | undefined> {
  const cursor = new NodeCursor(source, path);
  const node = await cursor.peek();
  return node?.path === path
    ? new LargeTreeWriter(source).write(cursor, node, lastStepOf(path), style, rule)
    : undefined;
}
