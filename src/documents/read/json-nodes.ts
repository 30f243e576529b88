/**
 * Turns JSON into nodes as it is read. It buffers only values that are stored whole, and array items until their keys
 * are known.
 */

import { ANY_NAME, type KeyField, type KeyRule } from "../model/keys.js";
import { readName, spellName } from "../model/names.js";
import { predicatesOf, shownPath } from "../model/paths.js";
import { ROOT_PATH, SHAPES } from "../model/tables.js";
import type { NodeSink } from "./common.js";
import { ADVICE, brokenKey, MAX_HELD_CHARACTERS, missingKey, STREAMED_CHARACTERS, tooMuchHeld } from "./common.js";
import type { JsonListener } from "./json-reader.js";

/** A scalar as JSON, or the members or items of an object or array. */
interface Value {
  readonly name: string | undefined;
  readonly line: number;
  readonly rule: KeyRule | undefined;
  readonly isArray: boolean;
  content: string | Value[];
}

interface OpenValue extends Value {
  content: Value[];
  readonly start: number;
  /** Set once the value has been emitted. Its content is then emitted as it arrives. */
  path: string | undefined;
}

function jsonOf({ content, isArray }: Value): string {
  if (typeof content === "string") return content;
  return isArray
    ? `[${content.map(jsonOf)}]`
    : `{${content.map((member) => `${JSON.stringify(member.name)}:${jsonOf(member)}`)}}`;
}

/** Returns the value of a key field, without quotes if it is a string. Undefined if the item lacks the field. */
function keyValueOf(item: Value, { names, label }: KeyField, array: string): string | undefined {
  let holder = item;
  for (const name of names.map(readName)) {
    const [found, another] =
      typeof holder.content === "string" ? [] : holder.content.filter((member) => member.name === name);
    if (!found) return undefined;
    if (another)
      throw brokenKey(
        `an item of ${shownPath(array)} is keyed by ${label}, but has it twice, on lines ${found.line} and ${another.line}`,
        another.line,
      );
    holder = found;
  }
  return readName(jsonOf(holder));
}

/** Returns the value's step in a stored path, with its trailing `/`. */
function stepOf(value: Value, parent: string): string {
  if (value.name !== undefined) return `${spellName(value.name)}/`;
  const valueAt = (field: KeyField): string => {
    const found = keyValueOf(value, field, parent);
    if (found === undefined) throw missingKey(`an item of ${shownPath(parent)}`, field.label, value.line);
    return found;
  };
  return `${predicatesOf(value.rule?.key ?? [], valueAt)}/`;
}

/**
 * An item shares its array's rule. That key identifies the item, so an item that is itself an array is not keyed by it.
 */
function shapeOf({ content, isArray, name, rule }: Value, path: string): string {
  const isItem = name === undefined && path !== ROOT_PATH;
  if (typeof content === "string") return SHAPES.json;
  if (isArray) return !isItem && rule?.key?.length ? SHAPES.array : SHAPES.json;
  return rule?.isWhole ? SHAPES.json : SHAPES.object;
}

export class JsonNodes implements JsonListener {
  readonly #open: OpenValue[] = [];

  constructor(
    private readonly rules: KeyRule,
    private readonly sink: NodeSink,
  ) {}

  open(name: string | undefined, isArray: boolean, line: number, start: number): void {
    const parent = this.#open.at(-1);
    const rule = parent ? this.#ruleBelow(parent, name) : isArray ? this.rules.children.get(ANY_NAME) : this.rules;
    const value: OpenValue = { name, line, rule, isArray, content: [], start, path: undefined };
    this.#open.push(value);
    if (!parent || (parent.path && name !== undefined)) this.#tryStreaming(value, parent);
  }

  close(): void {
    const value = this.#open.pop() as OpenValue;
    if (!value.path) this.#add(value);
  }

  scalar(name: string | undefined, content: string, line: number): void {
    const parent = this.#open.at(-1);
    this.#add({ name, line, rule: parent && this.#ruleBelow(parent, name), isArray: false, content });
  }

  pause(position: number): void {
    for (const [depth, value] of this.#open.entries()) {
      const [parent, size] = [this.#open[depth - 1], position - value.start];
      if (!value.path && size > STREAMED_CHARACTERS) this.#tryStreaming(value, parent);
      if (value.path) continue;
      if (size <= MAX_HELD_CHARACTERS) return;
      const path = shownPath((parent?.path ?? ROOT_PATH) + (value.name === undefined ? "" : stepOf(value, "")));
      const advice = parent?.isArray && !value.isArray && !value.rule?.isWhole ? ADVICE.lateKey : ADVICE.noKey;
      throw tooMuchHeld(parent?.isArray ? `an item of ${path}` : path, value.line, advice);
    }
  }

  #ruleBelow({ rule }: Value, name: string | undefined): KeyRule | undefined {
    return name === undefined ? rule : rule?.children.size ? rule.child(spellName(name)) : undefined;
  }

  #add(value: Value): void {
    const parent = this.#open.at(-1);
    if (!parent) this.#emit(value, ROOT_PATH);
    else if (parent.path) this.#emit(value, parent.path + stepOf(value, parent.path));
    else parent.content.push(value);
  }

  #emit(value: Value, path: string): void {
    const [shape, { content }] = [shapeOf(value, path), value];
    this.sink.node(path, shape, shape === SHAPES.json ? jsonOf(value) : "", value.line);
    if (typeof content === "string") return;
    if (shape !== SHAPES.json) for (const child of content) this.#emit(child, path + stepOf(child, path));
    else if (
      value.isArray &&
      content.length > 1 &&
      content.every((item) => !item.isArray && typeof item.content !== "string")
    )
      this.sink.unkeyed(path, "");
  }

  #tryStreaming(value: OpenValue, parent: OpenValue | undefined): void {
    const above = parent?.path ?? "";
    if (shapeOf(value, parent ? "" : ROOT_PATH) === SHAPES.json) return;
    if (parent?.isArray && value.rule?.key?.some((field) => keyValueOf(value, field, above) === undefined)) return;
    value.path = parent ? above + stepOf(value, above) : ROOT_PATH;
    this.#emit(value, value.path);
    value.content = [];
  }
}
