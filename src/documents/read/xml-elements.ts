/** Turns an element that is in memory into nodes. */

import { xmlAttribute, xmlText } from "../../util/xml-text.js";
import type { KeyField, KeyRule } from "../model/keys.js";
import { predicatesOf, shownPath } from "../model/paths.js";
import { PLACE_MARK, SHAPES } from "../model/tables.js";
import type { NodeSink } from "./common.js";
import { brokenKey, missingKey } from "./common.js";
import type { Attribute } from "./xml-reader.js";

export interface Element {
  readonly name: string;
  readonly attributes: readonly Attribute[];
  readonly line: number;
  readonly rule: KeyRule | undefined;
  /** Whether `xml:space` makes white space count. */
  readonly keepsSpace: boolean;
  content: Content[];
  /** In characters of the source, once it has ended. */
  size: number;
}

/** Text, a child, or a comment or processing instruction. */
export type Content = string | Element | { readonly markup: string };

export function isElement(item: Content): item is Element {
  return typeof item !== "string" && "name" in item;
}

export function isInstruction(item: Content): boolean {
  return typeof item !== "string" && "markup" in item && item.markup.startsWith("<?");
}

export function isText(item: Content, { keepsSpace }: Element): boolean {
  return typeof item === "string" && (keepsSpace || /[^ \t\r\n]/.test(item));
}

/** Attributes are sorted, so that their order is no change. */
function markupOf(item: Content): string {
  if (!isElement(item)) return typeof item === "string" ? xmlText(item) : item.markup;
  const attributes = item.attributes
    .map(({ name, value }) => ` ${name}=${xmlAttribute(value)}`)
    .sort()
    .join("");
  const inner = item.content.map(markupOf).join("");
  return inner ? `<${item.name}${attributes}>${inner}</${item.name}>` : `<${item.name}${attributes}/>`;
}

/** Returns the value of a key field, or undefined if the element lacks it. */
export function keyValueOf(element: Element, { names, label }: KeyField, parent: string): string | undefined {
  let holder = element;
  for (const [i, name] of names.entries()) {
    if (name.startsWith("@"))
      return holder.attributes.find((each) => `@${each.name}` === names.slice(i).join("/"))?.value;
    const [found, another] = holder.content.filter((item): item is Element => isElement(item) && item.name === name);
    if (!found) return undefined;
    if (another) {
      const problem = `${shownPath(`${parent}${element.name}/`)} is keyed by ${label}, but has ${name} twice, on lines ${found.line} and ${another.line}`;
      throw brokenKey(problem, another.line);
    }
    holder = found;
  }
  const { content } = holder;
  return (content.some(isElement) ? content.map(markupOf) : content.filter((item) => typeof item === "string")).join(
    "",
  );
}

/** Returns the element's step in a stored path, with its trailing `/`. */
export function stepOf(element: Element, parent: string): string {
  const valueAt = (field: KeyField): string => {
    const value = keyValueOf(element, field, parent);
    if (value === undefined) throw missingKey(shownPath(`${parent}${element.name}/`), field.label, element.line);
    return value;
  };
  return `${element.name}${predicatesOf(element.rule?.key ?? [], valueAt)}/`;
}

/** The names of the children that no key covers, and that are not the only one of their name. */
export function repeatedNames(content: readonly Content[]): Set<string> {
  const [seen, repeated] = [new Set<string>(), new Set<string>()];
  for (const item of content)
    if (isElement(item) && !item.rule?.key) (seen.has(item.name) ? repeated : seen).add(item.name);
  return repeated;
}

interface Parts {
  readonly shape: string;
  readonly value: string;
  /** The children that have rows of their own. */
  readonly children: readonly Element[];
}

function mixedParts({ content, rule }: Element, path: string): Parts {
  const hasRow = (item: Content): item is Element => !rule?.isWhole && isElement(item) && item.rule?.key !== undefined;
  const value = content
    .map((item) => (hasRow(item) ? PLACE_MARK + stepOf(item, path) + PLACE_MARK : markupOf(item)))
    .join("");
  return { shape: SHAPES.mixed, value, children: content.filter(hasRow) };
}

function partsOf(element: Element, path: string, sink: NodeSink, hasOtherRows: boolean): Parts {
  const { content, rule } = element;
  const [hasText, hasElements] = [
    content.some((item) => isText(item, element)),
    hasOtherRows || content.some(isElement),
  ];
  if (hasText && content.every((item) => typeof item === "string"))
    return { shape: SHAPES.text, value: content.join(""), children: [] };
  if (hasText || (hasElements && rule?.isWhole)) return mixedParts(element, path);
  if (!hasElements && !rule?.namesElements)
    return { shape: SHAPES.elements, value: content.map(markupOf).join(""), children: [] };

  const repeated = repeatedNames(content);
  for (const name of repeated) sink.unkeyed(path, name);
  const children = content.filter((item): item is Element => isElement(item) && !repeated.has(item.name));
  if (hasElements && !hasOtherRows && children.length === 0) return mixedParts(element, path);
  const kept = content.filter((item) => (isElement(item) ? repeated.has(item.name) : isInstruction(item)));
  const value = kept.map(markupOf).join(element.keepsSpace ? "" : "\n");
  return { shape: [SHAPES.elements, ...[...repeated].sort()].join(" "), value, children };
}

/** `hasOtherRows` says that some of its children have been emitted already, and are no longer in its content. */
export function emitElement(element: Element, path: string, sink: NodeSink, hasOtherRows = false): void {
  const { shape, value, children } = partsOf(element, path, sink, hasOtherRows);
  sink.node(path, shape, value, element.line);
  for (const { name, value: text } of element.attributes)
    sink.node(`${path}@${name}/`, SHAPES.attribute, text, element.line);
  for (const child of children) emitElement(child, path + stepOf(child, path), sink);
}
