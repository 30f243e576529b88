/** Applies one caller's permissions to the refs. Every revision and every write of a repository goes through here. */

import type { LockOptions, NoteOptions, Ref, RefMove, WriteOptions } from "../../api/repository.js";
import { checkText } from "../../api/validation/rules.js";
import type { Check } from "../../engine/pace.js";
import { CoppiceError } from "../../errors.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import type { Unlock } from "./locks.js";
import { type RefKind, unknownRef } from "./ref-names.js";
import type { HeldBranch, HoldMode, Refs } from "./refs.js";
import type { Action, CallerContext } from "./rights.js";
import type { Visibility } from "./visibility.js";

/** Bounds `#seen`, because a watch reads commits for as long as it runs. */
const MAX_SEEN_COMMITS = 1 << 17;

export class GuardedRefs {
  readonly #refs: Refs;
  readonly #caller: CallerContext | undefined;
  readonly #visibility: Visibility | undefined;
  /** The commits that the caller has reached. They stay readable even if their branches move. */
  readonly #seen = new Set<string>();

  /** Without `visibility`, every commit may be read. */
  constructor(refs: Refs, caller?: CallerContext, visibility?: Visibility) {
    this.#refs = refs;
    this.#caller = caller;
    this.#visibility = visibility;
  }

  get maySeeAll(): boolean {
    return !this.#visibility;
  }

  get user(): string | undefined {
    return this.#caller?.user;
  }

  get onNote(): NoteOptions["onNote"] {
    return this.#caller?.onNote;
  }

  /** Returns undefined if the ref does not exist, or if the caller may not read it. */
  commitOf(name: string): string | undefined {
    const commit = this.#refs.commitOf(name);
    if (commit === undefined || !this.#visibility) return commit;
    // Remote branches are hidden, because a pattern meant for local names could match `origin/name`.
    return this.#mayRead(name) && this.#refs.kindOf(name) !== "remote" ? this.remember(commit) : undefined;
  }

  headOf(branch: string): string {
    this.require("read", branch);
    try {
      return this.remember(this.#refs.headOf(branch));
    } catch (error) {
      throw this.#withReadableNames(error, branch);
    }
  }

  nextMove(name: string, signal: AbortSignal | undefined): Promise<void> {
    return this.#refs.nextMove(name, signal);
  }

  list(kind: RefKind): Ref[] {
    const all = this.#refs.list(kind);
    return this.#visibility ? all.filter(({ name }) => this.commitOf(name) !== undefined) : all;
  }

  async *moves(check: Check): AsyncGenerator<RefMove> {
    for await (const move of this.#refs.reflog.newestFirst(check)) if (this.#mayRead(move.name)) yield move;
  }

  async maySee(commit: StoredCommit, check: Check): Promise<boolean> {
    return !this.#visibility || this.#seen.has(commit.id) || this.#visibility.includes(commit, check);
  }

  /** Keeps a commit readable that the caller has reached through a permitted ref. Returns `id`. */
  remember(id: string): string {
    if (!this.#visibility) return id;
    this.#seen.delete(id);
    if (this.#seen.add(id).size > MAX_SEEN_COMMITS) this.#seen.delete(this.#seen.values().next().value as string);
    return id;
  }

  requireWritable(): void {
    if (this.#caller?.readOnly) throw new CoppiceError("NOT_ALLOWED", this.#caller.readOnly);
  }

  require(action: Action, name: string): void {
    if (action !== "read") this.requireWritable();
    if (!this.#caller?.rights) return;
    checkText("the name of a branch or tag", name);
    this.#caller.rights.require(action, name);
  }

  async create(kind: RefKind, name: string, commit: string, forkedFrom?: string): Promise<Ref> {
    return this.#permitted("manage", name, () => this.#refs.create(kind, name, commit, this.#caller?.user, forkedFrom));
  }

  async delete(kind: RefKind, name: string, options?: LockOptions): Promise<Ref> {
    return this.#permitted("manage", name, () => this.#refs.delete(kind, name, this.#caller?.user, options));
  }

  async rename(from: string, to: string, options?: LockOptions): Promise<Ref> {
    this.require("manage", to);
    return this.#permitted("manage", from, () => this.#refs.rename(from, to, this.#caller?.user, options));
  }

  /** Locks a branch. Only the permission for `action` is checked, so the caller must do nothing else with the lock. */
  async hold(
    action: Exclude<Action, "read">,
    name: string,
    options: WriteOptions,
    mode?: HoldMode,
  ): Promise<HeldBranch> {
    const held = await this.#permitted(action, name, () => this.#refs.hold(name, options, this.#caller, mode));
    this.remember(held.head);
    return held;
  }

  /** For a writer that will lock the branch only to commit. */
  async enter(name: string, options: WriteOptions): Promise<Unlock> {
    return this.#permitted("commit", name, () => this.#refs.enter(name, options, this.user));
  }

  #permitted<T>(action: Action, name: string, change: () => Promise<T>): Promise<T> {
    this.require(action, name);
    return this.#visibility
      ? change().catch((error) => Promise.reject(this.#withReadableNames(error, name)))
      : change();
  }

  /**
   * The error for an unknown name lists the known names. This replaces that list by the names that the caller may read.
   */
  #withReadableNames(error: unknown, name: string): unknown {
    if (!this.#visibility || !(error instanceof CoppiceError)) return error;
    const kind = error.code === "UNKNOWN_BRANCH" ? "branch" : error.code === "UNKNOWN_TAG" ? "tag" : undefined;
    return kind ? unknownRef(kind, name, this.list(kind)) : error;
  }

  #mayRead(name: string): boolean {
    return this.#caller?.rights?.allows("read", name) ?? true;
  }
}
