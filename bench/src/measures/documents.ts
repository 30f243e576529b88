/** Row 29: the disk that many versions of a large XML document take. */
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { open } from "../../../dist/index.js";
import { newFolder, type Setting } from "../setting.js";
import { bytesIn, type DiskUse, gitIn } from "./disk.js";

const [VERSIONS, DOCUMENT_BYTES, CHANGING_SHARE] = [100, 50e6, 0.001];
const KEYS = "(/db, (entry, {@id}))\n(/db/entry, (ref, {@to}))";
const RESIDUES = "ACDEFGHIKLMNPQRSTVWY";

/** An entry of a made-up protein database. All of it but its key and its references depends on the revision. */
function entryOf(id: number, revision: number): string {
  const bytes = createHash("shake256", { outputLength: 400 }).update(`${id} ${revision}`).digest();
  const sequence = [...bytes.subarray(8)].map((byte) => RESIDUES[byte % RESIDUES.length]).join("");
  return `  <entry id="P${String(id).padStart(7, "0")}">
    <ref to="${id % 9973}"/>
    <name>protein ${bytes.toString("hex", 0, 4)}</name>
    <organism>taxon ${bytes.readUInt16LE(4) % 5000}</organism>
    <sequence>${sequence}</sequence>
  </entry>\n`;
}

const textOf = (entries: Iterable<string>): string =>
  `<?xml version="1.0" encoding="UTF-8"?>\n<db>\n${[...entries].join("")}</db>\n`;

/** In each version, of the entries that change, most are rewritten, and one in five gives way to a new one. */
function* versionsOf(scale: number): Generator<string> {
  const count = Math.ceil((DOCUMENT_BYTES * scale) / entryOf(0, 0).length);
  const entries = new Map(Array.from({ length: count }, (_, id) => [id, entryOf(id, 0)]));
  let [nextId, changes] = [count, 0];
  for (let version = 1; version <= VERSIONS; version++) {
    yield textOf(entries.values());
    const ids = [...entries.keys()];
    for (const end = changes + Math.ceil(count * CHANGING_SHARE); changes < end; changes++) {
      let id = ids[createHash("sha256").update(`${changes}`).digest().readUInt32LE() % ids.length] as number;
      if (changes % 5 === 0 && entries.delete(id)) id = nextId++;
      if (id === nextId - 1 || entries.has(id)) entries.set(id, entryOf(id, version));
    }
  }
}

export async function diskOfDocument(setting: Setting): Promise<DiskUse[]> {
  const [own, alone, ofGit] = [newFolder(setting), newFolder(setting), newFolder(setting)];
  const [file, git] = [join(ofGit, "db.xml"), gitIn(ofGit)];
  git("init", "--quiet");
  const repo = await open(own);
  const published: { first?: string; last?: string } = {};
  for (const text of versionsOf(setting.scale)) {
    writeFileSync(file, text);
    assert.ok((await repo.doc.add("d", file, { keys: KEYS })).changed);
    git("-c", "core.looseCompression=0", "add", "db.xml");
    git("commit", "--quiet", "--message", "A version");
    [published.first, published.last] = [published.first ?? text, text];
  }
  await repo.close();
  const single = await open(alone);
  await single.doc.add("d", { text: [published.first as string] }, { keys: KEYS });
  await single.close();
  const asAdded = { coppiceBytes: bytesIn(own), peerBytes: bytesIn(alone) };

  for (const [folder, at, text] of [
    [own, `main~${VERSIONS - 1}`, published.first],
    [own, "main", published.last],
    [alone, "main", published.first],
  ] as const) {
    const reopened = await open(folder);
    if (at !== "main" || folder === alone) await reopened.gc();
    assert.ok((await reopened.doc.get("d", { at })) === text, `${at} does not read back`);
    await reopened.close();
  }
  git("gc", "--quiet");
  const what = `${VERSIONS} versions of ${Number(((DOCUMENT_BYTES * setting.scale) / 1e6).toPrecision(3))} MB of XML`;
  const first = { row: 29, peer: "its first version alone", floor: 1.2 };
  const afterGc = { what: `${what}, after \`gc\``, coppiceBytes: bytesIn(own) };
  return [
    { ...first, what: `${what}, as added`, ...asAdded },
    { ...first, ...afterGc, peerBytes: bytesIn(alone) },
    { row: 29, ...afterGc, peer: "git's pack", peerBytes: bytesIn(join(ofGit, ".git/objects/pack"), ".pack") },
  ];
}
