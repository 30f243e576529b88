/** The calls that manage the saved list of remotes, and that send or receive commits. `src/sync` makes the connections. */

import { CANCELLABLE, limit, signal } from "./common-options.js";
import { type Argument, declareCalls, optionOf } from "./declaration.js";
import type { Cancellable, Params, Ref } from "./types.js";
import { array } from "./validation/rules.js";
import {
  checkCommitStream,
  checkIds,
  checkRemoteName,
  checkRemoteSettings,
  checkUpdates,
  commitIds,
} from "./validation/transfers.js";

/** Which rows of one table a sample holds. Give `where`, `fraction` or both. */
export interface Sample {
  table: string;
  where?: string | undefined;
  params?: Params | undefined;
  /** The fraction of the keys that the sample holds: above 0, and at most 1. */
  fraction?: number | undefined;
  /** A different seed draws different keys. 0 unless set. */
  seed?: number | undefined;
  /** The remote's branch. `main` unless set. */
  branch?: string | undefined;
}

export interface RemoteSettings {
  /** HOST:PORT, `grpcs://HOST:PORT` for TLS, `s3://BUCKET/PREFIX`, or a folder's path. */
  readonly url: string;
  /** Set by `clone`, in a repository that holds only a sample. */
  readonly sample?: Sample | undefined;
}

export interface Remote extends RemoteSettings {
  readonly name: string;
  /** The remote's branches as they were last seen. Each can be used as a revision, spelt `NAME/BRANCH`. */
  readonly branches: readonly Ref[];
}

export interface RefUpdate {
  /** A `remote` ref is named `REMOTE/BRANCH`, and may move to any commit without `force`. */
  readonly kind: "branch" | "tag" | "remote";
  readonly name: string;
  /** A commit id, or null to delete the ref if it is there. */
  readonly commit: string | null;
  /** Lets a branch move other than forward, and a tag move at all. */
  readonly force?: boolean | undefined;
}

/** The commits `from` and their ancestors, without the commits `except` and their ancestors. All ids must be whole. */
export interface CommitRange extends Cancellable {
  /** The default is every ref's commit, and the commits that unfinished transfers have stored. */
  from?: readonly string[] | undefined;
  /** Commits that the repository lacks are ignored. */
  except?: readonly string[] | undefined;
}

/** The next bytes of a stream of commits. */
export interface CommitChunk {
  readonly bytes: Uint8Array;
  /** How many commits the stream has completed with these bytes, and how many it has in all. */
  readonly commits: number;
  readonly totalCommits: number;
}

export interface ReceiveOptions extends Cancellable {
  /** The updates are checked before the first byte is read, and applied one by one after the last. */
  updates?: readonly RefUpdate[] | undefined;
}

export interface Transfers {
  /** Lists the remotes, sorted by name. On a server, this call and the next two need the right `admin` on `*`. */
  remotes(options?: Cancellable): Promise<Remote[]>;
  /** Adds a remote, or changes it. */
  setRemote(name: string, settings: RemoteSettings, options?: Cancellable): Promise<void>;
  /** Removes a remote, and the local record of its branches. */
  deleteRemote(name: string, options?: Cancellable): Promise<void>;

  /** Returns those of `ids` that the repository has. A repository that has a commit also has all its ancestors. */
  heldCommits(ids: readonly string[], options?: Cancellable): Promise<string[]>;
  /** Lists the ids of a range of commits. No commit comes after its parent. */
  listCommits(range: CommitRange & { limit?: number | undefined }): Promise<string[]>;
  /** The commits with their changes, in a form that every layout reads. Parents come first. */
  sendCommits(range: CommitRange): AsyncIterable<CommitChunk>;
  /**
   * Stores the commits that `sendCommits` produced, after checking each commit's rows against its id, and then moves
   * refs. If the stream is cut off, the commits that arrived whole are kept, and no ref moves. The result counts the
   * new commits.
   */
  receiveCommits(stream: AsyncIterable<Uint8Array>, options?: ReceiveOptions): Promise<{ commits: number }>;
}

const REMOTE_NAME: Argument = { name: "name", check: checkRemoteName };
const RANGE = {
  signal,
  from: optionOf(commitIds, "The newest commits of the range. The default is those of every ref.", "range.fromCommits"),
  except: optionOf(commitIds, "Commits to leave out, with their ancestors.", "range.exceptCommits"),
};
const onRemotes = { options: CANCELLABLE, permission: "admin", adminTask: "a call on remotes" } as const;

export const TRANSFER_CALLS = declareCalls<Transfers>({
  remotes: {
    ...onRemotes,
    summary: "Lists the remotes by name.",
    arguments: [],
    result: "list",
    rpc: "ListRemotes",
    handWritten: "transfers",
  },
  setRemote: {
    ...onRemotes,
    summary: "Adds a remote, or changes it.",
    arguments: [
      { ...REMOTE_NAME, field: "remote.name" },
      { name: "settings", field: "remote", check: checkRemoteSettings },
    ],
    result: "none",
    rpc: "SetRemote",
    handWritten: "transfers",
  },
  deleteRemote: {
    ...onRemotes,
    summary: "Forgets a remote and its branches.",
    arguments: [REMOTE_NAME],
    result: "none",
    rpc: "DeleteRemote",
  },
  heldCommits: {
    summary: "Returns those of the commit ids that the repository has.",
    arguments: [{ name: "ids", check: checkIds }],
    options: CANCELLABLE,
    argumentsFirst: true,
    result: "list",
    permission: "read",
    rpc: "HeldCommits",
    resultField: "ids",
  },
  listCommits: {
    summary: "Lists the ids of a range of commits, children first.",
    arguments: [],
    options: { ...RANGE, limit },
    result: "list",
    permission: "read",
    rpc: "ListCommits",
    handWritten: "transfers",
  },
  sendCommits: {
    summary: "Streams a range of commits with their changes, parents first.",
    arguments: [],
    options: RANGE,
    result: "stream",
    permission: "read",
    rpc: "SendCommits",
    handWritten: "transfers",
  },
  receiveCommits: {
    summary: "Stores the commits that `sendCommits` produced, and then moves refs.",
    arguments: [{ name: "stream", field: "bytes", check: checkCommitStream }],
    options: { signal, updates: optionOf(array, "The refs to move. Only an admin may send commits without any.") },
    checkTogether: checkUpdates,
    argumentsFirst: true,
    result: "value",
    permission: "commit",
    rpc: "ReceiveCommits",
    handWritten: "transfers",
  },
});
