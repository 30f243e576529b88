/** JSON values in their stored form: without blanks, with each object's members sorted, and with numbers as written. */

/** An object is a map, an array a list, and any other value its text. */
type Json = string | readonly Json[] | ReadonlyMap<string, Json>;

/** Deeper values would overflow the stack of some reader. */
const MAX_DEPTH = 512;
const BARE_VALUE = /[^\s,\]}]+/y;

class Reader {
  #at = 0;

  /** `text` must be valid JSON. */
  constructor(private readonly text: string) {}

  /** Undefined if the value is too deep, or has half a character. */
  value(depth = 0): Json | undefined {
    const first = this.#peek();
    if (first === '"') {
      const text = this.#string();
      return text.isWellFormed() ? JSON.stringify(text) : undefined;
    }
    if (first !== "{" && first !== "[") {
      BARE_VALUE.lastIndex = this.#at;
      const [bare] = BARE_VALUE.exec(this.text) as RegExpExecArray;
      this.#at += bare.length;
      return bare;
    }
    if (depth === MAX_DEPTH) return undefined;
    const [members, items] = [new Map<string, Json>(), [] as Json[]];
    for (this.#at++; !"]}".includes(this.#peek()); ) {
      const name = first === "{" ? this.#string() : "";
      this.#skip(":");
      const item = this.value(depth + 1);
      if (item === undefined || !name.isWellFormed()) return undefined;
      first === "{" ? members.set(name, item) : items.push(item);
      this.#skip(",");
    }
    this.#at++;
    return first === "{" ? members : items;
  }

  #peek(): string {
    while (this.text.charCodeAt(this.#at) <= 32) this.#at++;
    return this.text.charAt(this.#at);
  }

  #skip(mark: string): void {
    if (this.#peek() === mark) this.#at++;
  }

  #string(): string {
    const start = this.#at++;
    while (this.text[this.#at] !== '"') this.#at += this.text[this.#at] === "\\" ? 2 : 1;
    return JSON.parse(this.text.slice(start, ++this.#at));
  }
}

/** `JSON.parse` checks the syntax, but would round numbers. */
function read(text: string): Json | undefined {
  try {
    JSON.parse(text);
  } catch {
    return undefined;
  }
  return new Reader(text).value();
}

function write(value: Json): string {
  if (typeof value === "string") return value;
  if (!(value instanceof Map)) return `[${(value as Json[]).map(write)}]`;
  return `{${[...value.keys()].sort().map((name) => `${JSON.stringify(name)}:${write(value.get(name))}`)}}`;
}

/** Undefined unless `text` is JSON. Of two members with one name, the last counts. */
export function storedJson(text: string): string | undefined {
  const value = read(text);
  return value === undefined ? undefined : write(value);
}

/** The JSON of a plain object or an array, or undefined if the value is neither or has no JSON. */
export function jsonOfObject(value: unknown): string | undefined {
  if (typeof value !== "object" || value === null) return undefined;
  if (!Array.isArray(value) && ![Object.prototype, null].includes(Object.getPrototypeOf(value))) return undefined;
  try {
    return JSON.stringify(value);
  } catch {
    return undefined;
  }
}

const CONFLICT = Symbol("conflict");
type Side = "ours" | "theirs";

/** Undefined stands for a missing member. */
function merge(versions: readonly (Json | undefined)[], prefer: Side | undefined): Json | undefined | typeof CONFLICT {
  const [base, ours, theirs] = versions;
  const [original, own, other] = versions.map((value) => (value === undefined ? value : write(value)));
  if (own === other || other === original) return ours;
  if (own === original) return theirs;
  if (!(ours instanceof Map && theirs instanceof Map && (base === undefined || base instanceof Map)))
    return prefer ? { ours, theirs }[prefer] : CONFLICT;
  const merged = new Map<string, Json>();
  for (const name of new Set<string>([...ours.keys(), ...theirs.keys()])) {
    const member = merge([base?.get(name), ours.get(name), theirs.get(name)], prefer);
    if (member === CONFLICT) return CONFLICT;
    if (member !== undefined) merged.set(name, member);
  }
  return merged;
}

/**
 * Merges objects by member, at any depth. An array is one value. Returns undefined if both sides changed the same member
 * differently, unless `prefer` says which side then wins it. A base of null stands for SQL's NULL.
 */
export function mergeJson(base: string | null, ours: string, theirs: string, prefer?: Side): string | undefined {
  const merged = merge([base === null ? undefined : read(base), read(ours), read(theirs)], prefer);
  return merged === CONFLICT || merged === undefined ? undefined : write(merged);
}
