import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { suggestKeys } from "../../dist/index.js";
import { add, COMPANY, COMPANY_KEYS, changesOf, db, dept, emp, formOfXml, parseXml } from "../support/documents.js";
import { collect, everyWay, fails, newFolder, openFor, times } from "../support/repositories.js";

function fileOf(content, name = "in.xml") {
  const path = join(newFolder(), name);
  writeFileSync(path, content);
  return path;
}

const body = async (repo, options) => (await repo.doc.get("d", options)).replace(/^<\?xml .*\n/, "").trim();

everyWay("a broken key is an error with the path and both lines, and nothing is written", async (repo) => {
  const { id } = await add(repo, COMPANY[0], { keys: COMPANY_KEYS });
  for (const [text, message] of [
    [db(dept("x", "\n", emp("A B"), "\n\n", emp("A B"))), /dept\[name="x"\]\/emp\[fn="A"\]\[ln="B"\] .* lines 2 and 4/],
    [db(dept("x", emp("A B", "\n<sal/>\n<sal/>"))), /\[ln="B"\]\/sal .* lines 2 and 3/],
    [db("<dept>\n<name/>\n<name/></dept>"), /\/db\/dept is keyed by name.* lines 2 and 3/],
  ])
    await fails(add(repo, text), "DUPLICATE_KEY", message);
  await fails(add(repo, db("\n<dept/>")), "NULL_KEY", /line 2.*\/db\/dept lacks name/);
  await fails(add(repo, '{"a":1,\n"a":2}'), "DUPLICATE_KEY", /\/a .* lines 1 and 2/);
  await fails(add(repo, '[{"id":1},\n{"id":1}]', { keys: "(/, (*, {id}))" }), "DUPLICATE_KEY", /lines 1 and 2/);
  assert.equal((await repo.resolve("main")).id, id);
});

test("what is no document, or no key file, is refused with its line", async (t) => {
  const repo = await openFor(t);
  for (const [text, message] of [
    ["", /empty/],
    ["<a>\n<b></a>", /line 2.*not well-formed/],
    ["<a/>\n<b/>", /line 2.*not well-formed/],
    ['<a b="1"\nb="2"/>', /line 2.*duplicate attribute/],
    ["<x:a/>", /unbound namespace prefix/],
    ['{"a":\n[1,]}', /line 2.*not valid JSON/],
    ['{"a":1}{}', /not valid JSON/],
    ['{"a":1', /not valid JSON/],
  ])
    await fails(add(repo, text), "INVALID_FILE", message);
  await fails(add(repo, "<a/>", { keys: "# c\n(/a, b)" }), "INVALID_FILE", /key file, line 2/);
  await fails(add(repo, "<a/>", { keys: "(/, (a, {}))\n(/, (a, {@b}))" }), "INVALID_FILE", /key already, on line 1/);
  assert.deepEqual(await repo.doc.list(), []);
});

test("an element without a key is keyed by its name if it is alone, and otherwise kept whole", async (t) => {
  const repo = await openFor(t);
  const { unkeyed } = await add(repo, "<a><u>1</u><b><c>x</c></b><u>2</u></a>");
  assert.deepEqual(unkeyed, ["/a/u"]);
  assert.equal(await body(repo, { path: "/a/b/c" }), "<c>x</c>");
  await add(repo, "<a><u>2</u><b><c>y</c></b><u>1</u></a>");
  assert.deepEqual(await changesOf(repo), ["modified /a", "modified /a/b/c"]);
});

test("a subtree comes with the namespaces around it, and an attribute as its text", async (t) => {
  const repo = await openFor(t);
  await add(repo, '<a xmlns="urn:a" xmlns:n="urn:n"><n:b n:c="&lt;1">t<i> </i></n:b></a>');
  assert.equal(
    formOfXml(await body(repo, { path: "/a/n:b" })),
    formOfXml('<n:b xmlns="urn:a" xmlns:n="urn:n" n:c="&lt;1">t<i> </i></n:b>'),
  );
  assert.equal(await body(repo, { path: "/a/n:b/@n:c" }), "<1");
});

test("keyed elements in mixed content keep their places, and xml:space its white space", async (t) => {
  const repo = await openFor(t);
  const text = '<a>see <k id="2">x</k> and <k id="1"><s xml:space="preserve"> <b/> <c/></s></k>.</a>';
  await add(repo, text, { keys: "(/a, (k, {@id}))" });
  assert.equal(await body(repo), text);
  await add(repo, text.replace(">x<", ">y<"));
  assert.deepEqual(await changesOf(repo), ['modified /a/k[@id="2"]']);
});

test("a file is read in the encoding that it declares", async (t) => {
  const repo = await openFor(t);
  const declaring = (encoding) => `<?xml version="1.0" encoding="${encoding}"?>\r\n<a>é\r\n</a>`;
  for (const bytes of [
    Buffer.from(declaring("ISO-8859-1"), "latin1"),
    Buffer.from(`\ufeff${declaring("UTF-16")}`, "utf16le"),
    Buffer.from(`\ufeff${declaring("UTF-16")}`, "utf16le").swap16(),
    `\ufeff${declaring("UTF-8")}`,
  ]) {
    await repo.doc.add("d", fileOf(bytes));
    assert.equal(await body(repo), "<a>é\n</a>");
  }
  assert.equal((await repo.doc.add("d", fileOf(gzipSync(declaring("utf-8")), "in.xml.gz"))).changed, false);
  assert.equal((await add(repo, declaring("ISO-8859-1"))).changed, false);
  await repo.doc.add("d", fileOf(Buffer.from('<?xml version="1.0" encoding="Shift_JIS"?><a>\x93\xfa</a>', "latin1")));
  assert.equal(await body(repo), "<a>日</a>");
  await fails(repo.doc.add("d", fileOf(Buffer.from("<a>é</a>", "latin1"))), "INVALID_FILE", /UTF-8/i);
  await assert.rejects(repo.doc.add("d", fileOf(declaring("klingon"))), /klingon/);
});

test("no DTD or external entity is fetched", async (t) => {
  const repo = await openFor(t);
  let requests = 0;
  const server = createServer((_, response) => response.end(`${requests++}`));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  t.after(() => server.close());
  const url = `http://127.0.0.1:${server.address().port}/`;
  const doctype = `<!DOCTYPE a SYSTEM "${url}" [<!ENTITY % p SYSTEM "${url}"> %p; <!ENTITY own "x&amp;&#233;">]>`;
  await add(repo, `${doctype}<a>&own;</a>`);
  assert.equal(await body(repo), `${doctype}\n<a>x&amp;é</a>`);
  for (const place of [url, fileOf("secret")])
    await fails(add(repo, `<!DOCTYPE a [<!ENTITY e SYSTEM "${place}">]><a>&e;</a>`), "INVALID_FILE", /never fetched/);
  await fails(add(repo, `${doctype}<a>&nbsp;</a>`), "INVALID_FILE", /not declared/);
  assert.equal(requests, 0);
});

test("depth and the expansion of entities are limited", async (t) => {
  const repo = await openFor(t);
  const nested = (depth) => "<a>".repeat(depth) + "</a>".repeat(depth);
  await add(repo, nested(256));
  assert.equal(formOfXml(await body(repo)), formOfXml(nested(256)));
  for (const text of [nested(257), "[".repeat(100_000)]) await fails(add(repo, text), "LIMIT_EXCEEDED", /256/);
  const laughs = times(10, (i) => `<!ENTITY e${i + 1} "${`&e${i};`.repeat(10)}">`).join("");
  await fails(add(repo, `<!DOCTYPE a [<!ENTITY e0 "ha">${laughs}]><a>&e10;</a>`), "LIMIT_EXCEEDED", /entities expand/);
  await fails(add(repo, '<!DOCTYPE a [<!ENTITY e "&e;">]><a>&e;</a>'), "INVALID_FILE", /refers to itself/);
});

test("a document larger than what may be held streams in and out", async (t) => {
  const repo = await openFor(t);
  const ids = times(9000, (i) => String((i * 7919) % 9000));
  const filler = "x".repeat(2000);
  const xml = ["<r><list>", ...ids.map((id) => `<k id="${id}">${filler}</k>`), "</list><end/></r>"];
  await repo.doc.add("d", { text: xml }, { keys: "(/r/list, (k, {@id}))" });
  const pieces = await collect(repo.doc.read("d"));
  assert.ok(pieces.every(({ length }) => length < 5 << 20));
  const list = parseXml(pieces.join("")).content.find(({ name }) => name === "list");
  assert.deepEqual(
    list.content.filter(({ name }) => name).map(({ attributes, content }) => attributes.id + content),
    ids.toSorted().map((id) => id + filler),
  );
  await fails(repo.doc.add("d", { text: xml }, { keys: "" }), "LIMIT_EXCEEDED", /key/);

  const items = ids.map((id) => ({ filler, id }));
  await add(repo, JSON.stringify({ items }), { keys: "(/, (items, {id}))" });
  assert.deepEqual(JSON.parse(await repo.doc.get("d")), { items: items.toSorted((a, b) => (a.id < b.id ? -1 : 1)) });
});

test("large values come back as small ones do", async (t) => {
  const repo = await openFor(t);
  const large = "A".repeat(4_300_000);
  for (const content of [large, `<s>${large}</s>tail`, `<s>${large}</s><!--c--><s/>`, " "]) {
    await add(repo, `<k id="1">${content}</k>`, { keys: "(/, (k, {@id}))" });
    assert.ok((await body(repo)) === `<k id="1">${content}</k>`);
  }
  for (const text of [`<a b="${large}">caption</a>`, `<a b="${large}"/>`, `<a><g><e id="${large}"/></g><g/></a>`]) {
    await add(repo, text, { keys: "(/a/g, (e, {@id}))" });
    assert.ok((await body(repo)) === text);
  }
  await fails(add(repo, `{"${large}${large}":1}`), "LIMIT_EXCEEDED", /path .* longer than/);
  const late = { text: ["<a><g>", ...times(4, (i) => `<e id="${i}">${large}</e>`), "<name/></g></a>"] };
  const keys = "(/a, (g, {name}))\n(/a/g, (e, {@id}))";
  await fails(repo.doc.add("d", late, { keys }), "LIMIT_EXCEEDED", /\/a\/g .* its own key before/);
});

test("text that becomes markup is a change, and a history spans a change of format", async (t) => {
  const repo = await openFor(t);
  await add(repo, "<a>Hi &lt;b/&gt;</a>");
  await add(repo, "<a>Hi <b/></a>");
  assert.deepEqual(await collect(repo.doc.diff("d", { from: "main~1" })), [
    { op: "modified", path: "/a", before: "Hi &lt;b/&gt;", after: "Hi <b/>" },
  ]);
  await add(repo, '{"a":{"x y":[1]}}');
  assert.deepEqual(
    (await collect(repo.doc.history("d", "/a"))).map(({ value }) => value),
    ["<a>Hi &lt;b/&gt;</a>", "<a>Hi <b/></a>", '{"x y":[1]}'],
  );
});

test("white space that an entity brings into an attribute is normalised", async (t) => {
  const repo = await openFor(t);
  await add(repo, '<!DOCTYPE a [<!ENTITY e "x\ny">]><a b="&e;&#10;">&e;</a>');
  assert.equal(await body(repo, { path: "/a" }), '<a b="x y&#10;">x\ny</a>');
});

test("suggested keys fit the document", async (t) => {
  const repo = await openFor(t);
  const text = db(dept("x", emp("A B", "<tel>1</tel><tel>2</tel>"), emp("A C"), emp("D B")), dept("y"));
  const keys = await suggestKeys({ text: [text] });
  for (const key of ["(/db, (dept, {name}))", "(/db/dept, (emp, {fn, ln}))", "(/db/dept/emp, (tel, {.}))"])
    assert.ok(keys.split("\n").includes(key), keys);
  assert.deepEqual((await add(repo, text, { keys })).unkeyed, []);
  assert.match(await suggestKeys(fileOf('{"a":[{"n":1,"id":5},{"n":2,"id":6}]}')), /^\(\/, \(a, \{id\}\)\)$/m);
});
