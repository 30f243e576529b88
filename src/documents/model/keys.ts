/** Reads a key file, in the notation of "Archiving Scientific Data". */
import { CoppiceError, show } from "../../errors.js";
import { NAME, readName, spellName } from "./names.js";

export const ANY_NAME = "*";
const STEP = `(?:\\*|${NAME})`;
const STEPS = `${STEP}(?:\\s*/\\s*${STEP})*`;
const FIELDS = `\\{\\s*((?:${STEPS})(?:\\s*,\\s*${STEPS})*)?\\s*\\}`;
const END = "\\s*[.,;]?\\s*(?:#.*)?$";
const RELATIVE = new RegExp(
  `^\\(\\s*/\\s*(${STEPS})?\\s*,\\s*\\(\\s*(${STEPS})\\s*,\\s*${FIELDS}\\s*\\)\\s*\\)${END}`,
  "u",
);
const ABSOLUTE = new RegExp(`^\\(\\s*/\\s*()(${STEPS})\\s*,\\s*${FIELDS}\\s*\\)${END}`, "u");
const MAX_LINE_CHARACTERS = 4096;
const MAX_RULES = 100_000;

/** The path from a keyed node to one value of its key. An empty path means the node's own value. */
export interface KeyField {
  readonly names: readonly string[];
  /** The field as it is written in a path. */
  readonly label: string;
}

/** The key and the child rules for the nodes at one path of names. */
export class KeyRule {
  /** By `spellName`, in the order in which the key file first names the children. */
  readonly children = new Map<string, KeyRule>();
  /** Undefined if no key covers these nodes. An empty key means that at most one such node exists. */
  key: readonly KeyField[] | undefined;
  /** Whether the content of these nodes is part of a key, and so is stored as one value. */
  isWhole = false;

  get namesElements(): boolean {
    for (const name of this.children.keys()) if (!name.startsWith("@")) return true;
    return false;
  }

  child(spelling: string): KeyRule | undefined {
    return this.children.get(spelling) ?? this.children.get(ANY_NAME);
  }
}

export interface Keys {
  readonly root: KeyRule;
  /** The key file in canonical form, without comments. */
  readonly text: string;
}

function stepsIn(text = ""): string[] {
  return (text.match(new RegExp(STEP, "gu")) ?? []).map((step) =>
    step === ANY_NAME || step === "." ? step : spellName(readName(step)),
  );
}

export function spellKey(context: readonly string[], target: string, labels: readonly string[]): string {
  return `(/${context.join("/")}, (${target}, {${labels.join(", ")}}))`;
}

class KeyReader {
  readonly root = new KeyRule();
  readonly lines: string[] = [];
  readonly #declared = new Map<KeyRule, number>();
  #rules = 0;

  read(text: string, line: number): void {
    function refuse(problem: string): never {
      throw new CoppiceError("INVALID_FILE", `the key file, line ${line}: ${problem}`);
    }
    const parts = text.length > MAX_LINE_CHARACTERS ? null : (RELATIVE.exec(text) ?? ABSOLUTE.exec(text));
    if (!parts) refuse(`${show(text)} is no key; write one such as (/db/dept, (emp, {fn, @id}))`);
    let [path, fields] = [[] as string[], [] as string[][]];
    try {
      path = [...stepsIn(parts[1]), ...stepsIn(parts[2])];
      fields = (parts[3]?.match(new RegExp(STEPS, "gu")) ?? []).map(stepsIn);
    } catch {
      refuse("a name in quotes must be a JSON string");
    }
    const key = fields.map((steps) => ({ names: steps.filter((step) => step !== "."), label: steps.join("/") }));
    if (path.includes(".")) refuse('"." stands for a value, and so only between the braces');
    if (key.some(({ names }) => names.includes(ANY_NAME))) refuse("* cannot stand between the braces");
    if (new Set(key.map(({ label }) => label)).size < key.length) refuse("the key names one value twice");
    const rule = this.#ruleAt(this.root, path);
    if (this.#declared.has(rule)) refuse(`/${path.join("/")} has a key already, on line ${this.#declared.get(rule)}`);
    this.#declared.set(rule, line);
    rule.key = key;
    for (const { names } of key) {
      for (let count = 1; count <= names.length; count++) this.#ruleAt(rule, names.slice(0, count)).key ??= [];
      this.#ruleAt(rule, names).isWhole = true;
    }
    this.lines.push(
      spellKey(
        path.slice(0, -1),
        path.at(-1) as string,
        key.map(({ label }) => label),
      ),
    );
  }

  /** Copies the rules of each `*` to its named siblings, where they have none of their own. */
  spreadWildcards(rule: KeyRule = this.root): void {
    const any = rule.children.get(ANY_NAME);
    for (const child of rule.children.values()) {
      if (any && child !== any) this.#fillIn(child, any);
      this.spreadWildcards(child);
    }
  }

  #fillIn(rule: KeyRule, model: KeyRule): void {
    if (!rule.key) [rule.key, rule.isWhole] = [model.key, rule.isWhole || model.isWhole];
    for (const [name, child] of model.children) this.#fillIn(this.#ruleAt(rule, [name]), child);
  }

  #ruleAt(from: KeyRule, names: readonly string[]): KeyRule {
    return names.reduce((rule, name) => {
      if (!rule.children.has(name) && ++this.#rules > MAX_RULES)
        throw new CoppiceError("LIMIT_EXCEEDED", `a key file may cover ${MAX_RULES} paths; use * for names that vary`);
      if (!rule.children.has(name)) rule.children.set(name, new KeyRule());
      return rule.children.get(name) as KeyRule;
    }, from);
  }
}

export function parseKeys(text: string): Keys {
  const reader = new KeyReader();
  for (const [i, line] of text.split(/\r\n?|\n/).entries()) {
    if (!/^\s*(?:#|$)/.test(line)) reader.read(line.trim(), i + 1);
  }
  reader.spreadWildcards();
  return { root: reader.root, text: reader.lines.map((line) => `${line}\n`).join("") };
}
