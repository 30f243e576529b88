/** Keyed paths, as users write them and as they are stored. */
import { createHash } from "node:crypto";
import { CoppiceError, show } from "../../errors.js";
import type { Heading } from "./heading.js";
import { ANY_NAME, type KeyField, type KeyRule } from "./keys.js";
import { NAME, QUOTED, readName, spellName } from "./names.js";
import { ROOT_PATH } from "./tables.js";

const MAX_KEY_CHARACTERS = 200;
const SHOWN_CHARACTERS = 64;
const STORED_STEP = new RegExp(`(?:[^"[/]|${QUOTED}|\\[(?:[^"\\]]|${QUOTED})*\\])*/`, "y");
const LEADING_NAME = new RegExp(`^(?:${QUOTED}|[^[/]*)`);
const STEP = new RegExp(`/\\s*(${NAME}|\\*)?\\s*`, "uy");
const PREDICATE = new RegExp(`\\[\\s*(${NAME}(?:/${NAME})*)\\s*=\\s*(${QUOTED}|'[^']*'|[^\\s"'\\]]+)\\s*\\]`, "uy");

/** Truncates a long value and appends a digest of all of it. Shortening the result again does not change it. */
function shortened(value: string): string {
  if (value.length <= MAX_KEY_CHARACTERS) return value;
  const digest = createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 32);
  return `${value.slice(0, SHOWN_CHARACTERS).toWellFormed()}…${digest}`;
}

export function predicatesOf(key: readonly KeyField[], valueAt: (field: KeyField) => string): string {
  let text = "";
  for (const field of key) text += `[${field.label}=${JSON.stringify(shortened(valueAt(field)))}]`;
  return text;
}

/** Returns the step from `parent` to `path`, with its trailing `/`. Undefined unless `path` is a direct child. */
export function stepBelow(parent: string, path: string): string | undefined {
  STORED_STEP.lastIndex = parent.length;
  return STORED_STEP.test(path) && STORED_STEP.lastIndex === path.length ? path.slice(parent.length) : undefined;
}

/** The stored paths of a node's ancestors, and then its own. */
export function lineOfPaths(path: string): string[] {
  const paths: string[] = [];
  for (STORED_STEP.lastIndex = 0; STORED_STEP.test(path); ) paths.push(path.slice(0, STORED_STEP.lastIndex));
  return paths;
}

/** Returns the last step of a stored path, with its trailing `/`. */
export function lastStepOf(path: string): string {
  return stepsOf(path).at(-1) ?? "";
}

/** The steps of a stored path, each with its `/`. */
export function stepsOf(path: string): string[] {
  const paths = lineOfPaths(path);
  return paths.slice(1).map((each, i) => each.slice(paths[i]?.length));
}

/** Returns the name in a step, which is empty for an item of a JSON array. */
export function nameIn(step: string): string {
  return LEADING_NAME.exec(step)?.[0] ?? "";
}

/** An item of a JSON array is stored below its member, and shown as one step with it. */
export function shownPath(stored: string): string {
  const steps = stepsOf(stored).map((step) => step.slice(0, -1));
  return steps.reduce((path, step, i) => path + (step.startsWith("[") && i > 0 ? step : `/${step}`), "") || stored;
}

/**
 * Returns the rule for a child of a node that has `rule`. An array item has its array's rule, except that the items of
 * a top-level array have the rule of `*`.
 */
export function ruleBelow(rule: KeyRule | undefined, parent: string, step: string): KeyRule | undefined {
  const name = nameIn(step);
  return name ? rule?.child(name) : parent === ROOT_PATH ? rule?.children.get(ANY_NAME) : rule;
}

export interface Place {
  readonly path: string;
  readonly rule: KeyRule | undefined;
}

/** The rule for the node at a stored path. */
export function ruleAt(path: string, { keys }: Heading): KeyRule | undefined {
  return stepsOf(path).reduce<KeyRule | undefined>(
    (rule, step, i) => ruleBelow(rule, i === 0 ? ROOT_PATH : path, step),
    keys.root,
  );
}

function predicatesAt(text: string, start: number): { given: Map<string, string>; end: number } {
  const given = new Map<string, string>();
  let end = start;
  PREDICATE.lastIndex = start;
  for (let found = PREDICATE.exec(text); found; found = PREDICATE.exec(text)) {
    const [, label = "", value = ""] = found;
    const steps =
      label === "." ? [label] : (label.match(new RegExp(NAME, "gu")) ?? []).map((name) => spellName(readName(name)));
    given.set(steps.join("/"), value.startsWith("'") ? value.slice(1, -1) : readName(value));
    end = PREDICATE.lastIndex;
  }
  return { given, end };
}

/** Parses a user's path into the stored path and its rule. The values of a key may come in any order. */
export function placeOf(text: string, { format, keys }: Heading): Place {
  const refuse = (problem: string): never => {
    throw new CoppiceError("INVALID_ARGUMENT", `${show(text)} is not a valid path in this document: ${problem}`);
  };
  let [path, rule] = [ROOT_PATH, keys.root as KeyRule | undefined];
  const steps = text.trim().replace(/\/$/, "");
  try {
    for (let at = 0; at < steps.length; ) {
      STEP.lastIndex = at;
      const [, written = ANY_NAME] = STEP.exec(steps) ?? refuse(`write one such as /db/dept[name="finance"]/@id`);
      const { given, end } = predicatesAt(steps, STEP.lastIndex);
      const name = written === ANY_NAME ? "" : spellName(readName(written));
      if (!name && (given.size === 0 || format === "xml")) refuse("a step lacks its name");
      rule = format === "xml" && name.startsWith("@") ? undefined : ruleBelow(rule, path, name);
      const key = rule?.key ?? [];
      // Without its key, a JSON member is the whole array.
      const isWholeArray = format === "json" && given.size === 0;
      if (!isWholeArray && (given.size !== key.length || !key.every(({ label }) => given.has(label))))
        refuse(`${name || "an item"} takes ${key.map(({ label }) => `[${label}="…"]`).join("") || "no key"}`);
      const predicates = isWholeArray ? "" : predicatesOf(key, ({ label }) => given.get(label) as string);
      path += `${name}${format === "json" && name && predicates ? "/" : ""}${predicates}/`;
      at = end;
    }
  } catch (error) {
    throw error instanceof SyntaxError ? refuse("text in double quotes must be a JSON string") : error;
  }
  return { path, rule };
}
