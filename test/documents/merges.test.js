import assert from "node:assert/strict";
import { test } from "node:test";
import { add, formOfXml } from "../support/documents.js";
import { collect, everyWay, fails, openFor } from "../support/repositories.js";

const KEYS = "(/r, (k, {@id}))\n(/r/k, (v, {.}))\n(/, (list, {id}))";
const r = (...content) => `<r>${content.join("")}</r>`;
const k = (id, content = "", attributes = "") => `<k id="${id}"${attributes}>${content}</k>`;

async function fork(repo, base, ours, theirs, keys = KEYS) {
  await add(repo, base, { keys });
  await repo.branch("side");
  await add(repo, ours);
  await add(repo, theirs, { branch: "side" });
}

const conflictsOf = async (repo) =>
  (await collect(repo.conflicts("side"))).map(({ kind, key }) => `${kind} ${key.path}`);

async function assertMerged(repo, expected, options) {
  assert.equal((await repo.merge("side", options)).status, "merged");
  const text = await repo.doc.get("d");
  if (expected.startsWith("<")) assert.equal(formOfXml(text), formOfXml(expected));
  else assert.deepEqual(JSON.parse(text), JSON.parse(expected));
}

everyWay("a merge works per element and attribute", async (repo) => {
  await fork(
    repo,
    r(k(1, "<a>1</a><b>1</b>", ' x="1" y="1"'), k(2), k(3)),
    r(k(1, "<a>2</a><b>1</b><v>o</v>", ' x="2" y="1"'), k(3), k(4)),
    r(k(5), k(2), k(1, "<v>t</v><a>1</a><b>2</b>", ' x="1" z="1"')),
  );
  await assertMerged(repo, r(k(1, "<a>2</a><b>2</b><v>o</v><v>t</v>", ' x="2" z="1"'), k(4), k(5)));
});

everyWay("an edit inside a subtree that the other side deleted is one conflict", async (repo) => {
  await fork(repo, r(k(1, "<a><b>1</b></a><c/>"), k(2)), r(k(2, "x")), r(k(1, "<a><b>2</b></a><c/>"), k(2)));
  assert.deepEqual(await conflictsOf(repo), ['delete /r/k[@id="1"]/']);
  assert.equal((await repo.merge("side")).status, "conflicts");
  const [conflict] = await collect(repo.conflicts("side"));
  await assertMerged(repo, r(k(1, "<a><b>2</b></a><c/>"), k(2, "x")), {
    resolutions: [{ ...conflict, resolution: "theirs" }],
  });
});

const [BASE, DELETED] = [r(k(1, "<a>1</a><c/>"), k(2)), r(k(2))];
for (const [edit, edited] of Object.entries({
  "a new child": r(k(1, "<a>1</a><c/><v>n</v>"), k(2)),
  "a new attribute": r(k(1, '<a x="1">1</a><c/>'), k(2)),
  "a changed text": r(k(1, "<a>2</a><c/>"), k(2)),
})) {
  for (const sides of [
    { ours: DELETED, theirs: edited },
    { ours: edited, theirs: DELETED },
  ]) {
    test(`${edit} in a subtree that ${sides.ours === DELETED ? "ours" : "theirs"} deleted is settled whole`, async (t) => {
      const repo = await openFor(t);
      await fork(repo, BASE, sides.ours, sides.theirs);
      const { id } = await repo.resolve("main");
      assert.deepEqual(await conflictsOf(repo), ['delete /r/k[@id="1"]/']);
      for (const [options, expected] of [
        [{ prefer: "ours" }, sides.ours],
        [{ prefer: "theirs" }, sides.theirs],
        [{ chooseResolution: () => "base" }, BASE],
        [{ chooseResolution: () => "delete" }, DELETED],
      ]) {
        await assertMerged(repo, expected, options);
        await repo.reset(id);
      }
    });
  }
}

test("a resolution goes stale when the subtree changes again", async (t) => {
  const repo = await openFor(t);
  await fork(repo, BASE, DELETED, BASE.replace(">1<", ">2<"));
  const [conflict] = await collect(repo.conflicts("side"));
  await add(repo, BASE.replace(">1<", ">3<"), { branch: "side" });
  await fails(repo.merge("side", { resolutions: [{ ...conflict, resolution: "ours" }] }), "STALE_RESOLUTION");
});

test("two values of one attribute conflict, and take only what XML can hold", async (t) => {
  const repo = await openFor(t);
  await fork(repo, ...[1, 2, 3].map((x) => r(k(1, "", ` x="${x}"`))));
  assert.deepEqual(await conflictsOf(repo), ['field /r/k[@id="1"]/@x/']);
  await assert.rejects(
    repo.merge("side", { chooseResolution: () => ({ side: "ours", values: { value: "\0" } }) }),
    /cannot hold/,
  );
  await assertMerged(repo, r(k(1, "", ' x="&lt;"')), {
    chooseResolution: () => ({ side: "ours", values: { value: "<" } }),
  });
});

test("an edit of a child conflicts with its parent turning into text, or with its name repeating", async (t) => {
  for (const ours of [r(k(1, "text")), r(k(1, "<a>1</a><a>1</a><c/>"))]) {
    const repo = await openFor(t);
    await fork(repo, r(k(1, "<a>1</a><c/>")), ours, r(k(1, "<a>2</a><c/>")));
    assert.deepEqual(await conflictsOf(repo), ['field /r/k[@id="1"]/']);
    await assertMerged(repo, r(k(1, "<a>2</a><c/>")), { prefer: "theirs" });
  }
});

everyWay("a prefix stays declared while the merged document uses it", async (repo) => {
  const n = ' xmlns:n="urn:n"';
  for (const [base, ours, theirs, prefer, merged] of [
    [`<r${n}><a/></r>`, "<r><a/></r>", `<r${n}><a n:b="1"/></r>`, undefined, `<r${n}><a n:b="1"/></r>`],
    [`<r${n}><a/></r>`, "<r><a>urn:n</a></r>", `<r${n}><a/><b/></r>`, undefined, "<r><a>urn:n</a><b/></r>"],
    [`<r${n}><e><n:a/>1</e></r>`, "<r/>", `<r${n}><e><n:a/>2</e></r>`, "theirs", `<r${n}><e><n:a/>2</e></r>`],
    [
      `<r${n}><e${n}><n:a/></e></r>`,
      `<r><e${n}><n:a/></e></r>`,
      `<r${n}><e><n:a/></e></r>`,
      undefined,
      `<r><e${n}><n:a/></e></r>`,
    ],
    [`<r${n}><n:a/></r>`, "<r/>", '<r xmlns:n="urn:m"><n:a/><n:b/></r>', "ours", '<r xmlns:n="urn:m"><n:b/></r>'],
  ]) {
    await fork(repo, base, ours, theirs);
    await assertMerged(repo, merged, { prefer });
    await repo.deleteBranch("side");
  }
  await fork(repo, ...[1, 2, 3].map((i) => `<r xmlns:n="urn:${i}"><n:a/></r>`));
  for (const choice of ["delete", { side: "ours", values: { value: "" } }])
    await assert.rejects(repo.merge("side", { chooseResolution: () => choice }), /choose "ours"/);
});

test("two new keys of the root element conflict", async (t) => {
  const repo = await openFor(t);
  await fork(repo, ...[0, 1, 2].map((v) => `<r v="${v}"/>`), "(/, (r, {@v}))");
  assert.deepEqual(await conflictsOf(repo), ["field /"]);
  await assertMerged(repo, '<r v="2"/>', { prefer: "theirs" });
});

test("the keyed children of mixed content follow the side that places them", async (t) => {
  for (const [base, ours, theirs] of [
    [r("a"), r("b"), r("a ", k(1, "x"), " c")],
    [r("a ", k(1, "x"), " c"), r("A ", k(1, "x"), " c"), r("a ", k(2, "y"), " c")],
    [r("a ", k(1, "x"), " c"), r("a c"), r("a ", k(1, "y"), " c")],
  ]) {
    for (const [prefer, expected] of Object.entries({ ours, theirs })) {
      const repo = await openFor(t);
      await fork(repo, base, ours, theirs);
      await assertMerged(repo, expected, { prefer });
    }
  }
  const repo = await openFor(t);
  await fork(repo, r("a ", k(1, "x")), r("b ", k(1, "x"), k(2)), r("a ", k(1, "y")));
  await assertMerged(repo, r("b ", k(1, "y"), k(2)));
});

test("choosing the base takes back only what is in dispute, and needs a base", async (t) => {
  const repo = await openFor(t);
  await fork(repo, '<r a="1" b="1" c="1">t</r>', '<r a="2" b="1" c="2">u</r>', '<r a="1" b="2" c="3"><z/></r>');
  await assertMerged(repo, '<r a="2" b="2" c="3">t</r>', {
    chooseResolution: ({ key }) => (key.path === "/r/" ? "base" : "theirs"),
  });

  await repo.doc.drop("d");
  await repo.branch("other");
  await add(repo, '{"a":1}');
  await add(repo, "[1]", { branch: "other" });
  await assert.rejects(repo.merge("other", { chooseResolution: () => "base" }), /base lacks this node/);
});

test("new keys or a drop conflict with any change on the other side", async (t) => {
  for (const change of [(repo) => add(repo, BASE, { keys: "" }), (repo) => repo.doc.drop("d")]) {
    const repo = await openFor(t);
    await fork(repo, BASE, BASE, r(k(1, "<a>1</a><c/>"), k(2), k(3)));
    await change(repo);
    assert.equal((await repo.merge("side")).status, "conflicts");
    await assertMerged(repo, r(k(1, "<a>1</a><c/>"), k(2), k(3)), { prefer: "theirs" });
  }
});

test("JSON merges per member and keyed item, and an array without a key is one value", async (t) => {
  const repo = await openFor(t);
  await fork(
    repo,
    '{"list":[{"id":1,"a":1,"b":1}],"tags":[1],"o":{"x":1}}',
    '{"list":[{"id":1,"a":2,"b":1},{"id":2}],"tags":[1,2],"o":7}',
    '{"list":[{"id":1,"a":1,"b":2}],"tags":[0,1],"o":{"x":1,"y":1}}',
  );
  assert.deepEqual(await conflictsOf(repo), ["field /o/", "field /tags/"]);
  await assertMerged(repo, '{"list":[{"id":1,"a":2,"b":2},{"id":2}],"tags":[1,2],"o":7}', { prefer: "ours" });
});

test("cherry-picks, merges by statements and criss-cross merges see subtrees too", async (t) => {
  const repo = await openFor(t);
  const edited = r(k(1, "<a>1</a><c/><v>n</v>"), k(2));
  await fork(repo, BASE, DELETED, edited);
  assert.equal((await repo.cherryPick("side")).status, "conflicts");
  const byStatements = await repo.merge("side", { statements: true }).catch((error) => ({ status: error.code }));
  assert.match(byStatements.status, /^(conflicts|UNSUPPORTED)$/);

  const { id: ours } = await repo.resolve("main");
  await assertMerged(repo, DELETED, { prefer: "ours" });
  await repo.merge(ours, { into: "side", prefer: "ours" });
  assert.deepEqual(await conflictsOf(repo).then((all) => all.map((each) => each.split(" ")[1])), ['/r/k[@id="1"]/']);
  await assertMerged(repo, edited, { prefer: "theirs" });
});
