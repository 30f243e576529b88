/** Checks the arguments of the calls on documents. */
import { COMMIT_CALL_RULES, RULES } from "../../api/shared/options.js";
import { checkText, text } from "../../api/shared/rules.js";
import { checkName } from "../../schema/definition.js";

const { limit, signal } = RULES.scan;

export const DOCUMENT_RULES = {
  write: COMMIT_CALL_RULES,
  add: { ...COMMIT_CALL_RULES, keys: text, encoding: text },
  suggestion: { encoding: text, signal },
  text: { text: { expected: "text", accepts: () => true }, name: text },
  subtree: { at: text, path: text, signal },
  diff: { from: text, to: text, path: text, limit, signal },
};

export function checkDocumentName(name: string): void {
  checkText("the document's name", name);
  checkName("a document", name);
}
