/** The file of tokens and protected branches. It holds only the hashes of tokens. */
import { createHash, randomBytes } from "node:crypto";
import { open, readFile, realpath, rename, rm, stat } from "node:fs/promises";
import { dirname } from "node:path";
import { checkRules, isObject, type Rule } from "../api/validation/rules.js";
import { CoppiceError } from "../errors.js";
import { type Grants, LEVELS } from "../repository/refs/rights.js";
import { syncFolder } from "../util/io/sync-folder.js";

export interface TokenEntry extends Grants {
  readonly user: string;
  readonly sha256: string;
}

export interface AccessRules {
  readonly tokens: readonly TokenEntry[];
  /** Patterns of the branches that accept only merges. */
  readonly protected: readonly string[];
}

const matching = (expected: string, pattern: RegExp): Rule => ({
  expected,
  accepts: (value) => typeof value === "string" && value.isWellFormed() && pattern.test(value),
});
export const USER = matching("a name of 1 to 255 characters, without control characters", /^\P{Cc}{1,255}$/u);
/** A pattern with a character that branch names cannot hold would match nothing, and so protect nothing. */
export const PATTERN = matching(
  'a name in which * stands for any characters, such as "team/*"',
  /^[^\p{Cc}\s~^:?[\\]+$/u,
);
const patterns: Rule = {
  expected: `an array, each item of which is ${PATTERN.expected}`,
  accepts: (value) => Array.isArray(value) && value.every(PATTERN.accepts),
};
const FILE_RULES = {
  tokens: {
    expected: "an array of objects",
    accepts: (value: unknown) => Array.isArray(value) && value.every(isObject),
  },
  protected: patterns,
};
const TOKEN_RULES = {
  user: USER,
  // The error for a bad value must not show it, because it may be a token that was pasted here by mistake.
  sha256: { expected: "", accepts: () => true },
  ...Object.fromEntries(LEVELS.map((level) => [level, patterns])),
};

/** A token is 256 random bits, so a slow hash would add nothing. */
export function hashToken(token: string): string {
  return createHash("sha256").update(token).digest("hex");
}

export function newToken(): string {
  return `coppice_${randomBytes(32).toString("base64url")}`;
}

function parseRules(text: string): AccessRules {
  let parsed: Partial<AccessRules>;
  try {
    parsed = JSON.parse(text.replace(/^\ufeff/, ""));
  } catch {
    throw new Error("it is not JSON");
  }
  checkRules(FILE_RULES, parsed);
  const rules = { tokens: [], protected: [], ...parsed };
  const hashes = new Set<string>();
  for (const [i, entry] of rules.tokens.entries()) {
    checkRules(TOKEN_RULES, entry);
    if (entry.user === undefined || typeof entry.sha256 !== "string" || !/^[\da-f]{64}$/.test(entry.sha256))
      throw new Error(`token ${i + 1} needs a "user", and a "sha256" of 64 hex digits in lower case`);
    if (hashes.add(entry.sha256).size <= i) throw new Error(`token ${i + 1} is listed twice`);
  }
  return rules;
}

export async function readAccessFile(path: string): Promise<AccessRules> {
  try {
    return parseRules(await readFile(path, "utf8"));
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const problem = code === "ENOENT" ? 'there is no such file; "coppice token" makes one' : message;
    throw new CoppiceError("INVALID_FILE", `cannot use the access file ${path}: ${problem}`, { cause });
  }
}

/**
 * Edits the access file, and creates it if it is absent. A server never sees a partial edit, and concurrent edits never
 * overwrite each other.
 */
export async function editAccessFile(given: string, edit: (rules: AccessRules) => AccessRules): Promise<void> {
  const path = await realpath(given).catch(() => given);
  const draft = `${path}.lock`;
  try {
    const file = await open(draft, "wx", 0o600);
    try {
      const old = await stat(path).catch(() => undefined);
      const rules = edit(old ? await readAccessFile(path) : { tokens: [], protected: [] });
      await file.writeFile(`${JSON.stringify(rules, null, 2)}\n`);
      // The server may run as another user than this command.
      if (old) await Promise.all([file.chmod(old.mode), file.chown(old.uid, old.gid).catch(() => {})]);
      await file.sync();
      await rename(draft, path);
    } catch (error) {
      await rm(draft, { force: true });
      throw error;
    } finally {
      await file.close();
    }
    await syncFolder(dirname(path));
  } catch (cause) {
    if (cause instanceof CoppiceError || !(cause instanceof Error && "syscall" in cause)) throw cause;
    const isBusy = (cause as NodeJS.ErrnoException).code === "EEXIST";
    const problem = isBusy
      ? `another command is changing it; try again, or remove ${draft} if no command is running`
      : cause.message;
    throw new CoppiceError("IO_ERROR", `cannot change the access file ${given}: ${problem}`, { cause });
  }
}
