import { userInfo } from "node:os";
import type { Draft } from "../engine/draft.js";
import type { Check } from "../engine/pace.js";
import type { Store } from "../engine/store.js";
import type { View } from "../engine/view.js";
import { CoppiceError, show } from "../errors.js";
import type { Table } from "../schema/table.js";
import { parseTimestamp } from "../schema/values.js";
import type { CommitOptions, CommitResult } from "./api.js";
import type { Commits } from "./commits.js";
import type { StoredCommit, TableChange } from "./metadata.js";
import type { HeldBranch } from "./refs.js";
import type { Readable, Snapshot } from "./snapshot.js";
import type { TableSet } from "./table-set.js";

/** Who, when and why, checked. Without a date a commit takes the time at which it is made. */
export interface Signature {
  readonly author: string;
  readonly dateMs: number | undefined;
  readonly message: string;
}

const MAX_MESSAGE_BYTES = 1 << 20;
const MAX_AUTHOR_BYTES = 1 << 10;

export function sign({ message = "", author = defaultAuthor(), date }: CommitOptions = {}): Signature {
  if (Buffer.byteLength(message) > MAX_MESSAGE_BYTES || Buffer.byteLength(author) > MAX_AUTHOR_BYTES) {
    throw new CoppiceError("LIMIT_EXCEEDED", "a commit's message may take 1 MiB, and its author 1 KiB");
  }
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

function defaultAuthor(): string {
  try {
    userName ??= userInfo().username;
  } catch {
    // A container's user may have no name.
    userName = "unknown";
  }
  return process.env.COPPICE_AUTHOR || userName;
}

/** The next commit of a held branch, while a transaction or a merge builds it. */
export class WorkingSet implements Readable {
  readonly parent: Snapshot;
  readonly draft: Draft;
  tables: TableSet;
  readonly #commits: Commits;
  readonly #branch: HeldBranch;
  /** The tables that may have changed. */
  readonly #touched = new Set<Table>();
  /** Each view keeps the draft's memory, so they are reused, and released with it. */
  readonly #views = new Map<Table, View>();
  /** A scan may still be reading one of these. */
  readonly #outdatedViews: WeakRef<View>[] = [];

  private constructor(commits: Commits, branch: HeldBranch, parent: Snapshot, draft: Draft) {
    this.#commits = commits;
    this.#branch = branch;
    this.parent = parent;
    this.draft = draft;
    this.tables = parent.tables;
  }

  static async start(store: Store, commits: Commits, branch: HeldBranch): Promise<WorkingSet> {
    const parent = await commits.checkout(branch.head);
    return new WorkingSet(commits, branch, parent, await store.begin(parent.version, branch.name));
  }

  view(table: Table): View {
    const view = this.#views.get(table) ?? this.draft.view(table.native);
    this.#views.set(table, view);
    return view;
  }

  /** Call after changing a table's rows. */
  touch(table: Table): void {
    this.#touched.add(table);
    const outdated = this.#views.get(table);
    if (outdated) this.#outdatedViews.push(new WeakRef(outdated));
    this.#views.delete(table);
  }

  /** A merge passes its second parent, and then commits even if nothing changed. */
  async commit(signature: Signature, check: Check, merged?: StoredCommit): Promise<CommitResult> {
    const { tables, draft, parent } = this;
    const changes: TableChange[] = [];
    for (const table of tables.all) {
      const digest = this.#touched.has(table) && (await draft.digest(table.native));
      if (digest) changes.push({ tableId: table.schema.id, digest });
    }
    if (!merged && changes.length === 0 && tables === parent.tables) return { id: parent.commit.id, changed: false };
    check();
    const parents = merged ? ([parent, merged] as const) : ([parent] as const);
    const { author, message, dateMs = Date.now() } = signature;
    const next = { author, message, dateMs, parents, tables, draft, changes };
    return { id: await this.#branch.move((pointAt) => this.#commits.add(next, pointAt)), changed: true };
  }

  /** Frees what was not committed. The branch stays held. */
  release(): void {
    for (const view of this.#views.values()) view.release();
    for (const view of this.#outdatedViews) view.deref()?.release();
    this.draft.release();
  }
}
