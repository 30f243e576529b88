/** The entities that a document declares itself. No other file is ever read. */
import { show } from "../../errors.js";
import { NOT_IN_XML } from "../../util/xml-text.js";
import { DocumentProblem } from "./common.js";

/** All references together may expand to `FREE_CHARACTERS` plus `MAX_GROWTH` times the characters read so far. */
const [FREE_CHARACTERS, MAX_GROWTH] = [1 << 20, 4];
const MAX_NESTING = 16;
const PREDEFINED: Readonly<Record<string, string>> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };
/**
 * Matches a general entity's declaration. It also matches comments, instructions and strings, in order to skip them.
 */
const DECLARATION =
  /<!--.*?(?:-->|$)|<\?.*?(?:\?>|$)|<!ENTITY\s+([^\s%]+)\s+(?:"([^"]*)"|'([^']*)')?|"[^"]*"|'[^']*'/gs;
const CHARACTER = /&#(x[\da-fA-F]+|\d+);/g;
const REFERENCE = /&([^\s&;]+);|[<&]/g;

export class Entities {
  /** The replacement text by name. It is undefined for an external entity. */
  readonly #declared = new Map<string, string | undefined>();
  readonly #expanded = new Map<string, string>(Object.entries(PREDEFINED));
  #characters = 0;

  constructor(private readonly place: { readonly line: number; readonly position: number }) {}

  declare(doctype: string): void {
    for (const [, name, double, single] of doctype.matchAll(DECLARATION)) {
      if (name && !this.#declared.has(name))
        this.#declared.set(
          name,
          (double ?? single)?.replace(CHARACTER, (_, code: string) => this.#character(code)),
        );
    }
  }

  /** The text of one reference. */
  textOf(name: string, depth = 0): string {
    if (Object.hasOwn(PREDEFINED, name)) return PREDEFINED[name] as string;
    const text = this.#expanded.get(name) ?? this.#expand(name, depth);
    this.#characters += text.length;
    if (this.#characters > FREE_CHARACTERS + MAX_GROWTH * this.place.position) {
      const problem = `entities expand to more than ${MAX_GROWTH} times the document's size, at ${show(`&${name};`)}`;
      throw new DocumentProblem(problem, this.place.line, "LIMIT_EXCEEDED");
    }
    return text;
  }

  #expand(name: string, depth: number): string {
    const given = this.#declared.get(name);
    if (!this.#declared.has(name))
      this.#refuse(name, "is not declared in the document, and no DTD is fetched; write its character");
    if (given === undefined) this.#refuse(name, "lies in another file, which is never fetched; put its text in");
    if (depth > MAX_NESTING) this.#refuse(name, `refers to itself, or is nested more than ${MAX_NESTING} deep`);
    const text = given.replace(REFERENCE, (_, inner: string | undefined) => {
      if (inner === undefined)
        this.#refuse(name, "holds markup, and only entities of text are read; put its content in");
      return /^#(?:x[\da-fA-F]+|\d+)$/.test(inner) ? this.#character(inner.slice(1)) : this.textOf(inner, depth + 1);
    });
    this.#expanded.set(name, text);
    return text;
  }

  #character(code: string): string {
    const number = code.startsWith("x") ? Number.parseInt(code.slice(1), 16) : Number(code);
    const text = number <= 0x10ffff ? String.fromCodePoint(number) : "\0";
    if (NOT_IN_XML.test(text) || !text.isWellFormed()) this.#refuse(`#${code}`, "is not a character that XML allows");
    return text;
  }

  #refuse(name: string, problem: string): never {
    throw new DocumentProblem(`the entity ${show(`&${name};`)} ${problem}`, this.place.line);
  }
}
