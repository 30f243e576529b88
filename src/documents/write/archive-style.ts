/** All versions as one XML text. A node is wrapped in a timestamp only where its versions are not its parent's. */

import { xmlAttribute, xmlText } from "../../util/xml-text.js";
import { readName } from "../model/names.js";
import { nameIn } from "../model/paths.js";
import type { Variant } from "../model/stored-nodes.js";
import { isJsonShape, PLACE_MARK, ROOT_PATH, SHAPES } from "../model/tables.js";
import { holdersOf, type Tree } from "./trees.js";
import type { Frame, Style } from "./writer.js";
import { INDENT, isXmlAttribute } from "./xml-style.js";

/** Some text, and the versions that have it. */
interface VersionedText {
  readonly text: string;
  readonly holders: bigint;
}

/** The element that represents a node in the archive. */
interface ArchiveElement {
  readonly name: string;
  readonly attributes: ReadonlyMap<string, readonly VersionedText[]>;
  /** As markup. */
  readonly contents: readonly VersionedText[];
  /** Whether white space may be added between its children. */
  readonly takesSpace: boolean;
}

/** The first and the last version of each run, counted from 1. */
export function runsOf(holders: bigint): [first: number, last: number][] {
  const bits = [...holders.toString(2)].reverse().join("");
  return [...bits.matchAll(/1+/g)].map(({ index, 0: run }) => [index + 1, index + run.length]);
}

export function timestampOf(holders: bigint): string {
  return runsOf(holders)
    .map(([first, last]) => (first === last ? first : `${first}-${last}`))
    .join();
}

/** Combines the entries that have the same text, and sorts them by their first versions. */
function merged(all: readonly VersionedText[]): VersionedText[] {
  const byText = new Map<string, bigint>();
  for (const { text, holders } of all) byText.set(text, holders | (byText.get(text) ?? 0n));
  const lowest = ({ holders }: VersionedText): bigint => holders & -holders;
  return [...byText].map(([text, holders]) => ({ text, holders })).sort((a, b) => (lowest(a) < lowest(b) ? -1 : 1));
}

/** Escapes the two characters that JSON text may hold and XML may not. */
const inXml = (json: string): string =>
  json.replace(/[\ufffe\uffff]/g, (character) => `\\u${character.charCodeAt(0).toString(16)}`);

function jsonElement({ path, step, variants }: Tree): ArchiveElement {
  const [name, holders] = [nameIn(step), holdersOf({ path, variants })];
  const types = variants.flatMap(({ shape, holders: own }) =>
    shape === SHAPES.json ? [] : { text: shape, holders: own },
  );
  const attributes = new Map([["type", merged(types)]]);
  if (name) attributes.set("name", [{ text: inXml(JSON.stringify(readName(name)).slice(1, -1)), holders }]);
  const contents = variants.map(({ value, holders: own }) => ({ text: xmlText(inXml(value)), holders: own }));
  return {
    name: name ? "member" : path === ROOT_PATH ? "json" : "item",
    attributes,
    contents: merged(contents),
    takesSpace: true,
  };
}

export class ArchiveStyle implements Style {
  readonly isAttribute: (step: string) => boolean;

  /** `tag` names a timestamp, and `inherited` are the parent's versions. `margin` is as in `XmlPlace`. */
  constructor(
    private readonly archive: { readonly tag: string; readonly isXml: boolean },
    private readonly inherited: bigint,
    private readonly margin: string | undefined,
  ) {
    this.isAttribute = (step) => archive.isXml && isXmlAttribute(step);
  }

  frame(node: Tree, _rule: unknown, hasMore: boolean): Frame | string {
    const holders = holdersOf(node);
    if (node.path === ROOT_PATH && this.archive.isXml) return { open: "", close: "", inner: this };
    const element = node.variants.some(({ shape }) => isJsonShape(shape)) ? jsonElement(node) : this.#xmlElement(node);
    if (!hasMore && node.children.every(({ step }) => this.isAttribute(step))) return this.#leaves(element, holders);

    const { name, attributes, contents, takesSpace } = element;
    const isStamped = holders !== this.inherited;
    const margin = isStamped ? this.#deeper(this.margin) : this.margin;
    const inner = takesSpace ? this.#deeper(margin) : undefined;
    let [fixed, changing] = ["", ""];
    for (const [key, values] of attributes) {
      const isFixed = values[0]?.holders === holders;
      // Namespaces are always declared, because descendants may need them in any version.
      if (isFixed || key.startsWith("xmlns:")) fixed += ` ${key}=${xmlAttribute(values.at(-1)?.text ?? "")}`;
      for (const { text, holders: own } of isFixed ? [] : values)
        changing += (inner ?? "") + this.#stamped(own, xmlText(text), ` attribute=${xmlAttribute(key)}`);
    }
    const rest = contents.map(
      ({ text, holders: own }) => text && (inner ?? "") + (own === holders ? text : this.#stamped(own, text)),
    );
    const [before, after] = isStamped
      ? this.#stamped(holders, "\0")
          .split("\0")
          .map((tag) => (this.margin ?? "") + tag)
      : ["", ""];
    return {
      open: `${before}${margin ?? ""}<${name}${fixed}>${changing}`,
      close: `${rest.join("")}${inner === undefined ? "" : margin}</${name}>${after}`,
      inner: new ArchiveStyle(this.archive, holders, inner),
    };
  }

  /** Writes a node without children once for each distinct combination of attributes and content. */
  #leaves({ name, attributes, contents }: ArchiveElement, holders: bigint): string {
    let forms: VersionedText[] = [{ text: `<${name}`, holders }];
    const extend = (parts: readonly VersionedText[]): void => {
      forms = forms.flatMap((form) =>
        parts
          .map((part) => ({ text: form.text + part.text, holders: form.holders & part.holders }))
          .filter((each) => each.holders),
      );
    };
    for (const [key, values] of attributes) {
      const absent = values.reduce((left, value) => left & ~value.holders, holders);
      extend([
        ...values.map(({ text, holders: own }) => ({ text: ` ${key}=${xmlAttribute(text)}`, holders: own })),
        { text: "", holders: absent },
      ]);
    }
    extend(contents.map(({ text, holders: own }) => ({ text: text ? `>${text}</${name}>` : "/>", holders: own })));
    return merged(forms)
      .map(({ text, holders: own }) => (this.margin ?? "") + (own === this.inherited ? text : this.#stamped(own, text)))
      .join("");
  }

  #xmlElement({ step, variants, children }: Tree): ArchiveElement {
    const attributes = new Map<string, VersionedText[]>();
    for (const child of children.filter((each) => isXmlAttribute(each.step)))
      attributes.set(
        child.step.slice(1, -1),
        merged(child.variants.map(({ value, holders }) => ({ text: value, holders }))),
      );
    const markupOf = ({ shape, value }: Variant): string =>
      shape === SHAPES.text
        ? xmlText(value)
        : value
            .split(PLACE_MARK)
            .map((part, i) => (i % 2 ? `<${this.archive.tag} place=${xmlAttribute(part.slice(0, -1))}/>` : part))
            .join("");
    return {
      name: nameIn(step),
      attributes,
      contents: merged(variants.map((variant) => ({ text: markupOf(variant), holders: variant.holders }))),
      takesSpace: !attributes.has("xml:space") && variants.every(({ shape }) => shape.startsWith(SHAPES.elements)),
    };
  }

  #stamped(holders: bigint, content: string, more = ""): string {
    const { tag } = this.archive;
    return `<${tag} t="${timestampOf(holders)}"${more}>${content}</${tag}>`;
  }

  #deeper(margin: string | undefined): string | undefined {
    return margin === undefined ? undefined : margin + INDENT;
  }
}
