import { EventEmitter, once } from "node:events";
import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type { LockOptions, NoteOptions, Ref, RefMove, WriteOptions } from "../../api/repository.js";
import type { RefUpdate } from "../../api/transfer.js";
import { checkText } from "../../api/validation/rules.js";
import type { BranchEvent, CatalogEntries, Store } from "../../engine/store.js";
import { CoppiceError, show } from "../../errors.js";
import { compareNames } from "../../schema/names.js";
import { nonEmpty } from "../../util/objects.js";
import { rootCommit } from "../commits/commits.js";
import { Locks, type Unlock } from "./locks.js";
import { checkRefName, NOUNS, type RefKind, refuseDefault, unknownRef } from "./ref-names.js";
import { Reflog } from "./reflog.js";
import { Request } from "./requests.js";
import type { CallerContext } from "./rights.js";
import { decodeRef, encodeRef, type StoredRef } from "./stored-ref.js";
import { Writers } from "./writers.js";

const REF_KEY = "r";
/** A ref's name and its new commit. Null deletes the ref. */
type Destination = readonly [name: string, commit: string | null];
/** The user whom a server has authenticated, for the reflog. */
type User = string | undefined;

/** A locked branch, with the operations that move it. */
export interface HeldBranch extends NoteOptions {
  readonly name: string;
  readonly head: string;
  /** The authenticated user, if a server makes the call. */
  readonly user: string | undefined;
  /**
   * Runs `write`, which must store a commit atomically with the entries from `pointAt`. Then publishes the new head.
   */
  advance(write: (pointAt: (id: string) => CatalogEntries) => Promise<string>): Promise<string>;
  /** Moves the branch to a commit that is already stored. */
  moveTo(id: string, action: "reset" | "fast-forward"): Promise<void>;
  readonly unlock: Unlock;
}

/**
 * Branches, tags and remote branches. A ref changes only under its lock, and readers see the change once it is durable.
 */
export class Refs {
  readonly reflog: Reflog;
  readonly writers = new Writers();
  readonly #store: Store;
  readonly #refs: Map<string, StoredRef>;
  readonly #locks = new Locks();
  /** Its events are the catalog keys of refs. */
  readonly #moves = new EventEmitter().setMaxListeners(0);
  #retractions = 0;
  #closed: CoppiceError | undefined;
  #branchesByHead: Map<string, string> | undefined;

  private constructor(store: Store, refs: Map<string, StoredRef>, reflog: Reflog) {
    this.reflog = reflog;
    this.#store = store;
    this.#refs = refs;
  }

  /** Gives a new repository its root commit and first branch. */
  static async load(store: Store): Promise<Refs> {
    const stored = await store.listCatalog(REF_KEY);
    const byName = new Map(stored.map(([key, bytes]) => [key.slice(REF_KEY.length), decodeRef(bytes)]));
    const refs = new Refs(store, byName, await Reflog.load(store));
    if (stored.length === 0) {
      const { id, entries } = rootCommit();
      const first = { commit: id, kind: "branch" } as const;
      await store.writeCatalog([entry(DEFAULT_BRANCH, first), ...entries]);
      refs.#show(DEFAULT_BRANCH, first);
    }
    return refs;
  }

  /** Counts the resets, renames and deletions. After one, a ref may no longer reach all the commits that it did. */
  get retractions(): number {
    return this.#retractions;
  }

  commitOf(name: string): string | undefined {
    return this.#refs.get(name)?.commit;
  }

  kindOf(name: string): RefKind | undefined {
    return this.#refs.get(name)?.kind;
  }

  headOf(branch: string): string {
    checkText("the branch name", branch);
    return this.#require("branch", branch);
  }

  /** Resolves when the ref moves or goes, when the signal is aborted, and on closing. */
  async nextMove(name: string, signal: AbortSignal | undefined): Promise<void> {
    await once(this.#moves, REF_KEY + name, signal && { signal }).catch(() => {});
  }

  /** One of the branches whose head is this commit. */
  branchAt(commit: string): string | undefined {
    this.#branchesByHead ??= new Map(
      [...this.#refs].flatMap(([name, ref]) => (ref.kind === "branch" ? [[ref.commit, name]] : [])),
    );
    return this.#branchesByHead.get(commit);
  }

  list(...kinds: RefKind[]): Ref[] {
    const refs = [...this.#refs].filter(([, ref]) => kinds.includes(ref.kind));
    return refs.map(([name, { commit }]) => ({ name, commit })).sort((a, b) => compareNames(a.name, b.name));
  }

  /** `forkedFrom` is the revision that a new branch starts at. */
  async create(kind: RefKind, name: string, commit: string, user: User, forkedFrom?: string): Promise<Ref> {
    const unlock = await this.#claim(kind, name, {});
    try {
      const event = forkedFrom !== undefined && this.kindOf(forkedFrom) === "branch" ? { forked: forkedFrom } : {};
      await this.#move(kind, "create", user, [[name, commit]], event);
      return { name, commit };
    } finally {
      unlock();
    }
  }

  async delete(kind: RefKind, name: string, user: User, options: LockOptions = {}): Promise<Ref> {
    if (kind === "branch") refuseDefault(name, "deleted");
    const { head, unlock } = await this.#hold(kind, name, options);
    try {
      await this.#move(kind, "delete", user, [[name, null]], { dropped: name });
      return { name, commit: head };
    } finally {
      unlock();
    }
  }

  /** Taking two locks cannot deadlock: `to` is not a ref, so whoever holds its lock is not waiting for `from`. */
  async rename(from: string, to: string, user: User, options: LockOptions = {}): Promise<Ref> {
    refuseDefault(from, "renamed");
    const { head, unlock } = await this.#hold("branch", from, options);
    let unlockNew: Unlock | undefined;
    try {
      unlockNew = await this.#claim("branch", to, options);
      await this.#move(
        "branch",
        "rename",
        user,
        [
          [from, null],
          [to, head],
        ],
        { dropped: from },
      );
      return { name: to, commit: head };
    } finally {
      unlockNew?.();
      unlock();
    }
  }

  /**
   * Creates, moves or deletes a ref. `classify` runs under the lock and receives the current commit. It throws to
   * refuse the update, or returns the kind of move. `alongside` is stored atomically with the move.
   */
  async update(
    { kind, name, commit }: RefUpdate,
    user: User,
    options: LockOptions,
    classify: (current: string | undefined) => Promise<"fast-forward" | "reset">,
    alongside: CatalogEntries,
  ): Promise<void> {
    const unlock = await this.#lock(name, options, () => this.checkUpdate({ kind, name, commit }));
    try {
      const current = this.commitOf(name);
      if ((current ?? null) === commit) return;
      const move = await classify(current);
      const action = commit === null ? "delete" : current === undefined ? "create" : move;
      const event = commit === null && kind === "branch" ? { dropped: name } : {};
      await this.#move(kind, action, user, [[name, commit]], event, alongside);
    } finally {
      unlock();
    }
  }

  checkUpdate({ kind, name, commit }: RefUpdate): void {
    checkRefName(kind, name);
    if (commit === null) refuseDefault(name, "deleted");
    if ((this.kindOf(name) ?? kind) !== kind) this.#refuseTaken(name);
  }

  async hold(name: string, options: WriteOptions, { user, onNote }: CallerContext = {}): Promise<HeldBranch> {
    const request = options.requestId === undefined ? undefined : new Request(options.requestId, name, user);
    const entering = this.writers.enter(options);
    const leave = entering instanceof Promise ? await entering : entering;
    const { head, unlock: release } = await this.#hold("branch", name, options, request).catch((error) => {
      leave();
      throw error;
    });
    const unlock = (): void => {
      release();
      leave();
    };
    const requestEntries = (id: string): CatalogEntries => (request ? [request.entry(id)] : []);
    const advance: HeldBranch["advance"] = async (write) => {
      const commit = await write((id) => [entry(name, { commit: id, kind: "branch" }), ...requestEntries(id)]);
      this.#show(name, { commit, kind: "branch" });
      return commit;
    };
    const moveTo: HeldBranch["moveTo"] = (id, action) =>
      this.#move("branch", action, user, [[name, id]], {}, requestEntries(id));
    return { name, head, user, onNote, unlock, advance, moveTo };
  }

  /** Refuses further changes with `error`, and resolves when those under way have ended. */
  close(error: CoppiceError): Promise<void> {
    this.#closed = error;
    for (const key of this.#moves.eventNames()) if (key !== "error") this.#moves.emit(key);
    return this.#locks.drain(error);
  }

  /** Locks a name for a new ref. */
  #claim(kind: RefKind, name: string, options: LockOptions): Promise<Unlock> {
    checkRefName(kind, name);
    return this.#lock(name, options, () => this.#refuseTaken(name));
  }

  #refuseTaken(name: string): void {
    const taken = this.kindOf(name);
    if (taken) throw new CoppiceError("REF_EXISTS", `there is already a ${NOUNS[taken]} named ${show(name)}`);
  }

  async #hold(
    kind: RefKind,
    name: string,
    options: LockOptions,
    request?: Request,
  ): Promise<{ head: string; unlock: Unlock }> {
    checkText(`the ${kind} name`, name);
    const unlock = await this.#lock(name, options, () => this.#require(kind, name));
    if (request) {
      await request.checkIsNew(this.#store).catch((error) => {
        unlock();
        throw error;
      });
    }
    const head = this.#require(kind, name);
    if (options.expectedHead !== undefined && !head.startsWith(options.expectedHead.toLowerCase())) {
      unlock();
      const message = `${NOUNS[kind]} ${show(name)} is at ${head}, not at ${show(options.expectedHead)}; read it again and retry`;
      throw new CoppiceError("HEAD_MOVED", message);
    }
    return { head, unlock };
  }

  /** Runs `precondition` before queueing, to fail early, and again once the lock is held. */
  async #lock(name: string, options: LockOptions, precondition: () => void): Promise<Unlock> {
    if (this.#closed) throw this.#closed;
    precondition();
    const unlock = await this.#locks.acquire(name, options);
    try {
      precondition();
      return unlock;
    } catch (error) {
      unlock();
      throw error;
    }
  }

  #require(kind: RefKind, name: string): string {
    const ref = this.#refs.get(name);
    if (ref?.kind === kind) return ref.commit;
    throw unknownRef(kind, name, this.list(kind), ref?.kind);
  }

  async #move(
    kind: RefKind,
    action: RefMove["action"],
    user: User,
    destinations: readonly Destination[],
    event: BranchEvent = {},
    alongside: CatalogEntries = [],
  ): Promise<void> {
    const refAt = (commit: string | null) => (commit ? { commit, kind } : undefined);
    const entries = destinations.flatMap(([name, to]) => [
      entry(name, refAt(to)),
      ...(kind === "remote"
        ? []
        : [this.reflog.entry({ name, kind, action, from: this.commitOf(name) ?? null, to, ...nonEmpty({ user }) })]),
    ]);
    await this.#store.writeCatalog([...entries, ...alongside], event);
    if (action !== "create" && action !== "fast-forward") this.#retractions++;
    for (const [name, to] of destinations) this.#show(name, refAt(to));
  }

  #show(name: string, ref: StoredRef | undefined): void {
    this.#branchesByHead = undefined;
    if (ref) this.#refs.set(name, ref);
    else this.#refs.delete(name);
    this.#moves.emit(REF_KEY + name);
  }
}

function entry(name: string, ref: StoredRef | undefined): CatalogEntries[number] {
  return [REF_KEY + name, ref ? encodeRef(ref) : new Uint8Array(0)];
}
