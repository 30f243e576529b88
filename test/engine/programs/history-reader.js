// Reads every commit of a repository in a scattered order, and prints its memory after each quarter of them.
import { open } from "../../../dist/index.js";

const repo = await open(process.argv[2]);
const commits = [];
for await (const { id, message } of repo.log()) if (message === "edit") commits.push(id);
const residentBytes = [];
for (let read = 1; read <= commits.length; read++) {
  await repo.get("t", { k: 0 }, { at: commits[(read * 1237) % commits.length] });
  if (read % (commits.length / 4) === 0) residentBytes.push(process.memoryUsage.rss());
}
await repo.close();
console.log(JSON.stringify(residentBytes));
