/** One version, as JSON. */

import { readName } from "../model/names.js";
import { nameIn } from "../model/paths.js";
import { variantAt } from "../model/stored-nodes.js";
import { SHAPES } from "../model/tables.js";
import type { Tree } from "./trees.js";
import type { Frame, Style } from "./writer.js";
import { INDENT } from "./xml-style.js";

export class JsonStyle implements Style {
  /**
   * `margin` is a newline and spaces, or undefined for compact output. The top value gets neither a margin nor a name.
   */
  constructor(
    private readonly version: bigint,
    private readonly margin: string | undefined,
    private readonly isTop = true,
  ) {}

  isAttribute(): boolean {
    return false;
  }

  frame(node: Tree, _rule: unknown, hasMore: boolean): Frame | string {
    const { version, margin } = this;
    const [own, name] = [variantAt(node, version), nameIn(node.step)];
    if (!own) return "";
    const label = name && `${JSON.stringify(readName(name))}:${margin ? " " : ""}`;
    const start = this.isTop ? "" : (margin ?? "") + label;
    if (own.shape === SHAPES.json) return start + own.value;
    const [open, close] = own.shape === SHAPES.array ? "[]" : "{}";
    if (!hasMore && !node.children.some((child) => variantAt(child, version))) return `${start}${open}${close}`;
    return {
      open: start + open,
      between: ",",
      close: (margin ?? "") + close,
      inner: new JsonStyle(version, margin && margin + INDENT, false),
    };
  }
}
