/** Maps each call of the service to the repository. */

import type { Commit, RefMove, Repository } from "../../api/repository.js";
import type { CoppiceHandlers } from "../../protocol/generated/coppice/v1/Coppice.js";
import { encodeCommit } from "../../protocol/history-messages.js";
import { LIST_MESSAGE_BYTES } from "../../protocol/limits.js";
import { encodeMove } from "../../protocol/merge-messages.js";
import { decodeLimit, decodeLock } from "../../protocol/messages.js";
import type { Received, Sent } from "../../protocol/protocol.js";
import { textBytes } from "../../protocol/values.js";
import { pages } from "../../util/paging.js";
import type { RunningCalls } from "./calls.js";
import { diff, diffSchemas, diffStat } from "./comparisons.js";
import * as documents from "./documents.js";
import * as files from "./files.js";
import * as graphs from "./graphs.js";
import { blame, history, intervals, temporalJoin } from "./history.js";
import { erase, listErasures, verify } from "./maintenance.js";
import { conflicts, merge } from "./merges.js";
import { refPages } from "./pages.js";
import { aggregateVersions, difference, join, scanVersions } from "./queries.js";
import { aggregate, committedVersion, get, getTable, listTables, scan } from "./reads.js";
import { execute, listStatements, sql } from "./sql.js";
import { transact } from "./transact.js";
import { heldCommits, listCommits, listRemotes, receiveCommits, sendCommits, setRemote } from "./transfers.js";
import { watch } from "./watch.js";

export function coppiceHandlers(
  calls: RunningCalls,
  idleTimeoutMs: number,
  defaultRetainDays?: number,
): CoppiceHandlers {
  return {
    ListTables: calls.unary(async (repository, request) => listTables(await committedVersion(repository, request))),
    GetTable: calls.unary(async (repository, request) =>
      getTable(await committedVersion(repository, request), request),
    ),
    Get: calls.unary(async (repository, request) => get(await committedVersion(repository, request), request)),
    Scan: calls.streaming(async function* (repository, request, signal) {
      yield* scan(await committedVersion(repository, request), request, signal);
    }),
    Aggregate: calls.unary(async (repository, request, signal) =>
      aggregate(await committedVersion(repository, request), request, signal),
    ),

    Transact: calls.duplex((repository, call, signal) => transact(repository, call, signal, idleTimeoutMs)),

    CreateBranch: calls.unary(async (repository, { name, fromRevision }) => ({
      branch: await repository.branch(name, { from: fromRevision }),
    })),
    ListBranches: calls.streaming(async function* (repository): AsyncGenerator<Sent<"ListBranchesResponse">> {
      for await (const branches of refPages(await repository.branches())) yield { branches };
    }),
    DeleteBranch: calls.unary(async (repository, { name, lock }, signal) => ({
      branch: await repository.deleteBranch(name, decodeLock(lock, signal)),
    })),
    RenameBranch: calls.unary(async (repository, { fromName, toName, lock }, signal) => ({
      branch: await repository.renameBranch(fromName, toName, decodeLock(lock, signal)),
    })),
    Reset: calls.unary(async (repository, { branch, toRevision, lock }, signal) => ({
      branch: await repository.reset(toRevision, { ...decodeLock(lock, signal), branch }),
    })),
    RestoreBranch: calls.unary(async (repository, { name, lock }, signal) => ({
      branch: await repository.restoreBranch(name, decodeLock(lock, signal)),
    })),
    Reflog: calls.streaming(reflog),
    CreateTag: calls.unary(async (repository, { name, at }) => ({ tag: await repository.tag(name, { at }) })),
    ListTags: calls.streaming(async function* (repository): AsyncGenerator<Sent<"ListTagsResponse">> {
      for await (const tags of refPages(await repository.tags())) yield { tags };
    }),
    DeleteTag: calls.unary(async (repository, { name, lock }, signal) => ({
      tag: await repository.deleteTag(name, decodeLock(lock, signal)),
    })),

    Resolve: calls.unary(async (repository, { revision }) => ({
      commit: encodeCommit(await repository.resolve(revision)),
    })),
    Log: calls.streaming(log),

    Diff: calls.streaming(diff),
    DiffStat: calls.unary(diffStat),
    DiffSchema: calls.unary(diffSchemas),

    Difference: calls.streaming(difference),
    Join: calls.streaming(join),
    ScanVersions: calls.streaming(scanVersions),
    AggregateVersions: calls.streaming(aggregateVersions),

    Sql: calls.streaming(sql),
    Execute: calls.unary(execute),
    ListStatements: calls.streaming(listStatements),

    History: calls.streaming(history),
    Blame: calls.unary(blame),
    Intervals: calls.streaming(intervals),
    TemporalJoin: calls.streaming(temporalJoin),
    Watch: calls.streaming(watch, ({ stopAtHead }) => !stopAtHead),

    ImportFile: calls.duplex((repository, call, signal) => files.importFile(repository, call, signal, idleTimeoutMs)),
    ExportFile: calls.streaming(files.exportFile),

    Merge: calls.unary(merge),
    Conflicts: calls.streaming(conflicts),

    WriteGraph: calls.duplex((repository, call, signal) => graphs.write(repository, call, signal, idleTimeoutMs)),
    ListGraphs: calls.unary(graphs.list),
    ExportGraph: calls.streaming(files.exportGraph),
    DropGraph: calls.unary(graphs.drop),
    MatchTriples: calls.streaming(graphs.match),
    DiffTriples: calls.streaming(graphs.diff),
    TripleVersions: calls.streaming(graphs.versions),
    TripleHistory: calls.streaming(graphs.history),
    CountTriples: calls.unary(graphs.count),
    SparqlQuery: calls.streaming(graphs.query),
    SparqlUpdate: calls.unary(graphs.update),

    AddDocument: calls.duplex((repository, call, signal) => documents.add(repository, call, signal, idleTimeoutMs)),
    ListDocuments: calls.unary(documents.list),
    DropDocument: calls.unary(documents.drop),
    GetDocumentKeys: calls.unary(documents.keys),
    SuggestKeys: calls.unary(documents.suggest),
    ReadDocument: calls.streaming(documents.read),
    DiffDocument: calls.streaming(documents.diff),
    DocumentHistory: calls.streaming(documents.history),
    ArchiveDocument: calls.streaming(documents.archive),

    ListRemotes: calls.streaming(listRemotes),
    SetRemote: calls.unary(setRemote),
    DeleteRemote: calls.unary((repository, { name }) => repository.deleteRemote(name).then(() => ({}))),
    HeldCommits: calls.streaming(heldCommits),
    ListCommits: calls.streaming(listCommits),
    SendCommits: calls.streaming(sendCommits),
    ReceiveCommits: calls.duplex((repository, call, signal) => receiveCommits(repository, call, signal, idleTimeoutMs)),

    Info: calls.unary((repository) => repository.info()),
    Gc: calls.unary((repository, { retainDays = defaultRetainDays, ifDue }, signal) =>
      repository.gc({ retainDays, ifDue, signal }),
    ),
    Verify: calls.unary(verify),
    Backup: calls.streaming((repository, _request, signal) => repository.backupChunks({ signal })),
    Erase: calls.unary(erase),
    ListErasures: calls.streaming(listErasures),
  };
}

function commitBytes({ id, parents, author, committer = "", pusher = "", date, message }: Commit): number {
  return textBytes([id, ...parents, author, committer, pusher, date, message]);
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
  const bytesOf = (move: RefMove): number =>
    textBytes([move.name, move.from ?? "", move.to ?? "", move.date, move.user ?? ""]);
  for await (const page of pages(moves, LIST_MESSAGE_BYTES, bytesOf)) yield { moves: page.map(encodeMove) };
}
