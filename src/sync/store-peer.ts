/**
 * An object store as a remote. A push writes its data under new names, and then publishes it with one conditional write
 * of the head object. A reader therefore sees all of a ref update or none of it. Of two concurrent pushes, one finds
 * that the head has changed and retries.
 */

import { setTimeout as sleep } from "node:timers/promises";
import type { CommitChunk, CommitRange, ReceiveOptions, RefUpdate } from "../api/transfer.js";
import { CoppiceError, option, show, throwIfCancelled } from "../errors.js";
import { toHex } from "../repository/commits/codec.js";
import { checkRefName, refuseDefault } from "../repository/refs/ref-names.js";
import { compareNames } from "../schema/names.js";
import { Catalog, type Entry, HEAD_KEY } from "./object-store/catalog.js";
import { DataWriter, readCommits } from "./object-store/data-objects.js";
import type { Peer, PeerOptions, SharedRefs } from "./peer.js";
import type { ObjectStore } from "./s3/object-store.js";
import { readCommit } from "./transfer/arrived-commit.js";
import { neededCommits } from "./transfer/gap-heads.js";
import { Chunker, encodePiece, PieceReader } from "./transfer/pieces.js";
import { checkRefUpdate, missingTarget } from "./transfer/ref-updates.js";

const MAX_ATTEMPTS = 30;
const BACKOFF_MS = 20;

/** Whether the update's commit is already an ancestor of the branch. */
function hasPassed(catalog: Catalog, { kind, name, commit, force }: RefUpdate): boolean {
  const current = catalog.refs.get(name);
  if (kind !== "branch" || current?.kind !== kind || force || commit === null) return false;
  return catalog.has(commit) && catalog.between([commit], [current.commit]).length === 0;
}

export class StorePeer implements Peer {
  #catalog: Catalog | undefined;

  constructor(
    private readonly store: ObjectStore,
    private readonly options: PeerOptions,
  ) {}

  async refs(): Promise<SharedRefs> {
    const { version, refs } = await this.#reload();
    if (version === undefined && !this.options.create)
      throw new CoppiceError(
        "UNKNOWN_REPOSITORY",
        `nothing has been pushed to ${this.store.url}; check the bucket and the prefix`,
      );
    const sorted = [...refs].sort(([a], [b]) => compareNames(a, b));
    const ofKind = (kind: string) =>
      sorted.flatMap(([name, ref]) => (ref.kind === kind ? { name, commit: ref.commit } : []));
    return { branches: ofKind("branch"), tags: ofKind("tag") };
  }

  async heldCommits(ids: readonly string[]): Promise<string[]> {
    const catalog = this.#catalog ?? (await this.#reload());
    return ids.filter((id) => catalog.has(id));
  }

  async *sendCommits({ from = [], except = [] }: CommitRange): AsyncGenerator<CommitChunk> {
    const entries = (this.#catalog ?? (await this.#reload())).between(from, except);
    const chunker = new Chunker(entries.length);
    for await (const { bytes, endsCommit } of readCommits(this.store, entries)) {
      yield* chunker.add([bytes]);
      if (endsCommit) chunker.commits++;
    }
    yield* chunker.flush();
  }

  /**
   * Stores commits without checking their rows, which needs an engine. The repository that fetches them checks them.
   */
  async receiveCommits(
    stream: AsyncIterable<Uint8Array>,
    { updates = [], signal }: ReceiveOptions = {},
  ): Promise<{ commits: number }> {
    for (const { kind, name, commit } of updates)
      commit === null ? refuseDefault(name, "deleted") : checkRefName(kind, name);
    if (!this.options.singleWriter && !(await this.store.honoursConditions())) {
      const message = `the store at ${this.store.url} does not honour conditional writes, so two pushes at once could lose commits; if nobody else pushes there, say so with ${option("singleWriter", true)}`;
      throw new CoppiceError("UNSUPPORTED", message);
    }
    // Publish commits as they are stored, so that an interrupted push can resume after them.
    const writer = new DataWriter(this.store, (entries) => this.#publish(entries, [], signal));
    const chunks = stream[Symbol.asyncIterator]();
    const reader = new PieceReader(() => chunks.next());
    let commits = 0;
    try {
      for (let head = await reader.head(); head; head = await reader.head(), commits++) {
        const { id, content } = readCommit(head);
        const [rows = 0, ...parentRows] = head.rowCounts;
        const builtOn = head.gap ? [toHex(head.gap.base)] : content.parents;
        for (const [i, parent] of builtOn.entries()) this.#checkRowCount(parent, parentRows[i]);
        // A commit with a gap is filed under the ancestors that it needs, and under any parents that the store has.
        const parents = head.gap
          ? [...new Set([...neededCommits(head.gap), ...content.parents.filter((each) => this.#catalog?.has(each))])]
          : content.parents;
        writer.begin({ id, parents, rows });
        await writer.write(encodePiece({ head }));
        for (let next = await reader.block(); next; next = await reader.block())
          await writer.write([...encodePiece({ rows: next.block }), ...next.buffers]);
        await writer.write(encodePiece({ end: true }));
        await writer.end();
      }
      await this.#publish(await writer.finish(), updates, signal);
      return { commits };
    } finally {
      await Promise.all([writer.settle(), chunks.return?.()]);
    }
  }

  async close(): Promise<void> {
    this.store.close();
  }

  /**
   * Refuses a commit whose parent has a different number of rows in the store. It would be stored, and then fail every
   * clone.
   */
  #checkRowCount(id: string, rows: number | undefined): void {
    if ((this.#catalog?.rowsAt(id) ?? rows) === rows) return;
    const message = `commit ${id} has other rows here than at ${this.store.url}, since a row was erased at only one end; push to a new prefix, or erase the row here too`;
    throw new CoppiceError("CORRUPT", message);
  }

  async #reload(): Promise<Catalog> {
    this.#catalog = await Catalog.load(this.store, this.#catalog);
    return this.#catalog;
  }

  /**
   * Adds commits and moves refs with a conditional write of the head. Each attempt checks the updates against the
   * current head, so a concurrent push to another branch only causes a retry.
   */
  async #publish(
    entries: readonly Entry[],
    updates: readonly RefUpdate[],
    signal: AbortSignal | undefined,
  ): Promise<void> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; await sleep(Math.random() * BACKOFF_MS * ++attempt)) {
      throwIfCancelled(signal);
      const catalog = await this.#reload();
      const added = entries.filter(({ id }) => !catalog.has(id));
      const ids = new Set(added.map(({ id }) => id));
      const isHeld = (id: string): boolean => ids.has(id) || catalog.has(id);
      const orphan = added.find(({ parents }) => !parents.every(isHeld));
      if (orphan)
        throw new CoppiceError(
          "UNKNOWN_REVISION",
          `${this.store.url} has lost a parent of commit ${orphan.id}; push again`,
          { commit: orphan.parents.find((id) => !isHeld(id)) as string },
        );

      const refs = new Map(catalog.refs);
      // A swap that seemed to fail may have succeeded, and another push may have built on it since.
      const mayHaveWon = attempt > 0;
      const moves = updates.filter(
        (update) =>
          (refs.get(update.name)?.commit ?? null) !== update.commit && !(mayHaveWon && hasPassed(catalog, update)),
      );
      for (const update of moves) {
        const [{ name, commit, kind }, current] = [update, refs.get(update.name)];
        if (current && current.kind !== kind)
          throw new CoppiceError("REF_EXISTS", `there is already a ${current.kind} named ${show(name)}`);
        if (commit !== null && !isHeld(commit)) throw missingTarget(update);
        await checkRefUpdate(
          update,
          current?.commit,
          async (earlier, later) => catalog.between([earlier], [later], added).length === 0,
        );
        commit === null ? refs.delete(name) : refs.set(name, { commit, kind });
      }
      // Nothing is left to do. This also ends the retry of a write that succeeded but whose response was lost.
      if (added.length + moves.length === 0 && catalog.version !== undefined) return;
      const head = await catalog.nextHead(added, refs);
      if (this.options.singleWriter) return this.store.put(HEAD_KEY, head);
      if (await this.store.swap(HEAD_KEY, head, catalog.version)) return;
    }
    throw new CoppiceError(
      "LOCK_TIMEOUT",
      `this push lost to concurrent pushes to ${this.store.url} ${MAX_ATTEMPTS} times; push again`,
    );
  }
}
