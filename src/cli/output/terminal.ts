/** Writes messages to standard error, and escapes stored text so that it cannot control the terminal. */

import type { CommitResult, Note, WriteResult } from "../../api/repository.js";
import { asFlags } from "./option-flags.js";

/** Control characters, line separators, the byte order mark, and the marks that reorder text. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069\ufeff]/gu;
const SHORT_ESCAPES: Readonly<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };
const SHORT_ID_DIGITS = 12;

/** The escapes are JSON's, so a line of JSON keeps its meaning. */
export function escapeControls(text: string): string {
  return text.replace(
    UNSAFE,
    (character) => SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

export function tell(message: string): void {
  process.stderr.write(`${escapeControls(asFlags(message))}\n`);
}

/** Returns a listener that prints each distinct note once. A command may resolve the same revision several times. */
export function noteListener(): (note: Note) => void {
  const told = new Set<string>();
  return ({ message }) => {
    if (!told.has(message)) tell(`note: ${message}`);
    told.add(message);
  };
}

export function shortId(commit: string): string {
  return commit.slice(0, SHORT_ID_DIGITS);
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function megabytes(bytes: number): string {
  return `${(bytes / 1e6).toFixed(2)} MB`;
}

export function describeCounts({ added, removed, modified }: WriteResult): string {
  return `${added} added, ${removed} removed, ${modified} modified`;
}

/** `subject` is the one table, graph or document that was written. */
export function tellCommit({ id, changed }: CommitResult, branch: string, summary: string, subject?: string): void {
  const [within, to] = subject === undefined ? ["", ""] : [` in ${subject}`, ` to ${subject}`];
  tell(
    changed
      ? `committed ${shortId(id)} to ${branch}: ${summary}${within}`
      : `nothing to commit: no changes${to} on ${branch}`,
  );
}
