/** The calls that merge, cherry-pick and revert, with their types and declarations. */

import type { SchemaDifference } from "../schema/differences.js";
import type { InputRow, Row } from "../schema/types.js";
import { COMMIT, limit, signal, WRITE } from "./common-options.js";
import { declareCalls, optionOf, textArgument } from "./declaration.js";
import type { Cancellable, CommitOptions, DiffStat, Params, Revision, WriteOptions } from "./types.js";
import { array, callback, flag, oneOf, text, wholeNumber } from "./validation/rules.js";

export type MergeSide = "base" | "ours" | "theirs";

/** One statement of a side's history. */
export interface MergeStep {
  readonly commit: string;
  /** Its place among the commit's statements, from 0. Null stands for the rows that the commit wrote otherwise. */
  readonly index: number | null;
  readonly sql: string | null;
  readonly params?: Params;
}

/** A row as two statements find it, and as each order leaves it. It has the key, and the columns that statements use. */
export interface OrderEffect {
  /** Null where there is no row. */
  readonly before: Row | null;
  readonly oursFirst: Row | null | "fails";
  readonly theirsFirst: Row | null | "fails";
}

export interface OrderFault extends OrderEffect {
  /** In some interleaving, swapping just these two changes how the row ends up. */
  readonly ours: MergeStep;
  readonly theirs: MergeStep;
  /** False when `maxStates` stopped the exact check. The two do not commute then, but may end the same. */
  readonly certain: boolean;
}

/** "Which goes first?" */
export interface OrderQuestion {
  readonly table: string;
  readonly ours: MergeStep;
  readonly theirs: MergeStep;
  /** How many rows in conflict first part ways at these two, and a few of them. */
  readonly rows: number;
  readonly examples: readonly (OrderEffect & { readonly key: Row })[];
}

/** A question with its answer. It also puts all of ours' earlier statements first, as they commute with the rest. */
export interface OrderDecision {
  readonly table: string;
  readonly ours: Pick<MergeStep, "commit" | "index">;
  readonly theirs: Pick<MergeStep, "commit" | "index">;
  readonly first: "ours" | "theirs";
}

/** For a merge by statements. */
export interface OrderOptions {
  /** The answers to the questions so far, in the order in which they were asked. */
  order?: readonly OrderDecision[] | undefined;
  /** Asked until the order is settled, or it gives undefined. The branch is not locked meanwhile. */
  chooseOrder?:
    | ((question: OrderQuestion) => "ours" | "theirs" | undefined | Promise<"ours" | "theirs" | undefined>)
    | undefined;
  /** How many states of one row the exact check may visit. 4096 unless set. */
  maxStates?: number | undefined;
}

interface StatementOptions {
  /**
   * Merges the tables on which both sides have worked by running their statements, if every interleaving gives the same
   * rows. `prefer` then runs that side's remaining statements last.
   */
  statements?: boolean | undefined;
}

export interface Conflict {
  readonly table: string;
  /**
   * `field`: both sides changed the same fields, or by `row` any fields. `insert`: both added the key, with different
   * values. `delete`: one side deleted a row, or its table, and the other changed it. `constraint`: the merged table
   * cannot hold the merged row. `schema`: the sides changed a table's definition in ways that do not go together.
   * `order`: the row depends on how the sides' statements are interleaved.
   */
  readonly kind: "field" | "insert" | "delete" | "constraint" | "schema" | "order";
  /** Null for a schema conflict. */
  readonly key: Row | null;
  /** The columns in dispute. For `delete`, those that the other side changed. */
  readonly fields: readonly string[];
  /** The row, or for a schema conflict the definition; null where there is none. A side shows only its own columns. */
  readonly base: Row | null;
  readonly ours: Row | null;
  readonly theirs: Row | null;
  /** With the kind `order`. */
  readonly order?: OrderFault;
  /** With `constraint`, in a merge by statements: one that fails on the row, as some does in every order. */
  readonly failing?: MergeStep;
}

/** Later entries here override earlier ones. Together they must settle every field in dispute. */
export interface DetailedChoice {
  /** The fields in dispute take this side's values; the rest still merge. If it has no row, there is none. */
  side?: MergeSide | undefined;
  /** This side's row, whole. */
  row?: MergeSide | undefined;
  /** A side for each field named. */
  fields?: Readonly<Record<string, MergeSide>> | undefined;
  /** Values of your own. Any value may be given as the text that the command line prints for it. */
  values?: InputRow | undefined;
}

/** A side alone is short for `{ side }`. */
export type Choice = MergeSide | "delete" | DetailedChoice;

/** A conflict as it was listed, and what to do about it. Without a `resolution` it is ignored. */
export interface Resolution extends Omit<Conflict, "kind" | "fields">, Partial<Pick<Conflict, "kind" | "fields">> {
  readonly resolution?: Choice | undefined;
}

/** What decides the outcome of a merge, a cherry-pick or a revert. */
export interface SettlingOptions extends Cancellable {
  /** "Ours": the branch that receives the changes. `main` unless set. */
  into?: Revision | undefined;
  /** By `row`, any row that both sides changed conflicts. By `field`, the default, each table's `mergeBy` decides. */
  by?: "field" | "row" | undefined;
  /** Each fails the call with `STALE_RESOLUTION` unless its conflict still has the values that it shows. */
  resolutions?: readonly Resolution[] | undefined;
  /** Settles the other conflicts for this side, wherever the merged table can hold its values. */
  prefer?: "ours" | "theirs" | undefined;
}

interface ApplyOptions extends SettlingOptions, CommitOptions, WriteOptions {
  /**
   * Asked about each conflict that `resolutions` leave open, before `prefer`. It may give undefined to leave one open.
   * The branch is not locked meanwhile.
   */
  chooseResolution?: ((conflict: Conflict) => Choice | undefined | Promise<Choice | undefined>) | undefined;
  /** Changes nothing, and reports what would happen. */
  dryRun?: boolean | undefined;
}

export interface MergeOptions extends ApplyOptions, StatementOptions, OrderOptions {
  /** `never` always makes a merge commit. `only` fails with `NOT_FAST_FORWARD` rather than make one. */
  fastForward?: "allow" | "never" | "only" | undefined;
  /** Commits the merged rows with one parent, so that the source's commits do not join the branch's history. */
  squash?: boolean | undefined;
}

export interface PickOptions extends ApplyOptions {
  /** A merge commit needs it: the parent, 1 or 2, against which its changes are taken. */
  parent?: number | undefined;
}

export type MergeOperation = "merge" | "cherry-pick" | "revert";

/** Here `into` may be any revision. */
export interface ConflictOptions
  extends SettlingOptions,
    StatementOptions,
    Omit<OrderOptions, "chooseOrder">,
    Pick<PickOptions, "parent"> {
  /** `merge` unless set. */
  operation?: MergeOperation | undefined;
  limit?: number | undefined;
}

export interface MergePreview {
  readonly schema: readonly SchemaDifference[];
  readonly rows: readonly DiffStat[];
}

export interface MergeResult {
  /** `merged`: a commit was made, or in a dry run would be. `up-to-date`: there was nothing to change. */
  readonly status: "merged" | "fast-forward" | "up-to-date" | "conflicts";
  /** The target's head afterwards. With conflicts, or in a dry run, it has not moved. */
  readonly id: string;
  /** The commit that the source named. */
  readonly source: string;
  /** With the status `conflicts`, those that are open; otherwise those that were settled. */
  readonly conflictCount: number;
  /**
   * The open conflicts, read on demand: those of schemas first, then by table and key. A table's rows are compared only
   * once its schema is settled.
   */
  readonly conflicts: AsyncIterable<Conflict>;
  /** Only from a dry run without conflicts: how the target would change. */
  readonly preview?: MergePreview;
  /** Set by a merge of rows when both sides have SQL statements, whose effect on each other `statements` would check. */
  readonly bothRanStatements?: true;
  /** From a merge by statements: the answers that it went by, and with `order` conflicts the next question. */
  readonly order?: readonly OrderDecision[];
  readonly question?: OrderQuestion;
}

export interface MergeCalls {
  /** A three-way merge, of rows or of statements. It happens wholly or not at all. */
  merge(source: Revision, options?: MergeOptions): Promise<MergeResult>;
  /** Commits the changes that one commit made, with its message and author unless others are given. */
  cherryPick(commit: Revision, options?: PickOptions): Promise<MergeResult>;
  /** Commits the undoing of the changes that one commit made. */
  revert(commit: Revision, options?: PickOptions): Promise<MergeResult>;
  /** The conflicts that one of those three would leave open. It changes nothing and takes no lock. */
  conflicts(source: Revision, options?: ConflictOptions): AsyncIterable<Conflict>;
}

const SETTLING = {
  signal,
  into: optionOf(text, "The branch that receives the changes. The default is `main`."),
  by: optionOf(oneOf("field", "row"), "With `row`, any row that both sides changed is a conflict.", "rules.by"),
  prefer: optionOf(oneOf("ours", "theirs"), "Settles the remaining conflicts for this side.", "rules.prefer"),
  resolutions: optionOf(array, "Conflicts, each with the choice that settles it.", "rules.resolutions"),
};
const APPLYING = {
  ...SETTLING,
  ...COMMIT,
  ...WRITE,
  chooseResolution: optionOf(callback, "Is asked about each conflict that is still open.", null),
  dryRun: optionOf(flag, "Changes nothing, and reports what would happen."),
};
const ORDER_ANSWERS = {
  order: optionOf(array, "The answers so far to questions about the order of statements.", "rules.order"),
  maxStates: optionOf(
    wholeNumber(1, 2 ** 20),
    "How many states of one row the exact check may visit. The default is 4096.",
    "rules.maxStates",
  ),
};
export const ORDER = {
  ...ORDER_ANSWERS,
  chooseOrder: optionOf(callback, "Is asked which of two statements runs first.", null),
};
const statements = optionOf(flag, "Merges by running both sides' SQL statements.", "rules.statements");
const parent = optionOf(
  wholeNumber(1, 2),
  "For a merge commit, the parent against which its changes are taken.",
  "rules.parent",
);

const applying = { result: "value", rpc: "Merge", handWritten: "merges" } as const;
const picking = { ...applying, options: { ...APPLYING, parent }, permission: "commit" } as const;
const SOURCE = textArgument("source", "the source of a merge");

export const MERGE_CALLS = declareCalls<MergeCalls>({
  merge: {
    ...applying,
    summary: "Merges a revision into a branch.",
    arguments: [SOURCE],
    options: {
      ...APPLYING,
      fastForward: optionOf(
        oneOf("allow", "never", "only"),
        "Whether the branch may just move forward. The default is `allow`.",
      ),
      squash: optionOf(flag, "Commits the merged rows with one parent."),
      statements,
      ...ORDER,
    },
    permission: "merge",
  },
  cherryPick: {
    ...picking,
    summary: "Commits the changes that one commit made.",
    arguments: [textArgument("commit", "the source of a cherry-pick", "source")],
  },
  revert: {
    ...picking,
    summary: "Commits the reverse of the changes that one commit made.",
    arguments: [textArgument("commit", "the source of a revert", "source")],
  },
  conflicts: {
    summary: "Lists the conflicts that a merge, cherry-pick or revert would leave open.",
    arguments: [SOURCE],
    options: {
      ...SETTLING,
      operation: optionOf(oneOf("merge", "cherry-pick", "revert"), "The default is `merge`.", "rules.operation"),
      parent,
      statements,
      ...ORDER_ANSWERS,
      limit,
    },
    result: "stream",
    permission: "read",
    rpc: "Conflicts",
    handWritten: "merges",
  },
});
