/** What one user may do with which branches and tags. */
import type { NoteOptions } from "../../api/repository.js";
import { CoppiceError, show } from "../../errors.js";

/** Each level includes the levels before it. */
export const LEVELS = ["read", "write", "admin"] as const;
export type Level = (typeof LEVELS)[number];

/** `commit` is any new commit but a merge. `manage` is to create, delete, rename or reset. */
export type Action = "read" | "commit" | "merge" | "manage";

/** By level, the patterns of the names for which it is granted. */
export type Grants = Readonly<Partial<Record<Level, readonly string[]>>>;

/** Who makes a call. Without `rights`, they may do anything. */
export interface Caller {
  readonly user: string;
  readonly rights?: Rights | undefined;
}

/** The caller on whose behalf an `EmbeddedRepository` acts. */
export interface CallerContext extends Partial<Caller>, NoteOptions {
  /** If set, every write is refused with this message. */
  readonly readOnly?: string | undefined;
}

/** In a pattern, `*` matches any characters, including `/`. A ref name cannot contain `*`. */
export function matches(pattern: string, name: string): boolean {
  const [first = "", ...others] = pattern.split("*");
  const last = others.pop();
  if (last === undefined) return name === first;
  let at = first.length;
  for (const part of others) {
    at = name.indexOf(part, at);
    if (at < 0) return false;
    at += part.length;
  }
  return name.startsWith(first) && name.endsWith(last) && at <= name.length - last.length;
}

export class Rights {
  constructor(
    readonly user: string,
    private readonly grants: Grants,
    private readonly protectedPatterns: readonly string[],
  ) {}

  /** Whether the level is granted for every name. */
  hasEverywhere(level: Level): boolean {
    return this.#patternsOf(level).includes("*");
  }

  allows(action: Action, name: string): boolean {
    return this.#objection(action, name) === undefined;
  }

  /** Throws if the action is not allowed. The error does not reveal whether the name exists. */
  require(action: Action, name: string): void {
    const objection = this.#objection(action, name);
    if (objection) throw new CoppiceError("NOT_ALLOWED", objection);
  }

  /** Throws unless the user is an admin of the whole repository. `what` names the call in the error. */
  requireAdmin(what: string): void {
    if (!this.hasEverywhere("admin"))
      throw new CoppiceError("NOT_ALLOWED", `${this.#lacks("admin", "*")} to run ${what}`);
  }

  #objection(action: Action, name: string): string | undefined {
    const level = action === "read" ? "read" : "write";
    if (!this.#has(level, name)) return this.#lacks(level, name);
    if (action === "read" || action === "merge") return undefined;
    if (!this.protectedPatterns.some((pattern) => matches(pattern, name))) return undefined;
    if (action === "commit")
      return `${show(name)} is protected and takes only merges; commit or push to another branch, and merge that on the server`;
    return this.#has("admin", name)
      ? undefined
      : `${this.#lacks("admin", name)} to create, delete, rename or reset it, since it is protected`;
  }

  #lacks(level: Level, name: string): string {
    return `user ${show(this.user)} needs the right "${level}" on ${show(name)}`;
  }

  #has(level: Level, name: string): boolean {
    return this.#patternsOf(level).some((pattern) => matches(pattern, name));
  }

  #patternsOf(level: Level): string[] {
    return LEVELS.slice(LEVELS.indexOf(level)).flatMap((each) => this.grants[each] ?? []);
  }
}
