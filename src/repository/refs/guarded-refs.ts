/** The refs as one caller may see and move them. Every revision and every write of a repository goes through here. */

import type { LockOptions, NoteOptions, Ref, RefMove, WriteOptions } from "../../api/repository.js";
import { checkText } from "../../api/shared/rules.js";
import type { Check } from "../../engine/pace.js";
import { CoppiceError } from "../../errors.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import { type RefKind, unknownRef } from "./ref-names.js";
import type { HeldBranch, Refs } from "./refs.js";
import type { Action, CallerContext } from "./rights.js";
import type { Visibility } from "./visibility.js";

/** A watch sees commits without end. */
const MAX_SEEN_COMMITS = 1 << 17;

export class GuardedRefs {
  readonly #refs: Refs;
  readonly #caller: CallerContext | undefined;
  readonly #visibility: Visibility | undefined;
  /** A call goes on reading the commits that it has found, though their branches move. */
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

  get onNote(): NoteOptions["onNote"] {
    return this.#caller?.onNote;
  }

  /** Undefined also for a ref that may not be read. */
  commitOf(name: string): string | undefined {
    const commit = this.#refs.commitOf(name);
    if (commit === undefined || !this.#visibility) return commit;
    // A pattern that was meant for other names could match one with a remote's name before it.
    return this.#mayRead(name) && this.#refs.kindOf(name) !== "remote" ? this.remember(commit) : undefined;
  }

  headOf(branch: string): string {
    this.require("read", branch);
    try {
      return this.remember(this.#refs.headOf(branch));
    } catch (error) {
      throw this.#screened(error, branch);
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

  /** For a commit that has been reached by right. */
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

  /** The holder must do no more with the branch than `action`. */
  async hold(action: Exclude<Action, "read">, name: string, options: WriteOptions): Promise<HeldBranch> {
    const held = await this.#permitted(action, name, () => this.#refs.hold(name, options, this.#caller));
    this.remember(held.head);
    return held;
  }

  #permitted<T>(action: Action, name: string, change: () => Promise<T>): Promise<T> {
    this.require(action, name);
    return this.#visibility ? change().catch((error) => Promise.reject(this.#screened(error, name))) : change();
  }

  /** The error for an unknown name lists the known ones. */
  #screened(error: unknown, name: string): unknown {
    if (!this.#visibility || !(error instanceof CoppiceError)) return error;
    const kind = error.code === "UNKNOWN_BRANCH" ? "branch" : error.code === "UNKNOWN_TAG" ? "tag" : undefined;
    return kind ? unknownRef(kind, name, this.list(kind)) : error;
  }

  #mayRead(name: string): boolean {
    return this.#caller?.rights?.allows("read", name) ?? true;
  }
}
