// Commits, merges and collects on several branches until it is killed, and prints each acknowledgement as it gets it.
import { writeSync } from "node:fs";
import { open } from "../../../dist/index.js";

const [folder, round] = process.argv.slice(2);
// A small write buffer keeps checkpoints running, and sends the larger transactions straight to packs.
const repo = await open(folder, { writeBufferBytes: 64 << 10 });

async function write(branch) {
  await repo.branch(branch);
  for (let n = 0; ; n++) {
    const label = `${branch}-${n}`;
    const count = n % 7 === 6 ? 2000 : 1 + (n % 3);
    const rows = Array.from({ length: count }, (_, part) => ({ label, part, count }));
    const { id } = await repo.transaction(branch, (tx) => Promise.all([tx.insert("a", rows), tx.insert("b", rows)]));
    writeSync(1, `${JSON.stringify({ branch, id, label, count })}\n`);
    if (n % 5 !== 4) continue;
    writeSync(1, `${JSON.stringify({ branch: "main", id: (await repo.merge(branch)).id, label, count })}\n`);
  }
}

async function collect() {
  while (true) {
    await repo.branch(`doomed${round}`);
    await repo.transaction(`doomed${round}`, (tx) => Promise.all(["a", "b"].map((table) => tx.replace(table, []))));
    await repo.deleteBranch(`doomed${round}`);
    await repo.gc({ retainDays: 0 });
  }
}

await Promise.all([...[0, 1, 2].map((writer) => write(`r${round}w${writer}`)), round % 3 !== 0 && collect()]);
