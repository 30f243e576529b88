// Writes the stored data of this version under releases/. Run it once for a release that stores anything new.
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { clone, open } from "../../dist/index.js";
import { editAccessFile, hashToken } from "../../dist/server/access-file.js";
import { packageInfo } from "../../dist/util/package-files.js";
import { bytesOf } from "../support/remotes.js";
import { newFolder } from "../support/repositories.js";
import { datedContents, lastingContents } from "./contents.js";
import { storeIn, updatesTo } from "./folder-store.js";
import { writeHistory } from "./history.js";

const release = fileURLToPath(new URL(`releases/${packageInfo().version}`, import.meta.url));
if (existsSync(release)) throw new Error(`${release} exists, and a release's data is never written again`);
mkdirSync(release, { recursive: true });

const expected = { dated: {} };
for (const layout of ["hybrid", "tuple-first", "version-first"]) {
  await writeHistory(join(release, layout), layout);
  const repo = await open(join(release, layout));
  expected.lasting ??= await lastingContents(repo);
  expected.dated[layout] = await datedContents(repo);
  await repo.close();
}

const source = await open(join(release, "hybrid"));
const updates = updatesTo({ branches: await source.branches(), tags: await source.tags() });
const stream = source.sendCommits({ from: updates.map(({ commit }) => commit) });
await storeIn(join(release, "object-store")).receiveCommits(bytesOf(stream), { updates });
const copy = newFolder();
await source.backup(copy);
await source.close();

const drawn = { table: "stock", where: "plot < ?", params: [30], fraction: 0.5, seed: 7 };
const sample = await clone(copy, join(release, "sample"), { sample: drawn });
await sample.setRemote("origin", { url: "db.example.org:7411", sample: (await sample.remotes())[0].sample });
await sample.execute("UPDATE stock SET stools = 1 WHERE plot = 999");
await sample.gc();
expected.sample = { remotes: await sample.remotes(), statements: await sample.statements() };
await sample.close();

const tokens = [{ user: "ann", sha256: hashToken("test-token"), read: ["main"], write: ["ann/*"], admin: ["ann/x"] }];
await editAccessFile(join(release, "access.json"), () => ({ tokens, protected: ["ann/safe"] }));
writeFileSync(join(release, "expected.json"), `${JSON.stringify(expected, null, 1)}\n`);
