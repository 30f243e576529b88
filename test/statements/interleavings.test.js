// Holds the merge by statements to a plain model that runs every interleaving of two short histories.
import assert from "node:assert/strict";
import { test } from "node:test";
import { collect, define, EFFORT, load, openFor, rowsOf, SEED, seededRandom, times } from "../support/repositories.js";

const TRIALS = 40 * EFFORT;
const COLUMNS = ["a", "b", "c"];
const [KEYS, NEW_KEYS] = [24, 4];
const FAILED = "failed";
const INT32_MAX = 2 ** 31 - 1;

/** Each has its SQL, and what it makes of a row, which is null where there is none. Small values make them meet. */
function statementMaker(random) {
  const below = (count) => Math.floor(random() * count);
  const pick = (items) => items[below(items.length)];
  const strictly =
    (f) =>
    (...values) =>
      values.includes(null) ? null : f(...values);
  function term() {
    const [x, y, n] = [pick(COLUMNS), pick(COLUMNS), below(4)];
    return pick([
      [`${n}`, () => n],
      [`${n}`, () => n],
      [`${x}`, (row) => row[x]],
      [`(${x} + ${n}) % 4`, (row) => strictly((v) => (v + n) % 4)(row[x])],
      [`${x} + 1`, (row) => strictly((v) => v + 1)(row[x])],
      [`coalesce(${x}, ${y})`, (row) => row[x] ?? row[y]],
      [`nullif(${x}, ${n})`, (row) => (row[x] === n ? null : row[x])],
      [`CASE WHEN ${x} > 4 THEN ${x} + ${INT32_MAX} ELSE ${x} END`, (row) => (row[x] > 4 ? FAILED : row[x])],
    ]);
  }
  function condition() {
    const [x, y, n] = [pick(COLUMNS), pick(COLUMNS), below(4)];
    return pick([
      [`${x} = ${n}`, (row) => row[x] === n],
      [`${x} = ${n}`, (row) => row[x] === n],
      [`${x} > ${y}`, (row) => strictly((v, w) => v > w)(row[x], row[y]) === true],
      [`${x} IS NULL OR id % 3 = ${n}`, (row) => row[x] === null || row.id % 3 === n],
      ["true", () => true],
    ]);
  }
  const newRow = (id) => ({
    id,
    ...Object.fromEntries(COLUMNS.map((name) => [name, random() < 0.1 ? null : below(4)])),
  });
  const onRows = (change) => (row) => (row === null || row === FAILED ? row : change(row));
  const onKey = (key, change) => (row, id) => (id !== key || row === FAILED ? row : change(row));

  function update() {
    const [where, holds] = condition();
    const sets = [...new Set(times(1 + below(2), () => pick(COLUMNS)))].map((name) => [name, ...term()]);
    const change = (row) => {
      const values = sets.map(([name, , value]) => [name, value(row)]);
      return values.some(([, value]) => value === FAILED) ? FAILED : { ...row, ...Object.fromEntries(values) };
    };
    const sql = `UPDATE t SET ${sets.map(([name, text]) => `${name} = ${text}`)} WHERE ${where}`;
    return { sql, apply: onRows((row) => (holds(row) ? change(row) : row)) };
  }
  function remove() {
    const [where, holds] = condition();
    return {
      sql: `DELETE FROM t WHERE (${where}) AND id % 2 = 0`,
      apply: onRows((row) => (holds(row) && row.id % 2 === 0 ? null : row)),
    };
  }
  function insert(table) {
    const given = newRow(KEYS - 2 + below(NEW_KEYS + 2));
    const into = `INSERT INTO t VALUES (${Object.values(given).map(String)})`;
    const summed = (row) => ({ ...row, a: strictly((v, w) => v + w)(row.a, given.b) });
    return pick(
      [
        table[given.id] ? undefined : { sql: into, apply: onKey(given.id, () => given) },
        { sql: `${into} ON CONFLICT DO NOTHING`, apply: onKey(given.id, (row) => row ?? given) },
        {
          sql: `${into} ON CONFLICT DO UPDATE SET a = a + excluded.b`,
          apply: onKey(given.id, (row) => (row ? summed(row) : given)),
        },
      ].filter(Boolean),
    );
  }
  function plainWrite(table) {
    const [given, name] = [newRow(pick([below(4), KEYS + below(NEW_KEYS)])), pick(COLUMNS)];
    const { id } = given;
    if (!table[id]) return { write: (tx) => tx.insert("t", [given]), apply: onKey(id, () => given) };
    if (table[id][name] === given[name])
      return { write: (tx) => tx.delete("t", [{ id }]), apply: onKey(id, () => null) };
    const patch = { id, [name]: given[name] };
    return { write: (tx) => tx.update("t", [patch]), apply: onKey(id, (row) => ({ ...(row ?? table[id]), ...patch })) };
  }
  return {
    below,
    newRow,
    next: (table) => pick([update, update, update, update, update, remove, insert, plainWrite])(table),
  };
}

const after = (table, steps) => steps.reduce((rows, { apply }) => rows.map(apply), table);

function* interleavings([a, ...ours], [b, ...theirs]) {
  if (!a && !b) yield [];
  if (a) for (const rest of interleavings(ours, b ? [b, ...theirs] : [])) yield [a, ...rest];
  if (b) for (const rest of interleavings(a ? [a, ...ours] : [], theirs)) yield [b, ...rest];
}

async function makeHistory(repo, branch, maker, base) {
  const steps = [];
  for (const length = 1 + maker.below(4); steps.length < length; ) {
    const step = maker.next(after(base, steps));
    if (after(base, [...steps, step]).includes(FAILED)) continue;
    const { id } = await (step.sql
      ? repo.execute(step.sql, { branch, allowEmpty: true })
      : repo.transaction(branch, step.write));
    steps.push({ ...step, commit: id });
  }
  return steps;
}

/** Whether, in some order in which the two are neighbours, swapping them changes how the row ends. */
function isAtFault({ ours, theirs }, id, base, orders) {
  const end = (order) => JSON.stringify(after(base, order)[id]);
  return orders.some((order) => {
    const at = order.findIndex(({ commit }) => commit === ours.commit);
    return (
      order[at + 1]?.commit === theirs.commit && end(order) !== end(order.toSpliced(at, 2, order[at + 1], order[at]))
    );
  });
}

test("conflicts are just the rows on which interleavings differ, and answers lead to the order that they follow", async (t) => {
  const repo = await openFor(t);
  const seen = { clean: 0, conflicts: 0, questions: 0, clearedExactly: 0 };
  for (let trial = 0; trial < TRIALS; trial++) {
    const maker = statementMaker(seededRandom(SEED * 100_003 + trial * 7919));
    const base = times(KEYS + NEW_KEYS, (id) => (id < KEYS ? maker.newRow(id) : null));
    const [into, source] = [`ours-${trial}`, `theirs-${trial}`];
    await repo.branch(into);
    await load(repo, "t", define({ id: "int32", a: "int32", b: "int32", c: "int32" }), base.filter(Boolean), into);
    await repo.branch(source, { from: into });
    const [ours, theirs] = [await makeHistory(repo, into, maker, base), await makeHistory(repo, source, maker, base)];
    const context = `COPPICE_SEED=${SEED}, trial ${trial}:\n${[ours, theirs].map((side) => side.map(({ sql, write }) => sql ?? write).join("\n")).join("\n--\n")}`;

    const orders = [...interleavings(ours, theirs)];
    const ends = orders.map((order) => after(base, order));
    const expected = base.flatMap((_, id) => {
      if (new Set(ends.map((end) => JSON.stringify(end[id]))).size > 1) return [[id, "order"]];
      return ends[0][id] === FAILED ? [[id, "constraint"]] : [];
    });
    const options = { statements: true, into };
    const conflicts = await collect(repo.conflicts(source, options));
    assert.deepEqual(
      conflicts.map(({ key, kind }) => [key.id, kind]),
      expected,
      context,
    );
    for (const { key, order } of conflicts.filter(({ kind }) => kind === "order"))
      assert.ok(order.certain && isAtFault(order, key.id, base, orders), `${context}\nrow ${key.id}`);
    seen[expected.length > 0 ? "conflicts" : "clean"]++;
    if (trial % 2 === 0) {
      const pairwise = (await collect(repo.conflicts(source, { ...options, maxStates: 1 }))).map(({ key }) => key.id);
      assert.deepEqual(
        expected.filter(([id]) => !pairwise.includes(id)),
        [],
        context,
      );
      seen.clearedExactly += pairwise.length - expected.length;
    }

    const wanted = maker.below(orders.length);
    const placeOf = (step) => orders[wanted].findIndex(({ commit }) => commit === step.commit);
    let questions = 0;
    const chooseOrder = (question) =>
      ++questions && placeOf(question.ours) < placeOf(question.theirs) ? "ours" : "theirs";
    const { status } = await repo.merge(source, { ...options, chooseOrder });
    assert.ok(questions < ours.length + theirs.length && (questions === 0 || expected.length > 0), context);
    seen.questions += questions;
    assert.equal(status, ends[wanted].includes(FAILED) ? "conflicts" : "merged", context);
    if (status === "merged")
      assert.deepEqual(await rowsOf(repo, "t", { at: into }), ends[wanted].filter(Boolean), context);
  }
  assert.ok(
    Object.values(seen).every((count) => count > 0),
    JSON.stringify(seen),
  );
  assert.deepEqual((await repo.verify()).problems, []);
});
