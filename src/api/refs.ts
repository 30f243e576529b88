/** The calls on branches, tags and commits. */

import { branch, CANCELLABLE, LOCK, limit, REVISION, signal } from "./common-options.js";
import { declareCalls, optionOf, textArgument } from "./declaration.js";
import type { Cancellable, Commit, LockOptions, ReadOptions, Ref, RefMove, Revision } from "./types.js";
import { text } from "./validation/rules.js";

export interface BranchOptions extends Cancellable {
  /** `main` unless set. */
  from?: Revision | undefined;
}

export interface LogOptions extends Cancellable {
  limit?: number | undefined;
}

export interface ResetOptions extends LockOptions {
  /** `main` unless set. */
  branch?: string | undefined;
}

export interface ReflogOptions extends Cancellable {
  /** Every ref unless set. */
  name?: string | undefined;
  limit?: number | undefined;
}

export interface RefCalls {
  branch(name: string, options?: BranchOptions): Promise<Ref>;
  /** Lists the branches, sorted by name. `tags` sorts in the same way. */
  branches(options?: Cancellable): Promise<Ref[]>;
  /** Returns the branch as it was. Its commits stay readable by id until `gc` removes them. */
  deleteBranch(name: string, options?: LockOptions): Promise<Ref>;
  /** Returns the branch under its new name. */
  renameBranch(from: string, to: string, options?: LockOptions): Promise<Ref>;
  /** Moves a branch to any commit, and returns the moved branch. The reflog records where the branch was. */
  reset(to: Revision, options?: ResetOptions): Promise<Ref>;
  /**
   * Undoes the last deletion or reset of a branch, unless `gc` has removed its commits. Returns the restored branch.
   */
  restoreBranch(name: string, options?: LockOptions): Promise<Ref>;
  /** Lists the moves of branches and tags that were not made by a commit, newest first. */
  reflog(options?: ReflogOptions): AsyncIterable<RefMove>;
  tag(name: string, options?: ReadOptions): Promise<Ref>;
  tags(options?: Cancellable): Promise<Ref[]>;
  deleteTag(name: string, options?: LockOptions): Promise<Ref>;

  /** The commit that a revision names. */
  resolve(revision?: Revision, options?: Cancellable): Promise<Commit>;
  /** A commit and its ancestors, newest first; no commit comes after its parent. */
  log(revision?: Revision, options?: LogOptions): AsyncIterable<Commit>;
}

const BRANCH_NAME = textArgument("name", "the branch name");
const TAG_NAME = textArgument("name", "the tag name");

export const REF_CALLS = declareCalls<RefCalls>({
  branch: {
    summary: "Creates a branch.",
    arguments: [BRANCH_NAME],
    options: {
      signal,
      from: optionOf(text, "The revision at which the branch starts. The default is `main`.", "fromRevision"),
    },
    result: "value",
    permission: "manage",
    rpc: "CreateBranch",
    resultField: "branch",
  },
  branches: {
    summary: "Lists the branches by name.",
    arguments: [],
    options: CANCELLABLE,
    result: "list",
    permission: "read",
    rpc: "ListBranches",
    resultField: "branches",
  },
  deleteBranch: {
    summary: "Deletes a branch, and returns it as it was.",
    arguments: [BRANCH_NAME],
    options: LOCK,
    result: "value",
    permission: "manage",
    rpc: "DeleteBranch",
    resultField: "branch",
  },
  renameBranch: {
    summary: "Renames a branch.",
    arguments: [textArgument("from", "the branch name", "fromName"), textArgument("to", "the branch name", "toName")],
    options: LOCK,
    result: "value",
    permission: "manage",
    rpc: "RenameBranch",
    resultField: "branch",
  },
  reset: {
    summary: "Moves a branch to any commit.",
    arguments: [textArgument("to", "the revision", "toRevision")],
    options: { ...LOCK, branch },
    result: "value",
    permission: "manage",
    rpc: "Reset",
    resultField: "branch",
  },
  restoreBranch: {
    summary: "Undoes the last deletion or reset of a branch.",
    arguments: [BRANCH_NAME],
    options: LOCK,
    result: "value",
    permission: "manage",
    rpc: "RestoreBranch",
    resultField: "branch",
  },
  reflog: {
    summary: "Lists the moves of refs other than by commits, newest first.",
    arguments: [],
    options: { signal, name: optionOf(text, "The ref whose moves to list. The default is every ref."), limit },
    result: "stream",
    permission: "read",
    rpc: "Reflog",
    resultField: "moves",
  },
  tag: {
    summary: "Creates a tag.",
    arguments: [TAG_NAME],
    options: { signal, at: optionOf(text, "The revision to tag. The default is `main`.") },
    result: "value",
    permission: "manage",
    rpc: "CreateTag",
    resultField: "tag",
  },
  tags: {
    summary: "Lists the tags by name.",
    arguments: [],
    options: CANCELLABLE,
    result: "list",
    permission: "read",
    rpc: "ListTags",
    resultField: "tags",
  },
  deleteTag: {
    summary: "Deletes a tag, and returns it as it was.",
    arguments: [TAG_NAME],
    options: LOCK,
    result: "value",
    permission: "manage",
    rpc: "DeleteTag",
    resultField: "tag",
  },
  resolve: {
    summary: "Returns the commit that a revision names.",
    arguments: [REVISION],
    options: CANCELLABLE,
    result: "value",
    permission: "read",
    rpc: "Resolve",
    resultField: "commit",
  },
  log: {
    summary: "Lists a commit and its ancestors, newest first.",
    arguments: [REVISION],
    options: { signal, limit },
    result: "stream",
    permission: "read",
    rpc: "Log",
    resultField: "commits",
    pins: { revision: "header.commit" },
  },
});
