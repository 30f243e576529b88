/**
 * Turns XML into nodes as it is read. An element's shape is known only at its end, so the element is buffered until
 * then. A large element is streamed instead: it is assumed to have no text, and its keyed children are emitted one by
 * one.
 */

import type { KeyRule } from "../model/keys.js";
import { shownPath } from "../model/paths.js";
import { ROOT_PATH, SHAPES } from "../model/tables.js";
import type { NodeSink } from "./common.js";
import { ADVICE, DocumentProblem, MAX_HELD_CHARACTERS, STREAMED_CHARACTERS, tooMuchHeld } from "./common.js";
import {
  type Content,
  type Element,
  emitElement,
  isElement,
  isInstruction,
  isText,
  keyValueOf,
  repeatedNames,
  stepOf,
} from "./xml-elements.js";
import type { Attribute, XmlListener } from "./xml-reader.js";

interface Streaming {
  readonly path: string;
  /** The size of what is still in the element's content. */
  held: number;
  /** By name, the line of each unkeyed child that was emitted on the assumption that its name does not repeat. */
  readonly singles: Map<string, number>;
}

interface OpenElement extends Element {
  readonly start: number;
  streaming: Streaming | undefined;
}

const sizeOf = (item: Content): number =>
  typeof item === "string" ? item.length : isElement(item) ? item.size : item.markup.length;

const lacksKey = (element: Element, above: string): boolean =>
  element.rule?.key?.some((field) => keyValueOf(element, field, above) === undefined) ?? false;

function adviceOn(element: Element, above: string): string {
  if (element.content.some((item) => isText(item, element)))
    return "it may have no text, nor white space that xml:space keeps, beside so many elements";
  return lacksKey(element, above) ? ADVICE.lateKey : ADVICE.noKey;
}

export class XmlNodes implements XmlListener {
  readonly #open: OpenElement[] = [];
  /** Undefined once the root element has ended. */
  #prolog: string | undefined = "";

  constructor(
    private readonly rules: KeyRule,
    private readonly sink: NodeSink,
  ) {}

  open(name: string, attributes: readonly Attribute[], line: number, start: number): void {
    const parent = this.#open.at(-1);
    const earlier = parent?.streaming?.singles.get(name);
    if (earlier !== undefined) {
      const problem = `${shownPath(`${parent?.streaming?.path}${name}/`)} has no key, and is on lines ${earlier} and ${line}`;
      throw new DocumentProblem(`${problem}, among too much to keep whole; give it a key`, line, "LIMIT_EXCEEDED");
    }
    const space = attributes.find((attribute) => attribute.name === "xml:space");
    const keepsSpace = space ? space.value === "preserve" : (parent?.keepsSpace ?? false);
    const rule = (parent ? parent.rule : this.rules)?.child(name);
    this.#open.push({ name, attributes, line, rule, keepsSpace, content: [], size: 0, start, streaming: undefined });
  }

  close(position: number): void {
    const [element, parent] = [this.#open.pop() as OpenElement, this.#open.at(-1)];
    // Its start tag counts too.
    element.size =
      position -
      element.start +
      element.attributes.reduce((sum, { name, value }) => sum + name.length + value.length, element.name.length);
    if (parent && !element.streaming) {
      this.#add(parent, element);
      return;
    }
    const path = element.streaming?.path ?? ROOT_PATH + stepOf(element, ROOT_PATH);
    emitElement(element, path, this.sink, element.streaming !== undefined);
    if (parent) return;
    this.sink.node(ROOT_PATH, `${SHAPES.document} ${path.slice(1, -1)}`, this.#prolog ?? "", element.line);
    this.#prolog = undefined;
  }

  text(text: string, line: number): void {
    const parent = this.#open.at(-1) as OpenElement;
    if (parent.streaming && isText(text, parent)) {
      const problem = `${shownPath(parent.streaming.path)} has text beside more than ${STREAMED_CHARACTERS} characters of keyed elements`;
      throw new DocumentProblem(`${problem}; put the text in an element of its own`, line, "LIMIT_EXCEEDED");
    }
    this.#add(parent, text);
  }

  markup(markup: string): void {
    const parent = this.#open.at(-1);
    if (parent) this.#add(parent, { markup });
    else if (this.#prolog !== undefined) this.#prolog += `${markup}\n`;
    if ((this.#prolog?.length ?? 0) > MAX_HELD_CHARACTERS) throw tooMuchHeld("what comes before the root element", 1);
  }

  pause(position: number): void {
    for (const [depth, element] of this.#open.entries()) {
      const [parent, size] = [this.#open[depth - 1], position - element.start];
      if (size <= STREAMED_CHARACTERS) return;
      if (!element.streaming && (size > MAX_HELD_CHARACTERS || this.#isKeyedList(depth)))
        this.#tryStreaming(element, parent);
      if (element.streaming) {
        if (element.streaming.held > MAX_HELD_CHARACTERS) this.#emitSingles(element, element.streaming);
        continue;
      }
      if (size <= MAX_HELD_CHARACTERS) return;
      const above = parent?.streaming?.path ?? ROOT_PATH;
      throw tooMuchHeld(shownPath(`${above}${element.name}/`), element.line, adviceOn(element, above));
    }
  }

  #add(parent: OpenElement, item: Content): void {
    const { streaming } = parent;
    if (streaming && isElement(item) && item.rule?.key) {
      emitElement(item, streaming.path + stepOf(item, streaming.path), this.sink);
    } else if (!streaming || isElement(item) || isInstruction(item)) {
      parent.content.push(item);
      if (streaming) streaming.held += sizeOf(item);
    }
  }

  /** Whether an open element is certain to get a row, and it or an open descendant has keyed children. */
  #isKeyedList(depth: number): boolean {
    const element = this.#open[depth];
    if (!element || (depth > 0 && !element.rule?.key)) return false;
    return element.content.some((item) => isElement(item) && item.rule?.key?.length) || this.#isKeyedList(depth + 1);
  }

  #tryStreaming(element: OpenElement, parent: OpenElement | undefined): void {
    const { name, rule, content } = element;
    const above = parent?.streaming?.path ?? ROOT_PATH;
    if (rule?.isWhole || content.some((item) => isText(item, element))) return;
    if (lacksKey(element, above)) return;
    if (!rule?.key && parent?.content.some((item) => isElement(item) && item.name === name)) return;
    if (!rule?.key) parent?.streaming?.singles.set(name, element.line);
    element.streaming = { path: above + stepOf(element, above), held: 0, singles: new Map() };
    element.content = [];
    for (const item of content) this.#add(element, item);
  }

  #emitSingles(element: OpenElement, streaming: Streaming): void {
    const repeated = repeatedNames(element.content);
    element.content = element.content.filter((item) => {
      if (!isElement(item) || repeated.has(item.name)) return true;
      emitElement(item, `${streaming.path}${item.name}/`, this.sink);
      streaming.singles.set(item.name, item.line);
      streaming.held -= item.size;
      return false;
    });
    if (streaming.held > MAX_HELD_CHARACTERS) throw tooMuchHeld(shownPath(streaming.path), element.line, ADVICE.noKey);
  }
}
