import { EventEmitter, once } from "node:events";
import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type { LockOptions, NoteOptions, Ref, RefMove, WriteOptions } from "../../api/repository.js";
import type { RefUpdate } from "../../api/transfer.js";
import { checkText } from "../../api/validation/rules.js";
import type { BranchEvent, CatalogEntries, Store } from "../../engine/store.js";
import { CoppiceError, show, throwIfCancelled } from "../../errors.js";
import { compareNames } from "../../schema/names.js";
import { nonEmpty } from "../../util/objects.js";
import { rootCommit, type StagedCommit } from "../commits/commits.js";
import type { Snapshot } from "../commits/snapshot.js";
import { Locks, type Unlock, waitFor } from "./locks.js";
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

/** A branch's newest commit, while it is not yet durable. */
export interface UnsyncedHead {
  readonly snapshot: Snapshot;
  /** Resolves once readers see the commit, and rejects if it fails. */
  readonly shown: Promise<void>;
}

export interface HoldMode {
  /** The holder builds on the newest commit instead of waiting for its sync, and so must honour `unsynced`. */
  readonly onNewest?: boolean;
  /** The holder counts among the writers already. */
  readonly hasEntered?: boolean;
}

/** A locked branch, with the operations that move it. */
export interface HeldBranch extends NoteOptions {
  readonly name: string;
  readonly head: string;
  /** Set if `head` is not yet durable. */
  readonly unsynced: UnsyncedHead | undefined;
  /** The authenticated user, if a server makes the call. */
  readonly user: string | undefined;
  /**
   * Runs `stage`, which must log a commit atomically with the entries from `pointAt`, and then passes the lock on.
   * Resolves to the new head once it is durable.
   */
  advance(stage: (pointAt: (id: string) => CatalogEntries) => Promise<StagedCommit>): Promise<string>;
  /** Moves the branch to a commit that is already stored. */
  moveTo(id: string, action: "reset" | "fast-forward"): Promise<void>;
  readonly unlock: Unlock;
}

/**
 * Branches, tags and remote branches. A ref changes only under its lock, and readers see the change once it is durable.
 * So a branch has two heads while a commit is syncing: the durable one, and the newest.
 */
export class Refs {
  readonly reflog: Reflog;
  readonly writers = new Writers();
  readonly #store: Store;
  readonly #refs: Map<string, StoredRef>;
  readonly #unsynced = new Map<string, UnsyncedHead>();
  /** The keys of the requests whose commits are syncing. */
  readonly #unsyncedRequests = new Set<string>();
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

  async hold(
    name: string,
    options: WriteOptions,
    { user, onNote }: CallerContext = {},
    mode: HoldMode = {},
  ): Promise<HeldBranch> {
    const request = options.requestId === undefined ? undefined : new Request(options.requestId, name, user);
    const entering = mode.hasEntered ? () => {} : this.writers.enter(options);
    const leave = entering instanceof Promise ? await entering : entering;
    const { unlock: release } = await this.#hold("branch", name, options, request, mode).catch((error) => {
      leave();
      throw error;
    });
    const unlock = (): void => {
      release();
      leave();
    };
    const requestEntries = (id: string): CatalogEntries => (request ? [request.entry(id)] : []);
    const advance: HeldBranch["advance"] = async (stage) => {
      const staged = await stage((id) => [entry(name, { commit: id, kind: "branch" }), ...requestEntries(id)]);
      const shown = this.#showOnceDurable(name, staged, request);
      release();
      await shown;
      return staged.snapshot.commit.id;
    };
    const moveTo: HeldBranch["moveTo"] = (id, action) =>
      this.#move("branch", action, user, [[name, id]], {}, requestEntries(id));
    const unsynced = this.#unsynced.get(name);
    return {
      name,
      head: unsynced?.snapshot.commit.id ?? this.#require("branch", name),
      unsynced,
      user,
      onNote,
      unlock,
      advance,
      moveTo,
    };
  }

  /** Checks what `hold` would, and counts the caller among the writers, but takes no lock. */
  async enter(name: string, options: WriteOptions, user: User): Promise<Unlock> {
    if (this.#closed) throw this.#closed;
    throwIfCancelled(options.signal);
    this.headOf(name);
    if (options.requestId !== undefined) await new Request(options.requestId, name, user).checkIsNew(this.#store);
    this.#checkHead("branch", name, options);
    return this.writers.enter(options);
  }

  /** Refuses further changes with `error`, and resolves when those under way have ended. */
  async close(error: CoppiceError): Promise<void> {
    this.#closed = error;
    for (const key of this.#moves.eventNames()) if (key !== "error") this.#moves.emit(key);
    await this.#locks.drain(error);
    await Promise.allSettled([...this.#unsynced.values()].map(({ shown }) => shown));
  }

  #showOnceDurable(name: string, { snapshot, durable }: StagedCommit, request: Request | undefined): Promise<void> {
    const earlier = this.#unsynced.get(name)?.shown;
    const show = async (): Promise<void> => {
      try {
        await earlier;
        await durable;
        this.#show(name, { commit: snapshot.commit.id, kind: "branch" });
      } finally {
        if (this.#unsynced.get(name)?.snapshot === snapshot) this.#unsynced.delete(name);
        if (request) this.#unsyncedRequests.delete(request.key);
      }
    };
    if (request) this.#unsyncedRequests.add(request.key);
    const shown = show();
    this.#unsynced.set(name, { snapshot, shown });
    return shown;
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
    { onNewest = false }: HoldMode = {},
  ): Promise<{ head: string; unlock: Unlock }> {
    checkText(`the ${kind} name`, name);
    // A refusal for the head or for the request must not rest on an unsynced commit.
    const mayGoAhead = (): boolean =>
      onNewest && options.expectedHead === undefined && !(request && this.#unsyncedRequests.has(request.key));
    const unlock = await this.#lock(name, options, () => this.#require(kind, name), mayGoAhead);
    try {
      if (request) await request.checkIsNew(this.#store);
      return { head: this.#checkHead(kind, name, options), unlock };
    } catch (error) {
      unlock();
      throw error;
    }
  }

  #checkHead(kind: RefKind, name: string, { expectedHead }: LockOptions): string {
    const head = this.#require(kind, name);
    if (expectedHead === undefined || head.startsWith(expectedHead.toLowerCase())) return head;
    const message = `${NOUNS[kind]} ${show(name)} is at ${head}, not at ${show(expectedHead)}; read it again and retry`;
    throw new CoppiceError("HEAD_MOVED", message);
  }

  /**
   * Runs `precondition` before queueing, to fail early, and again once the lock is held. Unless `mayGoAhead`, it waits for
   * the commits that are syncing, so that the branch has one head.
   */
  async #lock(
    name: string,
    options: LockOptions,
    precondition: () => void,
    mayGoAhead?: () => boolean,
  ): Promise<Unlock> {
    if (this.#closed) throw this.#closed;
    precondition();
    const unlock = await this.#locks.acquire(name, options);
    try {
      const syncing = mayGoAhead?.() ? undefined : this.#unsynced.get(name)?.shown.catch(() => {});
      if (syncing) await waitFor(syncing, `a commit to branch ${show(name)} was still syncing`, options);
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
