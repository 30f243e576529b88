import type { MergeStep } from "../../api/merge.js";
import { type Fields, toJson } from "../../files/json-text.js";
import { shortId } from "./terminal.js";

const SHOWN_CHARACTERS = 200;

export function describeStep({ commit, sql, params }: MergeStep): string {
  if (sql === null) return `the rows that ${shortId(commit)} wrote`;
  const text = sql.replace(/\s+/g, " ") + (params ? ` with ${toJson(params as Fields)}` : "");
  return text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS).toWellFormed()}…` : text;
}
