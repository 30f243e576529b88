/** Gives each rpc of the service its handler. */

import type { CoppiceHandlers } from "../../protocol/generated/coppice/v1/Coppice.js";
import { rowBytes } from "../../protocol/values.js";
import type { Gate } from "../gate.js";
import { apply } from "./apply.js";
import type { RunningCalls, UnaryAnswer } from "./calls.js";
import { diff } from "./comparisons.js";
import { declaredHandlers } from "./declared-handlers.js";
import * as documents from "./documents.js";
import * as files from "./files.js";
import * as graphs from "./graphs.js";
import { blame, history, intervals, temporalJoin } from "./history.js";
import { conflicts, merge } from "./merges.js";
import { SCAN_BYTES } from "./metered.js";
import { multiplexHandler } from "./multiplex.js";
import { aggregateVersions, difference, join, scanVersions } from "./queries.js";
import { aggregate, committedVersion, get, getMany, getTable, listTables, scan } from "./reads.js";
import { sql } from "./sql.js";
import { transact } from "./transact.js";
import { listCommits, listRemotes, receiveCommits, sendCommits, setRemote } from "./transfers.js";
import { watch } from "./watch.js";

const SCANNING = { startingBytes: SCAN_BYTES };

export function coppiceHandlers(
  calls: RunningCalls,
  gate: Gate,
  idleTimeoutMs: number,
  retainDays?: number,
): CoppiceHandlers {
  const handlers = { ...declaredHandlers(calls, { Gc: { retainDays } }), ...handWrittenHandlers(calls, idleTimeoutMs) };
  const answers = new Map<string, UnaryAnswer>();
  for (const [rpc, handler] of Object.entries(handlers)) {
    const answer = calls.unaryAnswers.get(handler);
    if (answer) answers.set(rpc, answer);
  }
  return { ...handlers, Multiplex: multiplexHandler({ calls, gate, idleTimeoutMs, answers }) } as CoppiceHandlers;
}

/** For the calls whose declarations say `handWritten`. */
function handWrittenHandlers(calls: RunningCalls, idleTimeoutMs: number): Partial<CoppiceHandlers> {
  return {
    ListTables: calls.unary(async (repository, request) => listTables(await committedVersion(repository, request))),
    GetTable: calls.unary(async (repository, request) =>
      getTable(await committedVersion(repository, request), request),
    ),
    Get: calls.unary(async (repository, request, _, memory) => {
      const response = await get(await committedVersion(repository, request), request);
      // A large row stays in memory until its client has read it.
      memory.charge(2 * rowBytes({ values: response.row?.values }));
      return response;
    }),
    GetMany: calls.unary(async (repository, request, signal, memory) =>
      getMany(await committedVersion(repository, request), request, (bytes) => memory.reserve(bytes, "large"), signal),
    ),
    Scan: calls.streaming(async function* (repository, request, signal) {
      yield* scan(await committedVersion(repository, request), request, signal);
    }, SCANNING),
    Aggregate: calls.unary(async (repository, request, signal) =>
      aggregate(await committedVersion(repository, request), request, signal),
    ),

    Transact: calls.duplex((repository, call, signal) => transact(repository, call, signal, idleTimeoutMs)),
    Apply: calls.unary(apply),

    Diff: calls.streaming(diff, SCANNING),

    Difference: calls.streaming(difference, SCANNING),
    Join: calls.streaming(join, SCANNING),
    ScanVersions: calls.streaming(scanVersions, SCANNING),
    AggregateVersions: calls.streaming(aggregateVersions),

    Sql: calls.streaming(sql),

    History: calls.streaming(history),
    Blame: calls.unary(blame),
    Intervals: calls.streaming(intervals),
    TemporalJoin: calls.streaming(temporalJoin),
    Watch: calls.streaming(watch, { isEndless: ({ stopAtHead }) => !stopAtHead }),

    ImportFile: calls.duplex((repository, call, signal) => files.importFile(repository, call, signal, idleTimeoutMs)),
    ExportFile: calls.streaming(files.exportFile),

    Merge: calls.unary(merge),
    Conflicts: calls.streaming(conflicts),

    WriteGraph: calls.duplex((repository, call, signal) => graphs.write(repository, call, signal, idleTimeoutMs)),
    ExportGraph: calls.streaming(files.exportGraph),
    MatchTriples: calls.streaming(graphs.match),
    DiffTriples: calls.streaming(graphs.diff),
    TripleVersions: calls.streaming(graphs.versions),
    TripleHistory: calls.streaming(graphs.history),
    CountTriples: calls.unary(graphs.count),
    SparqlQuery: calls.streaming(graphs.query),

    AddDocument: calls.duplex((repository, call, signal) => documents.add(repository, call, signal, idleTimeoutMs)),
    SuggestKeys: calls.unary(documents.suggest),
    ReadDocument: calls.streaming(documents.read),
    DiffDocument: calls.streaming(documents.diff),
    DocumentHistory: calls.streaming(documents.history),
    ArchiveDocument: calls.streaming(documents.archive),

    ListRemotes: calls.streaming(listRemotes),
    SetRemote: calls.unary(setRemote),
    ListCommits: calls.streaming(listCommits),
    SendCommits: calls.streaming(sendCommits, SCANNING),
    ReceiveCommits: calls.duplex((repository, call, signal) => receiveCommits(repository, call, signal, idleTimeoutMs)),
  };
}
