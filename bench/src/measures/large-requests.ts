/** Part of row 16: a server's memory, and its small reads, while many clients send the largest requests. */
import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { connect, type Repository } from "../../../dist/index.js";
import { MAX_REQUEST_BYTES } from "../../../dist/protocol/limits.js";
import { narrow } from "../datasets.js";
import { ServerProcess } from "../load/server.js";
import { loadCoppice, newFolder, type Setting } from "../setting.js";
import { median, percentile99 } from "../trials.js";

const CAP_BYTES = 2 * 2 ** 30;
const [ROWS, SECONDS, READ_INTERVAL_MS] = [1000, 60, 10];

interface ReadTimes {
  readonly medianMs: number;
  readonly slowestMs: number;
  readonly longestMs: number;
}

export interface Flood {
  readonly requestBytes: number;
  readonly seconds: number;
  readonly capBytes: number;
  readonly peakBytes: number;
  readonly outcomes: Readonly<Record<string, number>>;
  readonly alone: ReadTimes;
  readonly beside: ReadTimes;
}

async function timeReads(repo: Repository, seconds: number): Promise<ReadTimes> {
  const times: number[] = [];
  for (const end = performance.now() + seconds * 1000; performance.now() < end; await sleep(READ_INTERVAL_MS)) {
    const [id, start] = [times.length % ROWS, performance.now()];
    assert.equal((await repo.get("t", { id }))?.id, id);
    times.push(performance.now() - start);
  }
  return { medianMs: median(times), slowestMs: percentile99(times), longestMs: Math.max(...times) };
}

export async function floodOfLargeRequests(setting: Setting): Promise<Flood> {
  const scale = Math.min(setting.scale, 1);
  const [requestBytes, seconds, folder] = [
    Math.ceil(MAX_REQUEST_BYTES * scale),
    Math.ceil(SECONDS * scale),
    newFolder(setting),
  ];
  await (await loadCoppice(folder, narrow(ROWS))).close();
  const server = new ServerProcess(["--repo", folder, "--memory", `${CAP_BYTES}`]);
  await server.start();
  const repo = await connect(server.address);
  const senders = fork(new URL("../systems/large-senders.js", import.meta.url), [server.address, `${requestBytes}`]);
  await once(senders, "message");
  const alone = await timeReads(repo, seconds / 10);
  senders.send("start");
  const beside = await timeReads(repo, seconds);
  senders.send("stop");
  const [outcomes] = await once(senders, "message");
  assert.equal(Number((await repo.aggregate("t", { select: { rows: "count(*)" } })).rows), ROWS);
  await repo.close();
  await server.stop("SIGTERM");
  return {
    requestBytes,
    seconds,
    capBytes: CAP_BYTES,
    peakBytes: server.peakBytes[0] as number,
    outcomes,
    alone,
    beside,
  };
}
