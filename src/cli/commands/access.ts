/** `token` and `protect`, which edit a server's access file. */

import type { Rule } from "../../api/validation/rules.js";
import { CoppiceError, show } from "../../errors.js";
import { type Grants, LEVELS } from "../../repository/refs/rights.js";
import {
  editAccessFile,
  hashToken,
  newToken,
  PATTERN,
  readAccessFile,
  type TokenEntry,
  USER,
} from "../../server/access-file.js";
import { UsageError } from "../exit-status.js";
import type { GlobalFlags } from "../flags/flags.js";
import { print, write } from "../output/print.js";
import { counted, shortId, tell } from "../output/terminal.js";
import { printResult } from "../output/write-result.js";

interface AccessFlags extends GlobalFlags {
  access?: string;
}

function fileOf({ access, server }: AccessFlags): string {
  if (server !== undefined)
    throw new UsageError("this command edits a file on the server's machine, and takes no --server");
  if (!access) throw new UsageError("give --access FILE, or set $COPPICE_ACCESS");
  return access;
}

function checkArgument(rule: Rule, text: string): void {
  if (!rule.accepts(text)) throw new UsageError(`${show(text)} is not ${rule.expected}`);
}

async function issue(flags: AccessFlags & Grants, file: string, user: string): Promise<void> {
  const { read, write: written, admin } = flags;
  checkArgument(USER, user);
  const patterns = [read, written, admin].flatMap((given) => given ?? []);
  if (patterns.length === 0) throw new UsageError("give the token a right, such as --read main");
  for (const pattern of patterns) checkArgument(PATTERN, pattern);
  const secret = newToken();
  const entry = { user, sha256: hashToken(secret), read, write: written, admin };
  await editAccessFile(file, (rules) => ({ ...rules, tokens: [...rules.tokens, entry] }));
  // Scripts take this output as the token, whatever format they have chosen.
  await write(`${secret}\n`);
  tell(`made the token ${shortId(entry.sha256)} for ${user}; it is not stored, and cannot be shown again`);
}

async function revoke(flags: AccessFlags, file: string, which: string): Promise<void> {
  const isMeant = ({ user, sha256 }: TokenEntry): boolean => user === which || shortId(sha256) === which;
  let revoked: string[] = [];
  await editAccessFile(file, (rules) => {
    revoked = rules.tokens.filter(isMeant).map(({ sha256 }) => shortId(sha256));
    if (revoked.length === 0)
      throw new CoppiceError("INVALID_ARGUMENT", `no token has that user or id; "coppice token" lists them`);
    return { ...rules, tokens: rules.tokens.filter((entry) => !isMeant(entry)) };
  });
  tell(`revoked ${counted(revoked.length, "token")}`);
  await printResult(flags, { revoked });
}

export async function token(flags: AccessFlags & Grants & { revoke?: boolean }, user?: string): Promise<void> {
  const file = fileOf(flags);
  if (user !== undefined) return flags.revoke ? revoke(flags, file, user) : issue(flags, file, user);
  if (flags.revoke || LEVELS.some((level) => flags[level])) throw new UsageError("name the user");
  const { tokens } = await readAccessFile(file);
  const items = tokens.map((entry) => ({ id: shortId(entry.sha256), read: [], write: [], admin: [], ...entry }));
  return print(flags.format, { columns: ["id", "user", ...LEVELS], items });
}

export async function protect(flags: AccessFlags & { delete?: boolean }, pattern?: string): Promise<void> {
  const file = fileOf(flags);
  if (pattern === undefined) {
    if (flags.delete) throw new UsageError("give the pattern to delete");
    const items = (await readAccessFile(file)).protected.map((each) => ({ pattern: each }));
    return print(flags.format, { columns: ["pattern"], items });
  }
  checkArgument(PATTERN, pattern);
  let changed = true;
  await editAccessFile(file, (rules) => {
    const others = rules.protected.filter((other) => other !== pattern);
    if (flags.delete && others.length === rules.protected.length)
      throw new CoppiceError(
        "INVALID_ARGUMENT",
        `${show(pattern)} is not among the patterns; "coppice protect" lists them`,
      );
    changed = flags.delete || others.length === rules.protected.length;
    return { ...rules, protected: flags.delete ? others : [...others, pattern] };
  });
  tell(flags.delete ? `lifted the protection of ${pattern}` : `${pattern} takes only merges`);
  await printResult(flags, { pattern, protected: !flags.delete, changed });
}
