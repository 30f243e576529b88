// Uses the library, and prints what that changed in the process and how much its memory grew over many scans.
import { syncBuiltinESMExports } from "node:module";
import v8 from "node:v8";
import { tableFromArrays } from "apache-arrow";

const flags = [];
v8.setFlagsFromString = (flag) => flags.push(flag);
syncBuiltinESMExports();

const hostState = () => ({
  env: { ...process.env },
  folder: process.cwd(),
  globals: Object.getOwnPropertyNames(globalThis),
  stackTraceLimit: Error.stackTraceLimit,
  listeners: ["SIGINT", "SIGTERM", "SIGHUP", "uncaughtException", "unhandledRejection", "warning"].map((event) =>
    process.listenerCount(event),
  ),
});

const before = hostState();
const { open, serve } = await import("../../../dist/index.js");
const repo = await open(process.argv[2]);
const k = Int32Array.from({ length: 1 << 17 }, (_, i) => i);
const values = Object.fromEntries(Array.from({ length: 16 }, (_, i) => [`c${i}`, new Float64Array(k.length).fill(i)]));
await repo.transaction("main", async (tx) => {
  const columns = [{ name: "k", type: "int32" }, ...Object.keys(values).map((name) => ({ name, type: "float64" }))];
  await tx.createTable("t", { columns, key: ["k"] });
  await tx.insert("t", tableFromArrays({ k, ...values }));
});

const firstBytes = process.memoryUsage.rss();
let [scannedBytes, grownBytes] = [0, 0];
for (let round = 0; round < 64; round++) {
  for await (const batch of repo.scan("t")) scannedBytes += batch.data.byteLength;
  grownBytes = Math.max(grownBytes, process.memoryUsage.rss() - firstBytes);
}

await repo.gc();
await (await serve(repo, { listen: "127.0.0.1:0", metrics: "127.0.0.1:0" })).stop();
await repo.close();
console.log(JSON.stringify({ flags, before, after: hostState(), scannedBytes, grownBytes }));
