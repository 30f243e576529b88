/** `verify`: checks the files' checksums, then recomputes every commit's id from its rows. */

import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type { VerifyResult } from "../../api/maintenance.js";
import { CoppiceError, show } from "../../errors.js";
import { changedTableIds, tablesWithIds } from "../commits/changed-tables.js";
import { CommittedChange, committedChanges } from "../commits/committed-change.js";
import { DROPPED, type Gap } from "../commits/gaps.js";
import type { Snapshot } from "../commits/snapshot.js";
import { commitBytesOf, hasDigest, provenChanges, type StoredCommit } from "../commits/stored-commit.js";
import type { MaintenanceContext } from "./gc.js";

const MAX_PROBLEMS = 100;
/**
 * Limits the key lookups over all heads. Heads share most rows, so checking thousands would take hours and find little.
 */
const MAX_HEAD_LOOKUPS = 100_000_000;

function damaged(what: string): never {
  throw new CoppiceError("CORRUPT", `${what}; restore the repository from a backup`);
}

/** `gc` must not run at the same time. Commits that are made during the verification are skipped. */
export class Verification {
  readonly #problems = new Set<string>();
  readonly #soundSchemas = new Set<string>();
  readonly #soundSchemaNodes = new Set<string>();
  #commits = 0;
  #erasedCommits = 0;
  #cutCommits = 0;

  constructor(private readonly repository: MaintenanceContext) {}

  async run(): Promise<VerifyResult> {
    const { bytes, problems } = await this.repository.store.maintenance.checkFiles(this.repository.check);
    for (const problem of problems) this.#problems.add(problem);
    // If a file is damaged, every commit that reads it would only repeat that problem.
    if (problems.length === 0) {
      await this.#recordingProblems("the history", () => this.#checkCommits());
      await this.#checkHeads();
    }
    const found = [...this.#problems].slice(0, MAX_PROBLEMS);
    return {
      ok: found.length === 0,
      problems: found,
      commits: this.#commits,
      erasedCommits: this.#erasedCommits,
      cutCommits: this.#cutCommits,
      bytes,
    };
  }

  async #recordingProblems(place: string, work: () => Promise<unknown>): Promise<void> {
    this.repository.check();
    try {
      await work();
    } catch (error) {
      if (!(error instanceof CoppiceError) || !["CORRUPT", "IO_ERROR", "UNKNOWN_REVISION"].includes(error.code))
        throw error;
      this.#problems.add(`${place}: ${error.message}`);
    }
  }

  async #checkCommits(): Promise<void> {
    for await (const commit of this.repository.commits.all()) {
      if (this.#problems.size >= MAX_PROBLEMS) return;
      this.#commits++;
      await this.#recordingProblems(`commit ${commit.id}`, () => this.#checkCommit(commit));
    }
  }

  async #checkCommit(commit: StoredCommit): Promise<void> {
    const { store, commits } = this.repository;
    const bytes = commitBytesOf((await commits.entryOf(commit.id))[1]);
    const changes = provenChanges(commit.id, bytes) ?? damaged("its bytes do not give its id");
    const gap = commits.gaps.of(commit.version);
    await (gap ? this.#checkGap(commit, gap) : this.#checkLineage(commit));
    const [parentId] = await commits.predecessorsOf(commit);
    if (!parentId) return;

    const storedOnId = gap ? await commits.lineage.idOf(gap.storedOn) : parentId;
    const checkedOut = await commits.checkoutAll([storedOnId, parentId, commit.id]);
    const [storedOn, before, after] = checkedOut as [Snapshot, Snapshot, Snapshot];
    await this.#checkSchema(after);
    await store.maintenance.checkNotes(storedOn.version, after.version);
    if (gap?.parents[0] === DROPPED) return this.#checkCutRows(before, after);
    let isAffected = bytes.remainders.length > 0;
    const claimed = new Map(changes.map((change) => [change.tableId, [change]]));
    for (const change of await committedChanges(before, after, bytes)) {
      const { table } = change;
      await store.maintenance.checkKeyIndex(change.to, change.from, this.repository.check);
      if (hasDigest(claimed.get(table.schema.id) ?? [], table.schema.id, await change.digest())) continue;
      if (!(await change.lostRows(commits)))
        damaged(`the rows of table ${show(table.name)} are not those from which the commit's id was computed`);
      isAffected = true;
    }
    if (isAffected) this.#erasedCommits++;
  }

  async #checkLineage(commit: StoredCommit): Promise<void> {
    const { commits } = this.repository;
    const parents = await Promise.all(commit.parents.map((id) => commits.get(id)));
    const step = { ...commit, changesSchema: parents[0] !== undefined && parents[0].schema !== commit.schema };
    const versions = parents.map(({ version }) => version);
    if (!(await commits.lineage.holds(step, versions))) damaged("its entry in the commit graph does not match it");
  }

  async #checkGap(commit: StoredCommit, { parents, links, line }: Gap): Promise<void> {
    const { commits } = this.repository;
    let isSound =
      parents.length === commit.parents.length && (await commits.lineage.dateOf(commit.version)) === commit.dateMs;
    for (const [i, parent] of parents.entries())
      isSound &&=
        parent === DROPPED || (links.includes(parent) && (await commits.lineage.idOf(parent)) === commit.parents[i]);
    for (const link of commits.gaps.commitsAt([line, ...links]))
      isSound &&= link < commit.version && (await commits.atVersion(link)).generation < commit.generation;
    if (!isSound) damaged("its links across dropped history do not match it");
  }

  /** The id covers the changes from the first parent, which is gone. The rows can still be read and looked up. */
  async #checkCutRows(earlier: Snapshot, after: Snapshot): Promise<void> {
    const { store, check } = this.repository;
    this.#cutCommits++;
    for (const table of tablesWithIds(after, await changedTableIds(earlier, after))) {
      const change = new CommittedChange(earlier, after, table);
      await store.maintenance.checkKeyIndex(change.to, change.from, check);
      await change.digest();
    }
  }

  async #checkSchema({ commit, tables }: Snapshot): Promise<void> {
    if (this.#soundSchemas.has(commit.schema)) return;
    if (tables.computeHash() !== commit.schema) damaged("its schema does not give its hash");
    await this.repository.commits.schemas.check(commit.schema, this.#soundSchemaNodes);
    this.#soundSchemas.add(commit.schema);
  }

  async #checkHeads(): Promise<void> {
    const { store, refs, commits, check } = this.repository;
    const named = [
      { name: DEFAULT_BRANCH, commit: refs.headOf(DEFAULT_BRANCH) },
      ...refs.list("branch", "tag", "remote"),
    ];
    const seen = new Set<string>();
    let lookups = 0;
    let previous: Snapshot | undefined;
    for (const { name, commit } of named) {
      if (seen.has(commit)) continue;
      seen.add(commit);
      await this.#recordingProblems(show(name), async () => {
        await commits.get(commit);
        if (lookups >= MAX_HEAD_LOOKUPS) return;
        const head = await commits.checkout(commit);
        // A table that the previous head has alike would be searched through the same index.
        const tables = previous ? tablesWithIds(head, await changedTableIds(previous, head)) : head.tables.all;
        for (const table of tables)
          lookups += await store.maintenance.checkKeyIndex(head.view(table), undefined, check);
        previous = head;
      });
    }
  }
}
