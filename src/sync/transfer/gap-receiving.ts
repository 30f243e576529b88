/** Receives the commits whose parents the sender lacks. Their rows come as changes to an earlier ancestor. */
import { CoppiceError, show } from "../../errors.js";
import { fromHex, toHex } from "../../repository/commits/codec.js";
import type { ArrivalGap } from "../../repository/commits/commits.js";
import { DROPPED, withoutGap } from "../../repository/commits/gaps.js";
import type { Snapshot } from "../../repository/commits/snapshot.js";
import { hasDigest, type Remainder, type StoredCommit } from "../../repository/commits/stored-commit.js";
import { WorkingSet } from "../../repository/working-set.js";
import { BY_ID, findOrigins } from "../../schema/matching.js";
import { NO_BYTES } from "../../util/bytes.js";
import { type ArrivedCommit, readTables } from "./arrived-commit.js";
import { CommitRebuilder } from "./commit-rebuilder.js";
import { hiddenIn, neededCommits, placeLinks, receivedTransferName } from "./gap-heads.js";
import { type CommitHead, damagedStream, type GapHead } from "./pieces.js";
import type { ReceiveContext, Reception } from "./receive-context.js";

export class GapReceiver {
  /** The versions of the placeholders that this transfer has stored, by id. */
  readonly #placeholders = new Map<string, number>();

  constructor(private readonly context: ReceiveContext) {}

  async store(head: CommitHead, sent: GapHead, commit: ArrivedCommit, reception: Reception): Promise<void> {
    const { shared, caller, check } = this.context;
    const { commits, store } = shared;
    const { id, content } = commit;
    const base = await reception.need(toHex(sent.base));
    const parents = await Promise.all(content.parents.map(reception.find));
    const held = parents.filter((parent) => parent !== undefined);
    const [first] = parents;
    // With all its parents here, nothing that the sender says about the commit has to be believed.
    const isComplete =
      held.length === parents.length &&
      (await commits.lineage.between([base.version], [first?.version ?? 0], check, 1)).length === 0;
    if (!isComplete)
      caller?.rights?.requireAdmin(`a push of commit ${id}, which cannot be checked as retention dropped its parent`);
    const versions = parents.map((parent) => parent?.version ?? DROPPED);
    const gap: ArrivalGap = isComplete
      ? {
          own: { ...withoutGap(versions), storedOn: base.version },
          placeholders: new Map(),
          ancestors: held,
          generation: 0,
          isPlainMerge: head.isPlainMerge,
        }
      : await this.#trustSender(head, sent, base, versions, held, reception);

    const [parent, ...others] = await commits.checkoutAll([base, ...held].map((each) => each.id));
    const tables = readTables(
      head,
      commit,
      [parent as Snapshot, ...others].map((each) => each.tables),
    );
    const work = await WorkingSet.start(store, parent as Snapshot, reception.scratchBranch);
    try {
      const changes = sent.changes.map(({ tableId, digest }) => ({ tableId: toHex(tableId), digest }));
      await new CommitRebuilder({ ...commit, changes }, reception.reader, work, undefined, check).run(tables, []);
      const found = first ? await this.#checkRows(commit, sent, others[0] as Snapshot, work) : [];
      check();
      const { statements } = head;
      const remainders = [...head.remainders, ...found];
      const bytes = { content: head.content, remainders, ...(statements.length > 0 && { statements }) };
      await reception.add(
        { parent: work.parent, merged: undefined, tables, draft: work.draft, bytes, content, gap },
        gap.ancestors.map((each) => each.id),
      );
      for (const [version, { placeholderId }] of gap.placeholders)
        if (commits.gaps.isPlaceholder(version)) this.#placeholders.set(placeholderId as string, version);
    } finally {
      work.release();
    }
  }

  /** Takes the commit's ancestry from the sender. */
  async #trustSender(
    head: CommitHead,
    sent: GapHead,
    base: StoredCommit,
    parents: readonly number[],
    held: readonly StoredCommit[],
    { find, need }: Reception,
  ): Promise<ArrivalGap> {
    const { generation, except } = sent;
    if (!Number.isSafeInteger(generation)) throw damagedStream("a commit's generation is malformed");
    const ancestors = [...held];
    for (const id of neededCommits(sent)) ancestors.push(await need(id));
    for (const { id } of sent.placeholders) {
      const kept = await find(toHex(id));
      if (kept) ancestors.push(kept);
    }
    const known = new Map([...this.#placeholders, ...ancestors.map(({ id, version }) => [id, version] as const)]);
    const { links, placeholders } = placeLinks(sent, known, () => this.context.shared.store.newVersionNumber());
    const own = {
      ...withoutGap(parents),
      ...hiddenIn(sent),
      links: [...new Set([...held.map(({ version }) => version), ...links])],
      line: parents[0] === DROPPED ? base.version : (parents[0] as number),
      storedOn: base.version,
      transfer: receivedTransferName(head),
      missingLinks: { ceiling: generation, except: receivedTransferName({ ...head, transfer: except }) },
    };
    return { own, placeholders, ancestors, generation, isPlainMerge: head.isPlainMerge };
  }

  /** Checks the rebuilt rows against the commit's id. Returns a remainder for each table that lacks an erased row. */
  async #checkRows(commit: ArrivedCommit, sent: GapHead, first: Snapshot, work: WorkingSet): Promise<Remainder[]> {
    const remainders: Remainder[] = [];
    if (commit.changes.some(({ tableId }) => !work.tables.withId(tableId)))
      throw damagedStream(`commit ${commit.id} changes a table that it lacks`);
    for (const table of work.tables.all) {
      const earlier = first.tables.withId(table.schema.id) ?? table;
      const origins = earlier.storage === table.storage ? [] : findOrigins(earlier.schema, table.schema, BY_ID);
      const digest = await first.view(earlier).digestChangesTo(work.view(table), origins);
      if (hasDigest(commit.changes, table.schema.id, digest)) continue;
      if (!sent.mayLackRows) {
        const message = `the rows of table ${show(table.name)} that arrived do not give commit ${commit.id}; if one was erased at only one end, erase it at the other too, and otherwise run verify on both`;
        throw new CoppiceError("CORRUPT", message);
      }
      this.context.caller?.rights?.requireAdmin(
        `a push of commit ${commit.id}, which lacks an erased row and cannot be checked`,
      );
      remainders.push({
        tableId: fromHex(table.schema.id),
        digest: digest ?? NO_BYTES,
        rows: work.view(table).countRows(),
      });
    }
    return remainders;
  }
}
