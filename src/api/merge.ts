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
  /** The statement's index in its commit, from 0. Null for a step that stands for rows written without SQL. */
  readonly index: number | null;
  readonly sql: string | null;
  readonly params?: Params;
}

/**
 * A row before two statements run, and after each of their two orders. It has the key, and the columns that statements
 * use.
 */
export interface OrderEffect {
  /** Null where there is no row. */
  readonly before: Row | null;
  readonly oursFirst: Row | null | "fails";
  readonly theirsFirst: Row | null | "fails";
}

export interface OrderFault extends OrderEffect {
  /** Two statements, one from each side. In some interleaving, swapping only these two changes the resulting row. */
  readonly ours: MergeStep;
  readonly theirs: MergeStep;
  /**
   * False when `maxStates` stopped the exact check. The two statements then do not commute, but the final row may still
   * be the same in every order.
   */
  readonly certain: boolean;
}

/** Asks which of two statements runs first. */
export interface OrderQuestion {
  readonly table: string;
  readonly ours: MergeStep;
  readonly theirs: MergeStep;
  /** The number of conflicting rows whose outcomes first diverge at these two statements, and a few examples. */
  readonly rows: number;
  readonly examples: readonly (OrderEffect & { readonly key: Row })[];
}

/**
 * The answer to an `OrderQuestion`. It also puts all earlier statements of "ours" first, because they commute with the
 * rest.
 */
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
  /**
   * Called with each question until the order is settled or the callback returns undefined. The branch is not locked
   * while the callback runs.
   */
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

/** A row that takes part in the violation of a constraint. Each side has it in the merged table's columns, or has null. */
export interface InvolvedRow extends Readonly<Record<MergeSide | "merged", Row | null>> {
  readonly table: string;
  readonly key: Row;
}

export interface Conflict {
  readonly table: string;
  /**
   * `field`: both sides changed the same fields, or by `row` any fields. `insert`: both added the key, with different
   * values. `delete`: one side deleted a row, or its table, and the other changed it. `constraint`: the merged table
   * cannot hold the merged row, or the row breaks a constraint. `schema`: the sides changed a table's definition in ways that do not go together.
   * `order`: the row depends on how the sides' statements are interleaved.
   */
  readonly kind: "field" | "insert" | "delete" | "constraint" | "schema" | "order";
  /** Null for a schema conflict. */
  readonly key: Row | null;
  /** The columns that conflict. For `delete`, the columns that the other side changed. */
  readonly fields: readonly string[];
  /** The row, or for a schema conflict the definition; null where there is none. A side shows only its own columns. */
  readonly base: Row | null;
  readonly ours: Row | null;
  readonly theirs: Row | null;
  /** The name of the constraint that the row breaks, or in a schema conflict, of the index or constraint concerned. */
  readonly constraint?: string;
  /** With a broken constraint: this row, then those that have its values, or the row that it references. */
  readonly rows?: readonly InvolvedRow[];
  /** With the kind `order`. */
  readonly order?: OrderFault;
  /**
   * With `constraint`, in a merge by statements: a statement that fails on the row. In every order, some statement
   * fails.
   */
  readonly failing?: MergeStep;
}

/** A later property overrides an earlier one. Together they must resolve every conflicting field. */
export interface DetailedChoice {
  /**
   * The conflicting fields take this side's values, and the other fields still merge. If this side has no row, the
   * result has no row.
   */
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
  /**
   * With `row`, any row that both sides changed is a conflict. With `field`, the default, each table's `mergeBy`
   * decides.
   */
  by?: "field" | "row" | undefined;
  /** The call fails with `STALE_RESOLUTION` if a conflict no longer has the values that its resolution shows. */
  resolutions?: readonly Resolution[] | undefined;
  /** Resolves the remaining conflicts in favour of this side, wherever the merged table can hold its values. */
  prefer?: "ours" | "theirs" | undefined;
}

interface ApplyOptions extends SettlingOptions, CommitOptions, WriteOptions {
  /**
   * Called for each conflict that `resolutions` leave open, before `prefer` applies. It may return undefined to leave
   * the conflict open. The branch is not locked while the callback runs.
   */
  chooseResolution?: ((conflict: Conflict) => Choice | undefined | Promise<Choice | undefined>) | undefined;
  /** Changes nothing, and reports what would happen. */
  dryRun?: boolean | undefined;
}

export interface MergeOptions extends ApplyOptions, StatementOptions, OrderOptions {
  /** `never` always makes a merge commit. `only` fails with `NOT_FAST_FORWARD` if a merge commit would be needed. */
  fastForward?: "allow" | "never" | "only" | undefined;
  /** Commits the merged rows with one parent, so that the source's commits do not join the branch's history. */
  squash?: boolean | undefined;
}

export interface PickOptions extends ApplyOptions {
  /** Required for a merge commit: the parent, 1 or 2, that the commit is compared with to find its changes. */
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
  /** The number of unresolved conflicts if the status is `conflicts`, and otherwise the number that were resolved. */
  readonly conflictCount: number;
  /**
   * The unresolved conflicts, read on demand: schema conflicts first, then the others by table and key. A table's rows
   * are compared only once its schema conflicts are resolved, and constraints are checked only once no other conflict is left.
   */
  readonly conflicts: AsyncIterable<Conflict>;
  /** Only from a dry run without conflicts: how the target would change. */
  readonly preview?: MergePreview;
  /**
   * Set when a merge of rows finds that both sides ran SQL statements. Merge with `statements` to check how those
   * affect each other.
   */
  readonly bothRanStatements?: true;
  /**
   * Set by a merge by statements: the answers that the merge used. With `order` conflicts, `question` is the next one
   * to answer.
   */
  readonly order?: readonly OrderDecision[];
  readonly question?: OrderQuestion;
}

export interface MergeCalls {
  /** A three-way merge, of rows or of statements. It happens wholly or not at all. */
  merge(source: Revision, options?: MergeOptions): Promise<MergeResult>;
  /** Commits the changes that one commit made, with its message and author unless others are given. */
  cherryPick(commit: Revision, options?: PickOptions): Promise<MergeResult>;
  /** Commits the reverse of the changes that one commit made. */
  revert(commit: Revision, options?: PickOptions): Promise<MergeResult>;
  /** Lists the conflicts that a merge, cherry-pick or revert would leave open. It changes nothing and takes no lock. */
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
  chooseResolution: optionOf(callback, "A callback that resolves each conflict that is still open.", null),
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
  chooseOrder: optionOf(callback, "A callback that chooses which of two statements runs first.", null),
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
