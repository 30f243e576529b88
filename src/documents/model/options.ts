/** The rules that the readers of documents apply to their input. */

import { SUGGESTION_CALLS } from "../../api/documents.js";
import { checkedLater, text } from "../../api/validation/rules.js";

export { checkDocumentName } from "../../api/documents.js";

export const DOCUMENT_RULES = {
  suggestion: SUGGESTION_CALLS.suggestKeys.options,
  text: { text: checkedLater("text"), name: text },
};
