/** Many clients against a server that is killed now and then. */
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Command } from "commander";
import { parsePositive, parsePositiveCount } from "../../../dist/cli/flags/flag-values.js";
import { connect, open } from "../../../dist/index.js";
import { hashToken, newToken } from "../../../dist/server/access-file.js";
import { figure, markdownTable } from "../report.js";
import { median } from "../trials.js";
import { audit } from "./audit.js";
import { Client, MIX, type Tally } from "./client.js";
import { ServerProcess } from "./server.js";

const ROWS = 100_000;
const RESULTS = new URL("../../results/", import.meta.url);

const options = new Command("npm run bench:load --")
  .option("--clients <n>", "each has a connection and a branch", parsePositiveCount, 64)
  .option("--seconds <n>", "how long they run", parsePositive, 300)
  .option("--kill-every <seconds>", "the mean time between kills of the server", parsePositive, 30)
  .parse()
  .opts<{ clients: number; seconds: number; killEvery: number }>();
const numbers = (count: number): number[] => Array.from({ length: count }, (_, i) => i);

/** Returns the commit at which every branch starts. */
async function prepare(folder: string): Promise<string> {
  const repo = await open(folder);
  const int32 = (name: string) => ({ name, type: "int32" }) as const;
  const note = { name: "note", type: "text" } as const;
  const { id } = await repo.transaction("main", async (tx) => {
    await tx.createTable("stock", { columns: [int32("id"), int32("amount"), note], key: ["id"] });
    await tx.createTable("counters", { columns: [int32("client"), int32("count")], key: ["client"] });
    await tx.createTable("events", { columns: [int32("client"), int32("number"), note], key: ["client", "number"] });
    await tx.insert(
      "stock",
      numbers(ROWS).map((id) => ({ id, amount: 1, note: `item ${id}` })),
    );
    await tx.insert(
      "counters",
      numbers(options.clients).map((client) => ({ client, count: 0 })),
    );
  });
  for (const client of numbers(options.clients)) await repo.branch(`client/${client}`);
  await repo.close();
  return id;
}

async function killNowAndThen(server: ServerProcess, endMs: number): Promise<void> {
  for (;;) {
    const delayMs = options.killEvery * 1000 * (0.5 + Math.random());
    if (performance.now() + delayMs >= endMs) return;
    await sleep(delayMs);
    await server.stop("SIGKILL");
    await server.start();
    console.error(`killed and restarted; ${Math.max(0, Math.round((endMs - performance.now()) / 1000))} s to go`);
  }
}

function summarize(
  latenciesMs: readonly number[],
  seconds: number,
): { perSecond: number; p50Ms: number; p99Ms: number } {
  const sorted = Float64Array.from(latenciesMs).sort();
  const at = (share: number): number => sorted[Math.ceil(share * sorted.length) - 1] ?? Number.NaN;
  return { perSecond: sorted.length / seconds, p50Ms: at(0.5), p99Ms: at(0.99) };
}

const scratch = mkdtempSync(join(tmpdir(), "coppice-load-"));
const [folder, accessFile, token] = [join(scratch, "repo"), join(scratch, "access.json"), newToken()];
const server = new ServerProcess(["--repo", folder, "--access", accessFile, "--gc-interval", "10"]);
process.on("exit", () => rmSync(scratch, { recursive: true, force: true, maxRetries: 3 }));
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

const base = await prepare(folder);
const rights = { user: "load", sha256: hashToken(token), write: ["main", "client/*"] };
writeFileSync(accessFile, JSON.stringify({ tokens: [rights], protected: ["main"] }));
await server.start();
const latenciesMs = Object.fromEntries(Object.keys(MIX).map((name) => [name, [] as number[]])) as Tally["latenciesMs"];
const tally: Tally = { latenciesMs, interrupted: 0, lostReplies: 0 };
const repos = await Promise.all(numbers(options.clients).map(() => connect(server.address, { token })));
const clients = repos.map((repo, number) => new Client(number, repo, ROWS, tally));

const begun = performance.now();
const endMs = begun + options.seconds * 1000;
await Promise.all([killNowAndThen(server, endMs), ...clients.map((client) => client.runUntil(endMs))]);
const seconds = (performance.now() - begun) / 1000;
await Promise.all(repos.map((repo) => repo.close()));
await server.stop("SIGKILL");

console.error("checking every acknowledged write");
const reopened = await open(folder, { create: false });
await audit(reopened, clients, base).finally(() => reopened.close());

const everything = { ...latenciesMs, All: Object.values(latenciesMs).flat() };
const operations = Object.entries(everything).map(([name, times]) => ({ name, ...summarize(times, seconds) }));
const [commits, merges] = (["commits", "merges"] as const).map((kind) =>
  clients.reduce((sum, { ledger }) => sum + ledger[kind].length, 0),
);
const { peakBytes, startMs } = server;
const { interrupted, lostReplies } = tally;
const machine = `${cpus().length} × ${cpus()[0]?.model}, Node ${process.version}`;
const results = { machine, ...options, operations, commits, merges, interrupted, lostReplies, peakBytes, startMs };
mkdirSync(RESULTS, { recursive: true });
writeFileSync(new URL("load.json", RESULTS), `${JSON.stringify(results, null, 2)}\n`);

const rows = operations.map(({ name, perSecond, p50Ms, p99Ms }) => [
  name,
  figure(perSecond),
  `${figure(p50Ms)} ms`,
  `${figure(p99Ms)} ms`,
]);
console.log(`${machine}; ${options.clients} clients for ${Math.round(seconds)} s

${markdownTable(["Operation", "A second", "p50", "p99"], rows)}

Kills: ${peakBytes.length}, the last at the end. Median start: ${figure(median(startMs))} ms.
Operations that met an outage and were sent again: ${interrupted}. Of those, already applied: ${lostReplies}.
Peak memory of each server process, in MB: ${peakBytes.map((bytes) => Math.round(bytes / 1e6)).join(", ")}.
All ${commits} acknowledged commits and ${merges} merges are there, each once, and verify passes.`);
