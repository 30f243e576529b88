// A history that uses every stored feature. Its dates are fixed, so its commit ids are too.

import { open } from "../../dist/index.js";
import { EmbeddedRepository } from "../../dist/repository/repository.js";
import { COMPANY, COMPANY_KEYS } from "../support/documents.js";
import { DEFINITION, ROWS } from "../support/every-type.js";
import { PREFIX } from "../support/graphs.js";
import { bytesOf } from "../support/remotes.js";
import { define, newFolder, times } from "../support/repositories.js";

export const REQUEST_ID = "request-1";
const STOCK = {
  columns: [
    { name: "wood", type: "text" },
    { name: "plot", type: "int32" },
    { name: "stools", type: "int32", nullable: false, default: 0, merge: "add" },
    { name: "species", type: "text" },
    { name: "spare", type: "text" },
  ],
  key: ["wood", "plot"],
};
const stock = (plot) => ({
  wood: plot % 2 ? "north" : "south",
  plot,
  stools: plot,
  species: ["ash", "hazel"][plot % 2],
});

function signer() {
  let day = 0;
  return (message) => ({ message, author: "forester", date: new Date(Date.UTC(2026, 0, ++day)) });
}

async function writeTables(repo, sign) {
  const commit = (branch, message, work, more) => repo.transaction(branch, work, { ...sign(message), ...more });
  await commit("main", "Every type and encoding", async (tx) => {
    await tx.createTable("types", DEFINITION);
    await tx.insert("types", ROWS);
    await tx.createTable("stock", STOCK);
    await tx.insert("stock", times(40, stock));
    await tx.createTable("notes", { ...define({ id: "int64", note: "text" }), mergeBy: "row" });
    // So wide that their row group has an outline.
    await tx.insert(
      "notes",
      times(16, (id) => ({ id, note: `${id} `.repeat(150) })),
    );
    await tx.createTable("short-lived", define({ id: "decimal(20,2)" }));
    await tx.insert("short-lived", [{ id: "1.50" }]);
    // So many that the key index has several leaves, and a version a dense tile.
    await tx.createTable("numbers", define({ n: "int32" }));
    await tx.insert(
      "numbers",
      times(5000, (n) => ({ n })),
    );
  });
  await repo.tag("v1");
  await repo.branch("survey");
  for (const [i, branch] of ["main", "survey"].entries()) {
    await commit(branch, "Count, and add the same column", async (tx) => {
      await tx.update("stock", [{ ...stock(1), stools: 10 + i }]);
      await tx.delete(
        "numbers",
        times(400, (n) => ({ n: 7 * n + i })),
      );
      await tx.alterTable("stock", { addColumn: { name: "cut", type: "date", default: "2027-01-01" } });
    });
    // After different commits they get different ids, so the merge stores aliases.
    await commit(branch, "Add a column and a table apart", async (tx) => {
      await tx.alterTable("notes", { addColumn: { name: "by", type: "text" } });
      await tx.createTable("twins", define({ id: "int32" }));
      await tx.insert("twins", [{ id: i }]);
    });
  }
  await commit("survey", "Change the schema", async (tx) => {
    await tx.alterTable("stock", { renameColumn: { from: "species", to: "tree" } });
    await tx.alterTable("stock", { alterColumn: { name: "plot", type: "int64" } });
    await tx.alterTable("stock", { dropColumn: "spare" });
    await tx.alterTable("notes", { rename: "remarks" });
    await tx.dropTable("short-lived");
  });
  await repo.merge("survey", sign("Merge the survey"));
  // Enough for snapshots, and for the key index to join its levels.
  for (let plot = 2; plot < 14; plot++) {
    await commit(plot % 3 ? "main" : "survey", "One row", (tx) =>
      tx.update("stock", [{ wood: stock(plot).wood, plot, stools: -plot }]),
    );
  }
  await repo.merge("survey", sign("Merge it again"));
}

async function writeFeatures(repo, sign) {
  const text = (content) => ({ text: [content] });
  await repo.rdf.import(
    "g",
    text(`${PREFIX}:oak :is :tree ; :name "oak"@en, "Eiche"@de . _:b :age 7 .`),
    sign("A graph"),
  );
  await repo.rdf.change(
    "g",
    { add: text(`${PREFIX}:ash :is :tree .`), remove: text(`${PREFIX}:oak :is :tree .`) },
    sign("Change it"),
  );
  for (const version of COMPANY) await repo.doc.add("company", text(version), { keys: COMPANY_KEYS, ...sign("XML") });
  await repo.doc.add("settings", text('{"depth": 1.50, "woods": [{"id": 1}, {"id": 2}], "none": null}'), sign("JSON"));
  const statement = "UPDATE stock SET stools = stools + $n WHERE tree = $tree";
  await repo.transaction(
    "main",
    async (tx) => {
      await tx.execute(statement, { params: { n: 5, tree: "ash" } });
      await tx.upsert("twins", [{ id: 9 }]);
    },
    { ...sign("SQL beside another write"), requestId: REQUEST_ID },
  );
  await EmbeddedRepository.actingAs(repo, { user: "ann" }).transaction(
    "main",
    (tx) => tx.delete("twins", [{ id: 0 }]),
    sign("With a committer"),
  );
}

/** Commits from elsewhere: one that lost a row to an erasure there, and one that no ref has claimed. */
async function receive(repo, sign) {
  const other = await open(newFolder());
  const commit = (ids) =>
    other.transaction(
      "main",
      async (tx) => {
        if ((await tx.tables()).length === 0) await tx.createTable("guests", define({ id: "int32" }));
        await tx.insert(
          "guests",
          ids.map((id) => ({ id })),
        );
      },
      sign("Elsewhere"),
    );
  const { id: first } = await commit([1, 2]);
  await other.erase("guests", { id: 2 });
  const { id: second } = await commit([3]);
  await repo.setRemote("origin", { url: "grpcs://db.example.org:7411" });
  await repo.receiveCommits(bytesOf(other.sendCommits({ from: [first] })), {
    updates: [{ kind: "remote", name: "origin/main", commit: first }],
  });
  await repo.receiveCommits(bytesOf(other.sendCommits({ from: [second], except: [first] })));
  await other.close();
}

/** It leaves deflated pages, plain pages and a log. */
export async function writeHistory(folder, layout) {
  const [sign, options] = [signer(), { layout, snapshotPolicy: "periodic", snapshotThreshold: 4 }];
  let repo = await open(folder, options);
  await writeTables(repo, sign);
  await repo.erase("stock", { wood: "north", plot: 3 }, { reason: "asked for" });
  await repo.branch("dropped");
  await repo.transaction("dropped", (tx) => tx.upsert("twins", [{ id: 5 }]), sign("To be collected"));
  await repo.deleteBranch("dropped");
  await repo.gc({ retainDays: 0 });
  await repo.close();

  repo = await open(folder, { ...options, writeBufferBytes: 8192 });
  await writeFeatures(repo, sign);
  await receive(repo, sign);
  await repo.close();

  repo = await open(folder, options);
  await repo.branch("draft", { from: "survey" });
  await repo.renameBranch("draft", "late");
  await repo.transaction(
    "late",
    (tx) =>
      tx.delete(
        "stock",
        [stock(20)].map(({ wood, plot }) => ({ wood, plot })),
      ),
    sign("Only in the log"),
  );
  await repo.reset("survey~1", { branch: "survey" });
  await repo.close();
}
