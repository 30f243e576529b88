/** Refs and their moves, to and from their stored bytes. */

import type { RefMove } from "../../api/repository.js";
import type { RefUpdate } from "../../api/transfer.js";
import { nonEmpty } from "../../util/objects.js";
import { codec, fromHex, toHex } from "../commits/codec.js";

const refs = codec<{ commit: Uint8Array; isTag: boolean; isRemote: boolean }>("Ref");

const moves = codec<{
  name: string;
  isTag: boolean;
  action: RefMove["action"];
  from: Uint8Array;
  to: Uint8Array;
  dateMs: number;
  user: string;
}>("RefMove");

export interface StoredRef {
  readonly commit: string;
  readonly kind: RefUpdate["kind"];
}

export function encodeRef({ commit, kind }: StoredRef): Uint8Array {
  return refs.encode({
    commit: fromHex(commit),
    isTag: kind === "tag" || undefined,
    isRemote: kind === "remote" || undefined,
  });
}

export function decodeRef(bytes: Uint8Array): StoredRef {
  const { commit, isTag, isRemote } = refs.decode(bytes);
  return { commit: toHex(commit), kind: isTag ? "tag" : isRemote ? "remote" : "branch" };
}

export function encodeMove({ name, kind, action, from, to, user }: Omit<RefMove, "date">, dateMs: number): Uint8Array {
  return moves.encode({
    name,
    isTag: kind === "tag",
    action,
    from: fromHex(from ?? ""),
    to: fromHex(to ?? ""),
    dateMs,
    user,
  });
}

export function decodeMove(bytes: Uint8Array): RefMove {
  const { name, isTag, action, from, to, dateMs, user } = moves.decode(bytes);
  const date = new Date(dateMs).toISOString();
  return {
    name,
    kind: isTag ? "tag" : "branch",
    action,
    from: toHex(from) || null,
    to: toHex(to) || null,
    date,
    ...nonEmpty({ user }),
  };
}
