/** The notes about commits whose dates are out of order. */

import { deliverNote } from "../../api/operations/notes.js";
import type { Note, NoteOptions } from "../../api/repository.js";
import { show } from "../../errors.js";
import type { Commits } from "./commits.js";
import type { StoredCommit } from "./stored-commit.js";

const SHOWN_ID_DIGITS = 12;

function dateOf({ dateMs }: StoredCommit): string {
  return new Date(dateMs).toISOString();
}

function describe(commit: StoredCommit): string {
  return `${commit.id.slice(0, SHOWN_ID_DIGITS)}, dated ${dateOf(commit)}`;
}

function note(code: Note["code"], message: string, commit: StoredCommit, latest: StoredCommit): Note {
  return { code, message, commit: commit.id, latestCommit: latest.id, latestDate: dateOf(latest) };
}

export async function noteIfBackdated(commits: Commits, id: string, listener: NoteOptions): Promise<void> {
  const commit = await commits.get(id);
  const ancestor = await commits.laterAncestorOf(commit);
  if (!ancestor) return;
  const message =
    `the new commit ${describe(commit)}, is older than its ancestor ${describe(ancestor)}; ` +
    "a revision with @{date} between those dates can include the ancestor's changes";
  deliverNote(listener, note("BACKDATED_COMMIT", message, commit, ancestor));
}

/** `latest` is the commit that the revision names, or one of its ancestors. */
export function newerThanDateNote(revision: string, commit: StoredCommit, latest: StoredCommit): Note {
  const ancestry = latest.id === commit.id ? "" : `, which builds on commit ${describe(latest)}`;
  const message = `${show(revision)} includes changes made after that date: it is commit ${describe(commit)}${ancestry}`;
  return note("NEWER_THAN_DATE", message, commit, latest);
}
