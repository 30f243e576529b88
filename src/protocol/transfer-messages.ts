/** Remotes, ranges of commits and updates of refs on the wire. Each encoder is next to its decoder. */

import type { CommitRange, RefUpdate, RemoteSettings } from "../api/transfer.js";
import { CoppiceError } from "../errors.js";
import { decodeParams, encodeParams } from "./messages.js";
import { chosen, type Received, type Sent, toEnum } from "./protocol.js";

export function encodeRemote(name: string, { url, sample }: RemoteSettings): Sent<"Remote"> {
  return { name, url, sample: sample && { ...sample, params: encodeParams(sample.params) } };
}

export function decodeRemote({ url, sample }: Received<"Remote">): RemoteSettings {
  if (!sample) return { url };
  const { table, where, params, fraction, seed, branch } = sample;
  const parts = {
    where,
    params: decodeParams(params),
    fraction,
    seed: seed === undefined ? undefined : Number(seed),
    branch,
  };
  return {
    url,
    sample: { table, ...Object.fromEntries(Object.entries(parts).filter(([, part]) => part !== undefined)) },
  };
}

export function encodeCommitRange({ from, except = [] }: CommitRange): Sent<"CommitRange"> {
  return { fromCommits: [...(from ?? [])], fromAll: from === undefined, exceptCommits: [...except] };
}

export function decodeCommitRange(range: Received<"CommitRange"> | null, signal: AbortSignal): CommitRange {
  return { from: range?.fromAll ? undefined : (range?.fromCommits ?? []), except: range?.exceptCommits, signal };
}

export function encodeUpdate({ kind, name, commit, force }: RefUpdate): Sent<"RefUpdate"> {
  return { kind: toEnum("REF_KIND", kind), name, force, ...(commit === null ? { delete: true } : { commit }) };
}

export function decodeUpdate({ kind, name, commit, delete: isDeleted, force }: Received<"RefUpdate">): RefUpdate {
  if (commit === undefined && !isDeleted)
    throw new CoppiceError("INVALID_ARGUMENT", 'an update needs a "commit", or "delete"');
  return {
    kind: chosen("kind of ref", "REF_KIND", ["branch", "tag", "remote"], kind),
    name,
    commit: commit ?? null,
    force,
  };
}
