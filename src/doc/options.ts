/** Checks the arguments of the calls on documents. */
import { COMMIT_CALL_RULES, checkText, RULES, text } from "../repo/options.js";
import { checkName } from "../schema/definition.js";

const { signal } = RULES.scan;

export const DOCUMENT_RULES = {
  write: COMMIT_CALL_RULES,
  add: { ...COMMIT_CALL_RULES, keys: text, encoding: text },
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
