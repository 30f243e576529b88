/** Notes, for each path of names in a document, whether it repeats and which values could be its key. */
import { createHash } from "node:crypto";
import { ANY_NAME } from "../model/keys.js";
import { readName, spellName } from "../model/names.js";
import type { JsonListener } from "./json-reader.js";
import type { XmlListener } from "./xml-reader.js";

const MAX_FIELDS = 12;
const MAX_NAMES = 256;
const MAX_KINDS = 10_000;
const MAX_SAMPLED = 100_000;
const MAX_SAMPLED_VALUES = 4_000_000;
const MAX_VALUE_CHARACTERS = 200;

/** The nodes at one path of names. */
export class PathStatistics {
  readonly children = new Map<string, PathStatistics>();
  repeats = false;
  /** Whether any of these nodes has text beside elements, or is an array item that is not an object. */
  isIndivisible = false;
  count = 0;
  /** The parent's number for each sampled node. The first nodes are the sample. */
  readonly parents: number[] = [];
  /** The candidate key fields, which every node has exactly once. Each has the digests of its values in the sample. */
  fields: Map<string, number[]> | undefined;
}

interface Frame {
  readonly kind: PathStatistics;
  readonly name: string;
  readonly number: number;
  /** The node's field values by label. A value is undefined if the field repeats or has children. */
  readonly values: Map<string, string | undefined>;
  readonly seen: Set<PathStatistics>;
  text: string;
}

const digestOf = (value: string): number => createHash("md5").update(value).digest().readUIntLE(0, 6);

export class Survey {
  readonly root = new PathStatistics();
  readonly #open: Frame[] = [{ kind: this.root, name: "", number: 0, values: new Map(), seen: new Set(), text: "" }];
  #counts = { nodes: 0, kinds: 0, values: 0 };

  get xml(): XmlListener {
    return {
      open: (name, attributes) => {
        const { values } = this.#enter(name);
        for (const each of attributes) if (!each.name.startsWith("xmlns")) values.set(`@${each.name}`, each.value);
      },
      text: (text) => {
        if (this.#top.text.length <= MAX_VALUE_CHARACTERS)
          this.#top.text += this.#top.seen.size > 0 ? text.trim() : text;
      },
      markup() {},
      close: () => {
        const { kind, seen, text, values } = this.#top;
        if (seen.size === 0) values.set(".", text);
        else kind.isIndivisible ||= text.trim() !== "";
        this.#leave(seen.size === 0 ? text : undefined);
      },
    };
  }

  /** An array's items are taken as repeats of its member. */
  get json(): JsonListener {
    /** For each open value: an array's name, or null for an object. */
    const arrays: (string | null)[] = [];
    const enter = (name: string | undefined): Frame => {
      const frame = this.#enter(name === undefined ? (arrays.at(-1) as string) : spellName(name));
      frame.kind.repeats ||= name === undefined;
      return frame;
    };
    return {
      open: (name, isArray) => {
        if (isArray && name === undefined && arrays.length > 0)
          this.#kindOf(arrays.at(-1) as string).isIndivisible = true;
        if (!isArray && arrays.length > 0) enter(name);
        arrays.push(!isArray ? null : name === undefined ? (arrays.at(-1) ?? ANY_NAME) : spellName(name));
      },
      scalar: (name, text) => {
        if (name !== undefined) this.#note(spellName(name), readName(text));
        else if (arrays.length > 0) this.#kindOf(arrays.at(-1) as string).isIndivisible = true;
      },
      close: () => {
        if (arrays.pop() === null && arrays.length > 0) this.#leave(undefined);
      },
    };
  }

  get #top(): Frame {
    return this.#open.at(-1) as Frame;
  }

  /** Past the limit on distinct names, the names are probably data, and share the kind of `*`. */
  #kindOf(name: string): PathStatistics {
    const { children } = this.#top.kind;
    const isRoom = children.size < MAX_NAMES && this.#counts.kinds < MAX_KINDS;
    const own = children.has(name) || isRoom ? name : ANY_NAME;
    if (!children.has(own)) {
      children.set(own, new PathStatistics());
      this.#counts.kinds++;
    }
    return children.get(own) as PathStatistics;
  }

  #enter(name: string): Frame {
    const [kind, parent] = [this.#kindOf(name), this.#top];
    kind.repeats ||= parent.seen.has(kind) && parent.kind.children.has(name);
    parent.seen.add(kind);
    const frame = {
      kind,
      name,
      number: ++this.#counts.nodes,
      values: new Map(),
      seen: new Set<PathStatistics>(),
      text: "",
    };
    this.#open.push(frame);
    return frame;
  }

  #note(label: string, value: string | undefined): void {
    const { values } = this.#top;
    if (values.size < MAX_NAMES || values.has(label)) values.set(label, values.has(label) ? undefined : value);
  }

  #leave(text: string | undefined): void {
    const { kind, name, values } = this.#open.pop() as Frame;
    this.#note(name, text);
    const isFit = (label: string): boolean =>
      (values.get(label)?.length ?? Number.POSITIVE_INFINITY) <= MAX_VALUE_CHARACTERS;
    kind.fields ??= new Map(
      [...values.keys()]
        .filter(isFit)
        .slice(0, MAX_FIELDS)
        .map((label) => [label, []]),
    );
    const isSampled = kind.count++ < MAX_SAMPLED && this.#counts.values < MAX_SAMPLED_VALUES;
    if (isSampled) kind.parents.push(this.#top.number);
    for (const [label, digests] of kind.fields) {
      if (!isFit(label)) kind.fields.delete(label);
      else if (isSampled) digests.push(digestOf(values.get(label) as string));
    }
    this.#counts.values += isSampled ? kind.fields.size + 1 : 0;
  }
}
