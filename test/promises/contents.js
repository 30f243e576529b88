// All that a repository gives back, as plain JSON.
import { createHash } from "node:crypto";
import { JOHN, textOf } from "../support/documents.js";
import { collect, rowsOf } from "../support/repositories.js";

export function plain(value) {
  const spell = (_, each) => {
    if (typeof each === "bigint") return `${each}n`;
    if (each instanceof Uint8Array) return `bytes ${Buffer.from(each).toString("hex")}`;
    return typeof each === "number" && (!Number.isFinite(each) || Object.is(each, -0))
      ? `float ${1 / each} ${each}`
      : each;
  };
  return JSON.parse(JSON.stringify(value, spell));
}

const digestOf = (value) =>
  createHash("sha256")
    .update(JSON.stringify(plain(value)))
    .digest("hex")
    .slice(0, 16);

/** By id, each commit that one of `refs` leads to. Its schemas, rows and statements are given as a digest. */
export async function commitsOf(repo, refs) {
  const commits = {};
  for (const { commit: head } of refs) {
    for (const { id: at, ...commit } of await collect(repo.log(head))) {
      if (commits[at]) continue;
      const tables = await repo.tables({ at });
      const rows = await Promise.all(tables.map(({ name }) => rowsOf(repo, name, { at })));
      commits[at] = { ...commit, content: digestOf([tables, rows, await repo.statements(at)]) };
    }
  }
  return commits;
}

/** What is the same whenever, wherever and in whichever layout the history is written. */
export async function lastingContents(repo) {
  const [branches, tags, remotes] = [await repo.branches(), await repo.tags(), await repo.remotes()];
  return plain({
    ...{ branches, tags, remotes },
    commits: await commitsOf(repo, [...branches, ...tags, ...remotes.flatMap((remote) => remote.branches)]),
    held: (await repo.listCommits({})).length,
    tables: await repo.tables(),
    stock: await rowsOf(repo, "stock", { limit: 8 }),
    history: await collect(repo.history("stock", { wood: "north", plot: 1 })),
    statements: await repo.statements("main~1"),
    triples: (await collect(repo.rdf.history("g"))).map((triple) => JSON.stringify(triple)).sort(),
    archive: await textOf(repo.doc.archive("company")),
    node: await collect(repo.doc.history("company", JOHN)),
    settings: await repo.doc.get("settings"),
  });
}

/** What holds the time or the user of the writing. */
export async function datedContents(repo) {
  return plain({ reflog: await collect(repo.reflog()), erasures: await repo.erasures() });
}
