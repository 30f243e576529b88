/** One version, as XML. */

import { xmlAttribute, xmlText } from "../../util/xml-text.js";
import type { KeyRule } from "../model/keys.js";
import { nameIn, ruleBelow } from "../model/paths.js";
import { variantAt } from "../model/stored-nodes.js";
import { PLACE_MARK, SHAPES } from "../model/tables.js";
import type { Tree } from "./trees.js";
import { type Frame, type Style, textOfTree } from "./writer.js";

export const XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';
export const INDENT = "  ";

export function isXmlAttribute(step: string): boolean {
  return step.startsWith("@");
}

export interface XmlPlace {
  /** The bit of the version. */
  readonly version: bigint;
  /** What comes before an element: a line end and spaces. Undefined where no white space may be added. */
  readonly margin: string | undefined;
  /** The namespace declarations that the first element inherits from its ancestors. */
  readonly inherited?: ReadonlyMap<string, string> | undefined;
}

export class XmlStyle implements Style {
  readonly isAttribute = isXmlAttribute;

  constructor(private readonly place: XmlPlace) {}

  frame(node: Tree, rule: KeyRule | undefined, hasMore: boolean): Frame | string {
    const { version, margin, inherited } = this.place;
    const own = variantAt(node, version);
    if (!own || own.shape === SHAPES.attribute) return own?.value ?? "";
    const within = (inner: string | undefined): Style => new XmlStyle({ version, margin: inner });
    if (own.shape.startsWith(SHAPES.document)) return { open: own.value.trimEnd(), close: "", inner: within(margin) };

    const attributes = new Map(inherited);
    const elements: Tree[] = [];
    for (const child of node.children) {
      const held = variantAt(child, version);
      if (held && isXmlAttribute(child.step)) attributes.set(child.step.slice(1, -1), held.value);
      else if (held) elements.push(child);
    }
    const name = nameIn(node.step);
    const start = `${margin ?? ""}<${name}${[...attributes].map(([key, value]) => ` ${key}=${xmlAttribute(value)}`).join("")}`;
    if (!own.shape.startsWith(SHAPES.elements) || (!hasMore && elements.length === 0)) {
      const content = this.#filled(own.shape === SHAPES.text ? xmlText(own.value) : own.value, node, elements, rule);
      return content ? `${start}>${content}</${name}>` : `${start}/>`;
    }
    const inner = margin === undefined || attributes.get("xml:space") === "preserve" ? undefined : margin + INDENT;
    const rest = own.value && (inner ?? "") + own.value;
    return { open: `${start}>`, close: `${rest}${inner === undefined ? "" : margin}</${name}>`, inner: within(inner) };
  }

  /**
   * Puts the children into mixed content. After an erasure a mark may have no child. A child without a mark comes last.
   */
  #filled(markup: string, { path }: Tree, elements: readonly Tree[], rule: KeyRule | undefined): string {
    const style = new XmlStyle({ version: this.place.version, margin: undefined });
    const texts = new Map(
      elements.map((child) => [child.step, textOfTree(style, child, ruleBelow(rule, path, child.step))]),
    );
    const parts = markup.split(PLACE_MARK).map((part, i) => {
      const text = i % 2 === 0 ? part : (texts.get(part) ?? "");
      if (i % 2 === 1) texts.delete(part);
      return text;
    });
    return [...parts, ...texts.values()].join("");
  }
}
