// The examples of "Archiving Scientific Data".
import assert from "node:assert/strict";
import { test } from "node:test";
import {
  add,
  COMPANY,
  COMPANY_KEYS,
  changesOf,
  db,
  dept,
  emp,
  FINANCE,
  formOfXml,
  JOHN,
  parseXml,
  textOf,
} from "../support/documents.js";
import { collect, define, everyWay, fails, load, openFor } from "../support/repositories.js";

async function addCompany(repo) {
  for (const [i, text] of COMPANY.entries()) await add(repo, text, i === 0 ? { keys: COMPANY_KEYS } : {});
}

const historyOf = async (repo, path, options) =>
  (await collect(repo.doc.history("d", path, options))).map((run) => [run.firstVersion, run.lastVersion, run.value]);

everyWay("the company's four versions give the archive of Figure 4", async (repo) => {
  await addCompany(repo);
  const T = (t, ...content) => `<T t="${t}">${content.join("")}</T>`;
  const john = emp("John Doe", `${T(3, "<sal>90K</sal>")}${T(4, "<sal>95K</sal>")}<tel>123-4567</tel>`);
  const jane = emp(
    "Jane Smith",
    ["<sal>90K</sal>", "<tel>123-6789</tel>", "<tel>112-3456</tel>"].map((each) => T(4, each)).join(""),
  );
  const company = db(dept("finance", T("3-4", john), T("2,4", jane)), T(3, dept("marketing", emp("John Doe"))));
  assert.equal(formOfXml(await textOf(repo.doc.archive("d"))), formOfXml(T("1-4", `<root>${company}</root>`)));
  assert.equal(parseXml(await textOf(repo.doc.archive("d", { at: "main~2" }))).attributes.t, "1-2");
});

everyWay("each version, subtree, history and diff of the company comes back", async (repo) => {
  await addCompany(repo);
  for (const [i, text] of COMPANY.entries())
    assert.equal(formOfXml(await repo.doc.get("d", { at: `main~${3 - i}` })), formOfXml(text));
  assert.equal(await repo.doc.keys("d"), COMPANY_KEYS);
  assert.deepEqual(await repo.doc.list(), ["d"]);

  assert.equal(
    await repo.doc.get("d", { path: `${FINANCE}/emp[ln='Doe'][fn=John]`, at: "main~1" }),
    "<emp>\n  <fn>John</fn>\n  <ln>Doe</ln>\n  <sal>90K</sal>\n  <tel>123-4567</tel>\n</emp>\n",
  );
  await fails(repo.doc.get("d", { path: JOHN, at: "main~2" }), "UNKNOWN_KEY", /nothing at .*John/);
  await fails(repo.doc.get("d", { path: `${FINANCE}/emp[fn="John"]` }), "INVALID_ARGUMENT", /\[fn="…"\]\[ln="…"\]/);
  await fails(repo.doc.get("e"), "UNKNOWN_DOCUMENT", /no document "e".*\bd\b/);

  assert.deepEqual(await historyOf(repo, `${JOHN}/sal`), [
    [3, 3, "<sal>90K</sal>"],
    [4, 4, "<sal>95K</sal>"],
  ]);
  assert.deepEqual(await historyOf(repo, `${FINANCE}/emp[fn="Jane"][ln="Smith"]/fn`), [
    [2, 2, "<fn>Jane</fn>"],
    [4, 4, "<fn>Jane</fn>"],
  ]);
  assert.deepEqual(await historyOf(repo, `${FINANCE}/name`), [[1, 4, "<name>finance</name>"]]);
  assert.deepEqual(await historyOf(repo, '/db/dept[name="sales"]'), []);

  assert.deepEqual(await changesOf(repo), [
    `added ${FINANCE}/emp[fn="Jane"][ln="Smith"]`,
    `modified ${JOHN}/sal`,
    'removed /db/dept[name="marketing"]',
  ]);
  assert.deepEqual(await collect(repo.doc.diff("d", { from: "main~1", path: JOHN })), [
    { op: "modified", path: `${JOHN}/sal`, before: "90K", after: "95K" },
  ]);

  await repo.doc.drop("d");
  assert.deepEqual(await repo.doc.list(), []);
});

test("two genes that swap their contents are not reported as renamed", async (t) => {
  const repo = await openFor(t);
  const gene = (id, name, seq, pos) =>
    `<gene><id>${id}</id><name>${name}</name><seq>${seq}</seq><pos>${pos}</pos></gene>`;
  const keys = "(/db, (gene, {id}))";
  await add(repo, db(gene(6230, "GRTM", "GTCG", "11A52"), gene(2953, "ACV2", "AGTT", "08A96")), { keys });
  await add(repo, db(gene(2953, "ACV2", "GTCG", "11A52"), gene(6230, "GRTM", "AGTT", "08A96")));
  assert.deepEqual(
    await changesOf(repo),
    [2953, 6230].flatMap((id) => ["pos", "seq"].map((name) => `modified /db/gene[id="${id}"]/${name}`)),
  );
});

test("only what changed is stored, and another order of keyed siblings is no change", async (t) => {
  const repo = await openFor(t);
  const [ann, bob] = [emp("Ann A", "<tel>1</tel><tel>2</tel>"), emp("Bob B", "<sal>1</sal>")];
  await add(repo, db(dept("x", ann, bob), dept("y")), { keys: COMPANY_KEYS });
  const reordered = db(dept("y"), "\n<!-- moved -->", dept("x", bob, emp("Ann A", "<tel>2</tel> <tel>1</tel>")));
  assert.equal((await add(repo, reordered)).changed, false);
  const { added, modified, removed } = await add(repo, reordered.replace("<sal>1", "<sal>2"));
  assert.deepEqual({ added, modified, removed }, { added: 0, modified: 1, removed: 0 });
});

test("versions are the commits that changed the document, through a drop and a gc", async (t) => {
  const repo = await openFor(t);
  await add(repo, "<a>1</a>");
  await load(repo, "t", define({ id: "int32" }), []);
  await repo.doc.drop("d");
  const { id } = await add(repo, "<a>1</a>");
  await repo.gc();
  assert.deepEqual(await historyOf(repo, "/a"), [
    [1, 1, "<a>1</a>"],
    [3, 3, "<a>1</a>"],
  ]);
  assert.equal((await collect(repo.doc.history("d", "/a")))[1].from, id);
});
