import { userInfo } from "node:os";
import type { CommitOptions } from "../../api/repository.js";
import { CoppiceError, show } from "../../errors.js";
import { parseTimestamp } from "../../schema/values.js";

/** A commit's validated author, date and message. Without a date, the commit takes the time at which it is made. */
export interface CommitDetails {
  readonly author: string;
  readonly dateMs: number | undefined;
  readonly message: string;
}

const MAX_MESSAGE_BYTES = 1 << 20;
const MAX_AUTHOR_BYTES = 1 << 10;

export function checkSignatureSizes(message: string, author: string): void {
  if (Buffer.byteLength(message) <= MAX_MESSAGE_BYTES && Buffer.byteLength(author) <= MAX_AUTHOR_BYTES) return;
  throw new CoppiceError("LIMIT_EXCEEDED", "a commit's message may take 1 MiB, and its author 1 KiB");
}

/** `user` is the authenticated user, if a server makes the call. */
export function commitDetails(options: CommitOptions | undefined, user: string | undefined): CommitDetails {
  const { message = "", author = user ?? defaultAuthor(), date } = options ?? {};
  checkSignatureSizes(message, author);
  if (date === undefined) return { message, author, dateMs: undefined };
  const microseconds = parseTimestamp(date instanceof Date ? date.toISOString() : date);
  if (microseconds === undefined) {
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `the date ${show(date)} is not ISO 8601, such as "2026-01-31T08:00:00Z"`,
    );
  }
  return { message, author, dateMs: Number(microseconds / 1000n) };
}

let userName: string | undefined;

export function defaultAuthor(): string {
  try {
    userName ??= userInfo().username;
  } catch {
    // A container's user may have no name.
    userName = "unknown";
  }
  return process.env.COPPICE_AUTHOR || userName;
}
