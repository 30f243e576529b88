/** Suggests a key file for a document. */

import type { DocumentSource, SuggestionOptions } from "../api/documents.js";
import { checkRules } from "../api/validation/rules.js";
import { pacer } from "../engine/pace.js";
import { throwIfCancelled } from "../errors.js";
import { spellKey } from "./model/keys.js";
import { DOCUMENT_RULES } from "./model/options.js";
import { DocumentInput, withSource } from "./read/input.js";
import { jsonReader } from "./read/json-reader.js";
import { type PathStatistics, Survey } from "./read/survey.js";
import { xmlReader } from "./read/xml-reader.js";

const MAX_KEY_FIELDS = 3;
/** Patterns for the names that are likely to identify a node, the likeliest first. */
const LIKELY_NAMES = [
  /^@?(?:xml:)?_?(?:id|key|uuid)$/i,
  /(?:[a-z]Id|[_-]id|ID)$|^@?(?:code|accession|isbn|number)$/,
  /^@?name$/i,
];
const HEADER =
  "# Suggested from one version. Keep a key only if it holds in all, and if the order of what it keys means nothing.\n";

type Pace = () => Promise<void> | undefined;

function* choices(labels: readonly string[], count: number): Generator<string[]> {
  if (count === 0) return yield [];
  for (const [i, label] of labels.entries())
    for (const rest of choices(labels.slice(i + 1), count - 1)) yield [label, ...rest];
}

function isUnique({ parents, fields }: PathStatistics, labels: readonly string[]): boolean {
  const [columns, seen] = [labels.map((label) => fields?.get(label) ?? []), new Set<string>()];
  return parents.every((parent, row) => seen.add(`${parent} ${columns.map((digests) => digests[row])}`).size > row);
}

/** Returns the smallest set of fields whose values are unique among siblings. */
async function keyOf(kind: PathStatistics, pace: Pace): Promise<string[] | undefined> {
  const rankOf = (label: string): number =>
    (LIKELY_NAMES.findIndex((name) => name.test(label)) + LIKELY_NAMES.length + 1) % (LIKELY_NAMES.length + 1);
  const labels = [...(kind.fields?.keys() ?? [])].sort((a, b) => rankOf(a) - rankOf(b));
  for (let count = 1; count <= MAX_KEY_FIELDS; count++) {
    for (const choice of choices(labels, count)) {
      if (isUnique(kind, choice)) return choice;
      await pace();
    }
  }
  return undefined;
}

/**
 * Yields the key file's lines for a subtree. In XML an element that does not repeat gets an empty key, which preserves
 * the order of the names.
 */
async function* linesBelow(
  parent: PathStatistics,
  context: readonly string[],
  isXml: boolean,
  pace: Pace,
): AsyncGenerator<string> {
  for (const [name, kind] of parent.children) {
    const key = !kind.repeats ? [] : kind.isIndivisible && !isXml ? undefined : await keyOf(kind, pace);
    if (!key) {
      yield `# /${[...context, name].join("/")} repeats, and nothing tells its nodes apart, so they are kept whole.\n`;
      continue;
    }
    const caveat =
      key.length > 0 && kind.count > kind.parents.length ? ` # checked on the first ${kind.parents.length}` : "";
    if (isXml || key.length > 0) yield `${spellKey(context, name, key)}${caveat}\n`;
    if (!kind.isIndivisible) yield* linesBelow(kind, [...context, name], isXml, pace);
  }
}

export async function suggestKeys(source: DocumentSource, options: SuggestionOptions = {}): Promise<string> {
  checkRules(DOCUMENT_RULES.suggestion, options);
  const pace = pacer(() => throwIfCancelled(options.signal));
  async function suggest(input: DocumentInput): Promise<string> {
    const [survey, isXml] = [new Survey(), input.format === "xml"];
    for await (const _ of input.read(isXml ? xmlReader(survey.xml) : jsonReader(survey.json))) await pace();
    let text = HEADER;
    for await (const line of linesBelow(survey.root, [], isXml, pace)) text += line;
    return text;
  }
  return withSource(source, (opened) => DocumentInput.use(opened, options.encoding, suggest));
}
