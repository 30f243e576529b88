/** Finds the commits that one repository has and the other lacks, and streams them across. */

import type { ReachOptions } from "../api/remote.js";
import type { Repository } from "../api/repository.js";
import type { CommitRange, RefUpdate, Transfers } from "../api/transfer.js";
import { CoppiceError } from "../errors.js";
import type { Peer, SharedRefs } from "./peer.js";

const [FIRST_PAGE_IDS, MAX_PAGE_IDS] = [64, 16_384];

export interface Copied {
  readonly commits: number;
  readonly bytes: number;
}

export function tipsOf({ branches, tags }: SharedRefs): string[] {
  return [...new Set([...branches, ...tags].map(({ commit }) => commit))];
}

/**
 * Returns commits that both repositories have, enough to exclude every commit of the range that the peer has. It starts
 * from `except`. It walks the local history newest first, so its cost depends on how many commits the peer lacks.
 */
async function findCommon(
  local: Repository,
  peer: Peer,
  { from, except = [], signal }: CommitRange,
): Promise<string[]> {
  const [common, lacking] = [[...except], new Set<string>()];
  for (let page = FIRST_PAGE_IDS; ; page = Math.min(4 * page, MAX_PAGE_IDS)) {
    const listed = await local.listCommits({ from, except: common, limit: lacking.size + page, signal });
    const asked = listed.filter((id) => !lacking.has(id));
    if (asked.length === 0) return common;
    const held = new Set(await peer.heldCommits(asked, { signal }));
    for (const id of asked) held.has(id) ? common.push(id) : lacking.add(id);
  }
}

async function copyOnce(
  source: Pick<Transfers, "sendCommits">,
  target: Pick<Transfers, "receiveCommits">,
  range: Required<Pick<CommitRange, "from" | "except">>,
  updates: readonly RefUpdate[],
  { signal, onProgress }: ReachOptions,
): Promise<Copied> {
  let bytes = 0;
  async function* stream(): AsyncGenerator<Uint8Array> {
    if (range.from?.length === 0) return;
    for await (const { bytes: chunk, commits, totalCommits } of source.sendCommits({ ...range, signal })) {
      yield chunk;
      bytes += chunk.length;
      onProgress?.({ commits, totalCommits, bytes });
    }
  }
  const { commits } = await target.receiveCommits(stream(), { updates, signal });
  return { commits, bytes };
}

/**
 * A target that has a commit normally has its ancestors too. After retention it may not, and then it names a commit
 * that it lacks. The whole history is then sent, and the target stores what it lacks until its next `gc`.
 */
async function copy(...[source, target, range, updates, options]: Parameters<typeof copyOnce>): Promise<Copied> {
  try {
    return await copyOnce(source, target, range, updates, options);
  } catch (error) {
    const lacksAncestor = error instanceof CoppiceError && error.code === "UNKNOWN_REVISION" && error.commit;
    if (!lacksAncestor || range.except?.length === 0) throw error;
    return copyOnce(source, target, { ...range, except: [] }, updates, options);
  }
}

/** Downloads every commit that the peer's `refs` reach, and then applies `updates` to the local refs. */
export async function download(
  local: Repository,
  peer: Peer,
  refs: SharedRefs,
  updates: readonly RefUpdate[],
  options: ReachOptions,
): Promise<Copied> {
  const [tips, { signal }] = [tipsOf(refs), options];
  const held = new Set(await local.heldCommits(tips, { signal }));
  const from = tips.filter((id) => !held.has(id));
  if (from.length + updates.length === 0) return { commits: 0, bytes: 0 };
  const except = from.length > 0 ? await findCommon(local, peer, { except: [...held], signal }) : [];
  return copy(peer, local, { from, except }, updates, options);
}

/**
 * Uploads the commits that `updates` need, and then applies `updates` at the peer. `refs` are the peer's current refs.
 */
export async function upload(
  local: Repository,
  peer: Peer,
  refs: SharedRefs,
  updates: readonly RefUpdate[],
  options: ReachOptions,
): Promise<Copied> {
  const [from, { signal }] = [updates.flatMap(({ commit }) => commit ?? []), options];
  const except = await findCommon(local, peer, {
    from,
    except: await local.heldCommits(tipsOf(refs), { signal }),
    signal,
  });
  return copy(local, peer, { from, except }, updates, options);
}
