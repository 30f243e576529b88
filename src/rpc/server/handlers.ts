/** Maps each call of the service to the repository. */
import type { Commit, RefMove, Repository } from "../../repo/api.js";
import type { CoppiceHandlers } from "../generated/coppice/v1/Coppice.js";
import { encodeCommit } from "../history-messages.js";
import { LIST_MESSAGE_BYTES } from "../limits.js";
import { encodeMove } from "../merge-messages.js";
import { decodeLimit, decodeLock } from "../messages.js";
import type { Received, Sent } from "../protocol.js";
import { textBytes } from "../values.js";
import type { RunningCalls } from "./calls.js";
import { diff, diffSchemas, diffStat } from "./comparisons.js";
import { blame, history, intervals, temporalJoin } from "./history.js";
import { conflicts, merge } from "./merges.js";
import { pages, refPages } from "./pages.js";
import { aggregateVersions, difference, join, scanVersions } from "./queries.js";
import { aggregate, committedVersion, get, getTable, listTables, scan } from "./reads.js";
import { execute, listStatements, sql } from "./sql.js";
import { transact } from "./transact.js";
import { watch } from "./watch.js";

export function coppiceHandlers(repository: Repository, calls: RunningCalls): CoppiceHandlers {
  const version = (request: { at?: string }) => committedVersion(repository, request);
  return {
    ListTables: calls.unary(async (request) => listTables(await version(request))),
    GetTable: calls.unary(async (request) => getTable(await version(request), request)),
    Get: calls.unary(async (request) => get(await version(request), request)),
    Scan: calls.streaming(async function* ({ request }, signal) {
      yield* scan(await version(request), request, signal);
    }),
    Aggregate: calls.unary(async (request, signal) => aggregate(await version(request), request, signal)),

    Transact: calls.streaming((call, signal) => transact(repository, call, signal)),

    CreateBranch: calls.unary(async ({ name, at }) => ({ branch: await repository.branch(name, { from: at }) })),
    ListBranches: calls.streaming(async function* (): AsyncGenerator<Sent<"ListBranchesResponse">> {
      for await (const branches of refPages(await repository.branches())) yield { branches };
    }),
    DeleteBranch: calls.unary(async ({ name, lock }, signal) => ({
      branch: await repository.deleteBranch(name, decodeLock(lock, signal)),
    })),
    RenameBranch: calls.unary(async ({ name, newName, lock }, signal) => ({
      branch: await repository.renameBranch(name, newName, decodeLock(lock, signal)),
    })),
    Reset: calls.unary(async ({ branch, revision, lock }, signal) => ({
      branch: await repository.reset(revision, { ...decodeLock(lock, signal), branch }),
    })),
    Reflog: calls.streaming(({ request }, signal) => reflog(repository, request, signal)),
    CreateTag: calls.unary(async ({ name, at }) => ({ tag: await repository.tag(name, { at }) })),
    ListTags: calls.streaming(async function* (): AsyncGenerator<Sent<"ListTagsResponse">> {
      for await (const tags of refPages(await repository.tags())) yield { tags };
    }),
    DeleteTag: calls.unary(async ({ name }) => ({ tag: await repository.deleteTag(name) })),

    Resolve: calls.unary(async ({ revision }) => ({ commit: encodeCommit(await repository.resolve(revision)) })),
    Log: calls.streaming(({ request }, signal) => log(repository, request, signal)),

    Diff: calls.streaming(({ request }, signal) => diff(repository, request, signal)),
    DiffStat: calls.unary((request, signal) => diffStat(repository, request, signal)),
    DiffSchema: calls.unary((request, signal) => diffSchemas(repository, request, signal)),

    Difference: calls.streaming(({ request }, signal) => difference(repository, request, signal)),
    Join: calls.streaming(({ request }, signal) => join(repository, request, signal)),
    ScanVersions: calls.streaming(({ request }, signal) => scanVersions(repository, request, signal)),
    AggregateVersions: calls.streaming(({ request }, signal) => aggregateVersions(repository, request, signal)),

    Sql: calls.streaming(({ request }, signal) => sql(repository, request, signal)),
    Execute: calls.unary((request, signal) => execute(repository, request, signal)),
    ListStatements: calls.streaming(({ request }) => listStatements(repository, request)),

    History: calls.streaming(({ request }, signal) => history(repository, request, signal)),
    Blame: calls.unary((request, signal) => blame(repository, request, signal)),
    Intervals: calls.streaming(({ request }, signal) => intervals(repository, request, signal)),
    TemporalJoin: calls.streaming(({ request }, signal) => temporalJoin(repository, request, signal)),
    Watch: calls.streaming(({ request }, signal) => watch(repository, request, signal)),

    Merge: calls.unary((request, signal) => merge(repository, request, signal)),
    Conflicts: calls.streaming(({ request }, signal) => conflicts(repository, request, signal)),

    Gc: calls.unary(({ retainDays, ifDue }, signal) => repository.gc({ retainDays, ifDue, signal })),
  };
}

function commitBytes({ id, parents, author, date, message }: Commit): number {
  return textBytes([id, ...parents, author, date, message]);
}

async function* log(
  repository: Repository,
  { revision, limit }: Received<"LogRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"LogResponse">> {
  const { id } = await repository.resolve(revision);
  yield { header: { commit: id } };
  const commits = repository.log(id, { limit: decodeLimit(limit), signal });
  for await (const page of pages(commits, LIST_MESSAGE_BYTES, commitBytes)) yield { commits: page.map(encodeCommit) };
}

async function* reflog(
  repository: Repository,
  { name, limit }: Received<"ReflogRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"ReflogResponse">> {
  const moves = repository.reflog({ name, limit: decodeLimit(limit), signal });
  const bytesOf = (move: RefMove): number => textBytes([move.name, move.from ?? "", move.to ?? "", move.date]);
  for await (const page of pages(moves, LIST_MESSAGE_BYTES, bytesOf)) yield { moves: page.map(encodeMove) };
}
