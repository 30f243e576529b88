// Commits until a write fails, then prints what the repository says afterwards.
import { open } from "../../../dist/index.js";

const repo = await open(process.argv[2]);
const commit = (id) => repo.transaction("main", (tx) => tx.insert("t", [{ id, x: "x".repeat(40_000) }]));
let acknowledged = 0;
const failure = await (async () => {
  for (; ; acknowledged++) await commit(acknowledged);
})().catch((error) => error);
const next = await repo.branch("later").catch((error) => error);
const { rows } = await repo.aggregate("t", { select: { rows: "count(*)" } });
await repo.close();
console.log(
  JSON.stringify({
    acknowledged,
    readable: Number(rows),
    errors: [failure, next].map((e) => `${e.code}: ${e.message}`),
  }),
);
