// A commit that is dated before an ancestor gets a note, and so does a revision by date that includes later commits.
import assert from "node:assert/strict";
import { test } from "node:test";
import { connect, open } from "../../dist/index.js";
import { Commits } from "../../dist/repository/commits/commits.js";
import { Lineage } from "../../dist/repository/commits/lineage.js";
import { startServer } from "../../dist/server/server.js";
import { cloneFor, eventually } from "../support/remotes.js";
import { collect, define, fails, newFolder, openFor, rowsOf, SEED, seededRandom } from "../support/repositories.js";

const iso = (date) => new Date(date).toISOString();
const AS_OF = "main@{2023-01-01}";

/** Each gives a repository whose notes are pushed to `notes`. */
const WAYS = {
  embedded: (t, onNote) => openFor(t, { onNote }),
  async grpc(t, onNote) {
    const served = await open(newFolder());
    const server = await startServer(served, { listen: "127.0.0.1:0" });
    const repo = await connect(server.address, { onNote });
    t.after(async () => {
      await repo.close();
      await server.stop();
      await served.close();
    });
    return repo;
  },
};

let nextId = 0;
function commit(repo, date, branch = "main") {
  const work = async (tx) => {
    if ((await tx.tables()).length === 0) await tx.createTable("t", define({ id: "int32" }));
    await tx.insert("t", [{ id: nextId++ }]);
  };
  return repo.transaction(branch, work, { date });
}

for (const [way, start] of Object.entries(WAYS)) {
  test(`a backdated commit, and a revision that it misleads, each get a note (${way})`, async (t) => {
    const notes = [];
    const repo = await start(t, (note) => notes.push(note));
    const taken = () => notes.splice(0).map(({ message: _, ...note }) => note);
    for (const date of ["1960-01-01", "2021-01-01", "2021-01-01"]) await commit(repo, date);
    const { id: latestCommit } = await commit(repo, "2024-03-01");
    await repo.resolve(AS_OF);
    assert.deepEqual(notes, []);

    const latest = { latestCommit, latestDate: iso("2024-03-01") };
    const { id: first } = await commit(repo, "2022-01-01");
    // Through a server, the note follows the answer to the commit.
    await eventually(() => assert.equal(notes.length, 1));
    assert.match(notes[0].message, /dated 2022-01-01T.* ancestor .* dated 2024-03-01T/);
    assert.deepEqual(taken(), [{ code: "BACKDATED_COMMIT", commit: first, ...latest }]);
    const { id: second } = await commit(repo, "2022-06-01");
    await eventually(() => assert.equal(notes.length, 1));
    assert.deepEqual(taken(), [{ code: "BACKDATED_COMMIT", commit: second, ...latest }]);

    assert.equal((await rowsOf(repo, "t", { at: AS_OF })).length, 6);
    assert.match(notes[0].message, /^"main@\{2023-01-01\}" includes changes made after that date.* 2024-03-01T/);
    assert.deepEqual(taken(), [{ code: "NEWER_THAN_DATE", commit: second, ...latest }]);
    await repo.resolve(`${AS_OF}~2`);
    assert.deepEqual(taken(), [{ code: "NEWER_THAN_DATE", commit: latestCommit, ...latest }]);
    await fails(repo.table("absent", { at: AS_OF }), "UNKNOWN_TABLE");
    assert.equal(taken().length, 1);
    for (const revision of ["main", "main@{2024-03-01}", "main@{2021-06-01}", `${AS_OF}~3`])
      await repo.resolve(revision);
    assert.deepEqual(notes, []);
  });

  test(`a listener that throws fails no call (${way})`, async (t) => {
    const repo = await start(t, () => assert.fail("a faulty listener"));
    await commit(repo, "2024-01-01");
    const { id } = await commit(repo, "2022-01-01");
    assert.equal((await repo.resolve(AS_OF)).id, id);
  });
}

/** Commits and merges on three branches, at dates that often repeat. Gives each commit's latest date by brute force. */
async function randomHistory(repo, random) {
  const branches = ["main", "a", "b"];
  const any = () => branches[Math.floor(random() * branches.length)];
  await commit(repo, new Date(1));
  for (const name of branches.slice(1)) await repo.branch(name);
  const latest = new Map();
  for (let step = 0; step < 80; step++) {
    const [date, into] = [new Date(1000 + Math.floor(random() * (4 + step / 2))), any()];
    const { id } = await (random() < 0.3 ? repo.merge(any(), { into, date }) : commit(repo, date, into));
    latest.set(id, Math.max(...(await collect(repo.log(id))).map((each) => Date.parse(each.date))));
  }
  return latest;
}

test("the latest ancestor is exact when stored, after a clone, and when searched for as in release 1.0.0", async (t) => {
  const folder = newFolder();
  const original = await open(folder);
  const latest = await randomHistory(original, seededRandom(SEED));
  await original.close();
  const notes = [];
  const onNote = (note) => notes.push(note);
  async function check(repo) {
    let backdated = 0;
    for (const [id, latestMs] of latest) {
      const { date } = await repo.resolve(id);
      await repo.resolve(`${id}@{${date}}`);
      const expected = latestMs > Date.parse(date) ? [iso(latestMs)] : [];
      assert.deepEqual(
        notes.splice(0).map(({ latestDate }) => latestDate),
        expected,
      );
      backdated += expected.length;
    }
    assert.ok(backdated > 0 && backdated < latest.size);
  }
  const search = t.mock.method(Lineage.prototype, "latestDated");
  await check(await cloneFor(t, folder, { open: { onNote } }));
  const repo = await openFor(t, { onNote }, folder);
  await check(repo);
  await commit(repo, new Date(5));
  assert.equal(notes.splice(0).length, 1);
  assert.equal(search.mock.callCount(), 0, "a stored answer needs no walk");

  const { laterAncestorOf } = Commits.prototype;
  t.mock.method(Commits.prototype, "laterAncestorOf", function (stored, ...rest) {
    return laterAncestorOf.call(this, { ...stored, laterAncestor: undefined }, ...rest);
  });
  await check(repo);
  assert.ok(search.mock.callCount() > 0);
});
