// Seeded random documents, each in several versions. COPPICE_SEED and COPPICE_EFFORT vary them.
import assert from "node:assert/strict";
import { test } from "node:test";
import { add, canonical, formOfXml, parseXml, textOf, versionIn } from "../support/documents.js";
import { collect, EFFORT, openFor, SEED, seededRandom, times } from "../support/repositories.js";

const VERSIONS = 6;
const TEXTS = ["a", "b", " a ", "a/b", '"]["', "<&>]]>", "é🌳\u2028", "x\r\n\ty", "'\\", "z".repeat(300), "0"];
const NUMBERS = ["0", "-0", "1.0", "1.10", "1E+2", "1e400", "12345678901234567890123", "0.1000000000000000055"];

/** The same `stable` gives the same choices, but for a few that `drift` changes. So versions share most of their nodes. */
function chooser(stable, drift) {
  const pick = (label, list) => {
    const seed = [...`${stable} ${label}`].reduce((hash, c) => (Math.imul(hash, 31) + c.codePointAt(0)) >>> 0, 7);
    return list[Math.floor((drift() < 0.08 ? drift() : seededRandom(seed)()) * list.length)];
  };
  const some = (label, list) => list.filter((item) => pick(label + item, [true, false, false]));
  return { pick, some };
}

function shuffled(list, random) {
  return list
    .map((item) => [random(), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);
}

const escaped = (text) => text.replace(/[<&>"\r\n\t]/g, (character) => `&#${character.charCodeAt(0)};`);
const XML_KEYS = ["/r", "/r/k", "/r/k/k", "/r/one"]
  .flatMap((path) => [`(${path}, (k, {@id}))`, `(${path}, (v, {.}))`, `(${path}, (c, {x, y/@z}))`])
  .join("\n");
const isWhole = (name) => name === "u" || name === "p";

function randomXml({ pick, some }, random) {
  const text = (at) => escaped(pick(at, TEXTS));
  const attributes = (at) => some(at, ["b", "n:b", "xml:lang"]).map((name) => ` ${name}="${text(at + name)}"`);
  const prose = (at) =>
    times(pick(at, [0, 1, 4]), (i) =>
      pick(at + i, [
        text(at),
        "<i/>",
        `<n:i b="1"> <i>${text(at)}</i></n:i>`,
        "<!-- c -->",
        "<?pi x?>",
        "<![CDATA[<]]>",
      ]),
    ).join("");
  const element = (name, at, content, more = "") =>
    `<${name}${shuffled([more, ...attributes(at)], random).join("")}>${content}</${name}>`;
  function children(at, depth) {
    if (pick(`${at}kind`, [0, 1, 1, 1, 1, 1]) === 0) return text(at);
    const keyed = some(`${at}k`, TEXTS.slice(0, depth < 2 ? 11 : 2)).map((id) =>
      element("k", at + id, depth < 2 ? children(at + id, depth + 1) : text(at + id), ` id="${escaped(id)}"`),
    );
    const others = [
      ...some(`${at}v`, TEXTS).map((value) => element("v", `${at}v${value}`, escaped(value))),
      ...some(`${at}c`, ["1 1", "1 2", "2 1"]).map((key) => `<c><y z="${key[2]}"/><x>${key[0]}</x></c>`),
      ...some(at, ["p"]).map((name) => element(name, at + name, `t${prose(at + name)}`)),
      ...some(at, depth === 0 ? ["one"] : []).map((name) => element(name, at + name, children(at + name, 2))),
    ];
    const unkeyed = times(pick(`${at}u`, [0, 0, 2, 3]), (i) => element("u", `${at}u${i}`, prose(`${at}u${i}`)));
    return [...shuffled([...keyed, ...others], random), ...unkeyed].join(random() < 0.5 ? "\n  " : "");
  }
  return element("r", "", children("", 0), ' xmlns="urn:a" xmlns:n="urn:n"');
}

const JSON_KEYS = "(/, (list, {id}))\n(/list, (list, {id}))\n(/*, (set, {.}))";

/** As text in a random order, and as text in one order. */
function randomJson({ pick, some }, random) {
  const container = ([open, close], items) => ({
    text: open + shuffled(items, random).map(({ text }) => text) + close,
    sorted: open + items.map(({ sorted }) => sorted).sort() + close,
  });
  const plain = (text) => ({ text, sorted: text });
  const member = (name, { text, sorted }) => ({
    text: `${JSON.stringify(name)} :\n${text}`,
    sorted: `${JSON.stringify(name)}:${sorted}`,
  });
  const scalar = (at) =>
    pick(at, [...NUMBERS, "null", "true", ...[...TEXTS, "\0\ud800"].map((s) => JSON.stringify(s))]);
  const value = (at, depth) =>
    pick(`${at}kind`, [
      () => plain(scalar(at)),
      () => plain(`[${times(pick(at, [0, 1, 3]), (i) => scalar(at + i))}]`),
      () => (depth < 3 ? object(at, depth + 1, [], 2) : plain("{}")),
    ])();
  function object(at, depth, members, lists) {
    const items = lists < 2 ? some(`${at}l`, ["1", "1.0", ...TEXTS.map((id) => JSON.stringify(id))]) : [];
    const list = items.map((id) => object(at + id, depth + 1, [member("id", plain(id))], lists + 1));
    const names = some(at, ["", "@a", "__proto__", "*", ".", ...TEXTS.slice(0, 7)]);
    return container("{}", [
      ...members,
      ...names.map((name) => member(name, value(at + name, depth))),
      ...(lists < 2 ? [member("list", container("[]", list))] : []),
    ]);
  }
  return object("", 0, [], 0);
}

/** Sorts members, and the items of arrays of objects, and keeps each token as it is. */
function sortedJson(text) {
  const tokens = text.match(/"(?:[^"\\]|\\.)*"|[^\s,:[\]{}]+|[[\]{}]/g).reverse();
  function next() {
    const [token, items] = [tokens.pop(), []];
    const close = { "[": "]", "{": "}" }[token];
    if (!close) return token;
    while (tokens.at(-1) !== close) items.push(close === "}" ? `${tokens.pop()}:${next()}` : next());
    return token + (close === "}" || items[0]?.startsWith("{") ? items.sort() : items) + tokens.pop();
  }
  return next();
}

for (const seed of times(8 * EFFORT, (i) => 1000 * SEED + i)) {
  test(`XML comes back from each version, from the archive and from a history, seed ${seed}`, async (t) => {
    const [repo, random] = [await openFor(t), seededRandom(seed)];
    const forms = [];
    for (const text of times(VERSIONS, () => randomXml(chooser(seed, random), random))) {
      const form = formOfXml(text, isWhole);
      assert.equal((await add(repo, text, { keys: XML_KEYS })).changed, form !== forms.at(-1));
      if (form !== forms.at(-1)) forms.push(form);
      assert.equal((await add(repo, await repo.doc.get("d"))).changed, false);
    }
    const archive = parseXml(await textOf(repo.doc.archive("d")));
    const history = await collect(repo.doc.history("d", "/r"));
    for (const [i, form] of forms.entries()) {
      assert.equal(formOfXml(await repo.doc.get("d", { at: `main~${forms.length - 1 - i}` }), isWhole), form);
      assert.equal(canonical(versionIn(archive, i + 1), isWhole), form);
      assert.equal(formOfXml(history[i].value, isWhole), form);
    }
  });

  test(`XML merges the same from either side, and is picked whole, seed ${seed}`, async (t) => {
    const [repo, random] = [await openFor(t), seededRandom(seed)];
    const [base, ours, theirs] = times(3, () => randomXml(chooser(seed, random), random));
    await add(repo, base, { keys: XML_KEYS });
    for (const [branch, text] of Object.entries({ a: ours, b: theirs, c: theirs })) {
      await repo.branch(branch);
      await add(repo, text, { branch });
    }
    const { id } = await repo.resolve("a");
    const formAt = async (at) => formOfXml(await repo.doc.get("d", { at }), isWhole);
    await repo.merge("b", { into: "a", prefer: "ours" });
    await repo.merge(id, { into: "b", prefer: "theirs" });
    assert.equal(await formAt("a"), await formAt("b"));
    await repo.cherryPick("c");
    assert.equal(await formAt("main"), formOfXml(theirs, isWhole));
  });

  test(`JSON comes back from each version, digit for digit, seed ${seed}`, async (t) => {
    const [repo, random] = [await openFor(t), seededRandom(seed)];
    const versions = [];
    for (const { text, sorted } of times(VERSIONS, () => randomJson(chooser(seed, random), random))) {
      const { id, changed } = await add(repo, text, { keys: JSON_KEYS });
      assert.equal(changed, sorted !== versions.at(-1)?.sorted);
      versions.push({ id, sorted });
    }
    for (const { id, sorted } of versions) assert.equal(sortedJson(await repo.doc.get("d", { at: id })), sorted);
    assert.equal(parseXml(await textOf(repo.doc.archive("d"))).name, "T");
  });
}
