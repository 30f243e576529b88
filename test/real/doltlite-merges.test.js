// Seeded random merges with one base, carried out by Coppice and by DoltLite. docs/reference/merging.md lists where they differ.
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { join } from "node:path";
import { test } from "node:test";
import { isDeepStrictEqual } from "node:util";
import { bench, installPeers } from "../../bench/install.js";
import { open } from "../../dist/index.js";
import { collect, define, LAYOUTS, load, newFolder, rowsOf, seededRandom, times } from "../support/repositories.js";

installPeers();
const { DatabaseSync } = createRequire(join(bench, "package.json"))("@dolthub/doltlite");

const [BASES, MERGES_PER_BASE] = [100, 30];
const KEYS = [1, 2, 3, 4, 5, 6];
const VALUES = { int32: [null, 0, 1, 2], text: [null, "", "x", "y"], float64: [null, 0.5, 1.5] };
const SQL_TYPES = { int32: "INTEGER", text: "TEXT", float64: "REAL" };
const COLUMNS = { a: "int32", b: "text", c: "float64" };
const ADDED_DEFAULTS = { p: 2, q: null };
const literal = (value) => (typeof value === "string" ? `'${value}'` : `${value}`);

/** Makes one side's commits. Each step has its SQL and its call. */
function randomSide(choose, baseRows, changesSchema) {
  const columns = { ...COLUMNS };
  const keys = new Set(baseRows.map(({ k }) => k));
  const alter = (sql, change) => ({ sql: `ALTER TABLE t ${sql}`, call: (tx) => tx.alterTable("t", change) });
  const schemaStep = () => {
    const [kind, name, added] = [
      choose(["add", "add", "drop", "rename"]),
      choose(Object.keys(COLUMNS)),
      choose(Object.keys(ADDED_DEFAULTS)),
    ];
    if (kind === "add") {
      const fallback = ADDED_DEFAULTS[added];
      columns[added] = "int32";
      return alter(`ADD ${added} INTEGER DEFAULT ${fallback}`, {
        addColumn: { name: added, type: "int32", default: fallback },
      });
    }
    if (kind === "rename") columns[`${name}2`] = columns[name];
    delete columns[name];
    if (kind === "drop") return alter(`DROP ${name}`, { dropColumn: name });
    return alter(`RENAME ${name} TO ${name}2`, { renameColumn: { from: name, to: `${name}2` } });
  };
  const rowStep = () => {
    const [k, name] = [choose(KEYS), choose(Object.keys(columns))];
    const set = { k, [name]: choose(VALUES[columns[name]]) };
    if (!keys.has(k)) {
      keys.add(k);
      return {
        sql: `INSERT INTO t (k, ${name}) VALUES (${k}, ${literal(set[name])})`,
        call: (tx) => tx.insert("t", [set]),
      };
    }
    if (choose([true, true, true, false])) {
      return {
        sql: `UPDATE t SET ${name} = ${literal(set[name])} WHERE k = ${k}`,
        call: (tx) => tx.update("t", [set]),
      };
    }
    keys.delete(k);
    return { sql: `DELETE FROM t WHERE k = ${k}`, call: (tx) => tx.delete("t", [{ k }]) };
  };
  const commit = () => times(choose([1, 2, 3]), rowStep);
  return [commit(), ...(changesSchema ? [[schemaStep()]] : []), ...times(choose([0, 1]), commit)];
}

class Dolt {
  db = new DatabaseSync(join(newFolder(), "dolt.db"));

  constructor(rows) {
    const columns = Object.entries(COLUMNS).map(([name, type]) => `${name} ${SQL_TYPES[type]}`);
    this.db.exec(`PRAGMA synchronous = OFF; CREATE TABLE t (k INTEGER PRIMARY KEY, ${columns})`);
    for (const row of rows) this.db.exec(`INSERT INTO t VALUES (${Object.values(row).map(literal)})`);
    this.db.doltCommit("base");
  }

  query(sql) {
    return this.db
      .prepare(sql)
      .all()
      .map((row) => ({ ...row }));
  }

  branch(name, commits) {
    this.db.doltBranch(name, "main");
    this.db.doltCheckout(name);
    for (const steps of commits) {
      for (const { sql } of steps) this.db.exec(sql);
      this.query(`SELECT dolt_commit('-A', '--allow-empty', '-m', '${name}')`);
    }
  }

  /** Into the branch that was made last. A row in conflict stays ours. */
  merge(source) {
    this.db.exec("BEGIN");
    try {
      try {
        this.query(`SELECT dolt_merge('${source}')`);
      } catch (error) {
        if (!/Merge has \d+ conflict/.test(error.message)) return { refusal: error.message };
      }
      if (this.query("SELECT * FROM dolt_schema_conflicts").length > 0) return { refusal: "a schema conflict" };
      const conflicts = this.query("SELECT * FROM dolt_conflicts").flatMap(() =>
        this.query("SELECT * FROM dolt_conflicts_t"),
      );
      return {
        conflicts: conflicts.map(conflictOf).sort((a, b) => a.k - b.k),
        rows: this.query("SELECT * FROM t ORDER BY k"),
      };
    } catch (error) {
      if (!/malformed/.test(error.message)) throw error;
      return { refusal: error.message };
    } finally {
      if (this.db.inTransaction) this.db.exec("ROLLBACK");
    }
  }
}

/** One of DoltLite's conflicts in the form of Coppice's. */
function conflictOf(row) {
  const side = (prefix) => {
    const fields = Object.entries(row).filter(([name]) =>
      ["k", ...Object.keys(COLUMNS)].some((own) => name === prefix + own),
    );
    return row[`${prefix}k`] === null
      ? null
      : Object.fromEntries(fields.map(([name, value]) => [name.slice(prefix.length), value]));
  };
  return { k: row.base_k ?? row.our_k ?? row.their_k, base: side("base_"), ours: side("our_"), theirs: side("their_") };
}

async function coppiceMerge(repo, [source, into], sides) {
  for (const [i, name] of [source, into].entries()) {
    await repo.branch(name);
    // So that neither side is an ancestor of the other, even if its changes come to nothing.
    await load(repo, name, define({ k: "int32" }), [], name);
    for (const steps of sides[i]) await repo.transaction(name, (tx) => Promise.all(steps.map(({ call }) => call(tx))));
  }
  const [ours, theirs] = [await rowsOf(repo, "t", { at: into }), await rowsOf(repo, "t", { at: source })];
  const conflicts = await collect(repo.conflicts(source, { into }));
  if (conflicts[0]?.kind === "schema") return { refusal: "a schema conflict", conflicts };
  await repo.merge(source, { into, chooseResolution: () => ({ row: "ours" }) });
  return { ours, theirs, conflicts, rows: await rowsOf(repo, "t", { at: into }) };
}

const isAdded = (name) => Object.hasOwn(ADDED_DEFAULTS, name);

/** Where DoltLite cannot vouch for a merged row, each of its fields must be that of the side which changed it. */
function checkFields(merged, sides) {
  for (const [name, value] of Object.entries(merged)) {
    // A rename keeps the first letter.
    const [base, ours, theirs] = sides.map((row) => Object.entries(row ?? {}).find(([own]) => own[0] === name[0])?.[1]);
    const original = isAdded(name) ? ADDED_DEFAULTS[name] : base;
    const changes = [ours, theirs].filter((side) => side !== undefined && side !== original);
    for (const expected of changes.length > 0 ? changes : [original]) assert.equal(value, expected);
  }
}

/** Returns the documented difference that the two have at a key, if any. */
function compareKey(k, baseRows, own, peer) {
  const at = (rows) => rows.find((row) => (row.key ?? row).k === k);
  const [conflict, peerConflict, merged] = [at(own.conflicts), at(peer.conflicts), at(own.rows)];
  if (conflict ? peerConflict : !peerConflict && isDeepStrictEqual(merged, at(peer.rows))) return [];
  if (conflict) {
    assert.ok(conflict.kind === "delete" && conflict.fields.every(isAdded));
    return "DoltLite loses an edit to an added column";
  }
  const sides = [baseRows, own.ours, own.theirs].map(at);
  if (merged) checkFields(merged, sides);
  else assert.ok(sides[0] && !(sides[1] && sides[2]));
  if (peerConflict) return "DoltLite conflicts because the sides have different columns";
  for (const name of Object.keys(merged)) assert.ok(isAdded(name) || merged[name] === at(peer.rows)[name]);
  return "DoltLite loses an edit to an added column";
}

/** Returns what the two agreed on, or the documented difference that they met. */
function compare(baseRows, own, peer, changesSchema) {
  if (/malformed/.test(peer.refusal) && !own.refusal) {
    const isEmpty = (row) => Object.keys(row).every((name) => name === "k" || isAdded(name) || row[name] === null);
    assert.ok(own.rows.some(isEmpty));
    return "DoltLite cannot read a merged row of NULLs";
  }
  if (own.refusal && peer.refusal) return "both stop at the schema";
  assert.equal(peer.refusal, undefined);
  if (own.refusal) {
    for (const { ours, theirs } of own.conflicts) assert.ok(!(ours && theirs) && (ours ?? theirs).changedRows > 0);
    return "DoltLite drops a column that the other side edited";
  }
  if (!changesSchema) {
    const conflicts = own.conflicts.map(({ key: { k }, base, ours, theirs }) => ({ k, base, ours, theirs }));
    assert.deepEqual({ conflicts, rows: own.rows }, peer);
    return conflicts.length > 0 ? "same conflicts" : "same rows";
  }
  // DoltLite shows a conflict in our columns only, so here conflicts are compared by key.
  const [difference] = KEYS.flatMap((k) => compareKey(k, baseRows, own, peer));
  return difference ?? `same ${own.conflicts.length > 0 ? "conflicts" : "rows"} across a schema change`;
}

test(`${BASES * MERGES_PER_BASE} random merges agree with DoltLite on rows and on conflicts`, async (t) => {
  const random = seededRandom(20_160_501);
  const choose = (choices) => choices[Math.floor(random() * choices.length)];
  const tally = {};
  for (let round = 0; round < BASES; round++) {
    const fields = () => Object.entries(COLUMNS).map(([name, type]) => [name, choose(VALUES[type])]);
    const rows = KEYS.slice(0, 4).map((k) => ({ k, ...Object.fromEntries(fields()) }));
    const repo = await open(newFolder(), Object.values(LAYOUTS)[round % 4]);
    await load(repo, "t", define({ k: "int32", ...COLUMNS }), rows);
    const dolt = new Dolt(rows);
    for (let merge = 0; merge < MERGES_PER_BASE; merge++) {
      const changesSchema = times(2, () => random() < 0.2);
      const sides = changesSchema.map((changes) => randomSide(choose, rows, changes));
      const names = [`theirs${merge}`, `ours${merge}`];
      for (const [i, name] of names.entries()) dolt.branch(name, sides[i]);
      const [own, peer] = [await coppiceMerge(repo, names, sides), dolt.merge(names[0])];
      try {
        const outcome = compare(rows, own, peer, changesSchema.includes(true));
        tally[outcome] = (tally[outcome] ?? 0) + 1;
      } catch (cause) {
        const [theirs, ours] = sides.map((commits) =>
          commits
            .flat()
            .map(({ sql }) => sql)
            .join("; "),
        );
        throw new Error(`from ${JSON.stringify(rows)}\nours: ${ours}\ntheirs: ${theirs}`, { cause });
      }
    }
    dolt.db.close();
    await repo.close();
  }
  t.diagnostic(JSON.stringify(tally));
  const agreed = Object.entries(tally).filter(([outcome]) => !outcome.startsWith("DoltLite"));
  assert.equal(agreed.length, 5);
  assert.ok(agreed.reduce((sum, [, count]) => sum + count, 0) > 0.95 * BASES * MERGES_PER_BASE);
});
