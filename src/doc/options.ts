/** Checks the arguments of the calls on documents. */
import { checkText, RULES, text } from "../repo/options.js";
import { checkName } from "../schema/definition.js";

const { signal } = RULES.scan;
const { allowEmpty: _, ...commit } = RULES.transaction;
const write = { ...commit, branch: text };

export const DOCUMENT_RULES = {
  write,
  add: { ...write, keys: text, encoding: text },
  suggestion: { encoding: text, signal },
  text: { text: { expected: "text", accepts: () => true }, name: text },
  read: { at: text, signal },
  subtree: { at: text, path: text, signal },
  diff: { from: text, to: text, path: text, signal },
};

export function checkDocumentName(name: string): void {
  checkText("the document's name", name);
  checkName("a document", name);
}
