// Runs steps with schema changes on a repository and on the oracle, and compares them after each.
import assert from "node:assert/strict";
import { collect, fails, LAYOUTS, newFolder, rowsOf, WAYS } from "../support/repositories.js";
import { bestCommonAncestors, countOps } from "./model.js";
import {
  areRelated,
  BeyondOracle,
  baseOf,
  convert,
  lineUp,
  maySumBetween,
  mergeTables,
  unlessEqual,
} from "./oracle.js";

const TINY = { bufferPoolBytes: 2048, writeBufferBytes: 4096 };
const BRANCHES = ["main", "left", "right"];
const SIDES = [undefined, "ours", "theirs"];
const at = (list, pick) => list[pick % list.length];
const sortedRows = ({ rows }) => [...rows.values()].sort((a, b) => a.id - b.id);
const isAboutOrder = ({ kind, ours }) => kind === "schema" && ours?.order !== undefined;
const definitionsOf = (columns) =>
  columns
    .filter(({ name }) => name !== "id")
    .map(({ name, type, nullable, default: fallback = null, merge = "conflict" }) => [
      name,
      type,
      nullable,
      fallback,
      merge,
    ])
    .sort();

/** Each changes the model's table and returns the call to make, with the code that it must fail with, if any. */
const CHANGES = {
  set(table, { id, value }, column) {
    const typed = convert(value, "text", column.type) ?? null;
    const blank = Object.fromEntries(table.columns.map((own) => [own.name, own.default]));
    const row = { ...(table.rows.get(id) ?? blank), id, [column.name]: typed };
    const write = [table.rows.has(id) ? "update" : "insert", [{ id, [column.name]: typed }]];
    if (table.columns.some(({ name, nullable }) => !nullable && row[name] === null)) return [...write, "NULL_VALUE"];
    table.rows.set(id, row);
    return write;
  },
  remove(table, { id }) {
    table.rows.delete(id);
    return ["delete", [{ id }]];
  },
  addColumn(table, { name, type, fallback }) {
    const addColumn = { name, type, default: convert(fallback, "text", type) };
    if (table.columns.some((own) => own.name === name)) return ["alterTable", { addColumn }, "INVALID_SCHEMA"];
    table.columns.push({ ...addColumn, nullable: true, merge: "conflict" });
    for (const row of table.rows.values()) row[name] = addColumn.default;
    return ["alterTable", { addColumn }];
  },
  dropColumn(table, _, column) {
    table.columns = table.columns.filter((own) => own !== column);
    for (const row of table.rows.values()) delete row[column.name];
    return ["alterTable", { dropColumn: column.name }];
  },
  renameColumn(table, { name }, column) {
    const call = ["alterTable", { renameColumn: { from: column.name, to: name } }];
    if (name === column.name) return call;
    if (table.columns.some((own) => own.name === name)) return [...call, "INVALID_SCHEMA"];
    for (const row of table.rows.values()) {
      row[name] = row[column.name];
      delete row[column.name];
    }
    column.name = name;
    return call;
  },
  moveColumn: (_table, _, { name }) => ["alterTable", { reorderColumns: [name] }],
  retype(table, { type }, column) {
    const { name } = column;
    const call = ["alterTable", { alterColumn: { name, type } }];
    const fit = (value) => convert(value, column.type, type);
    if (column.merge === "add" && type === "text") return [...call, "INVALID_SCHEMA"];
    if ([column.default, ...sortedRows(table).map((row) => row[name])].map(fit).includes(undefined))
      return [...call, "WRONG_TYPE"];
    for (const row of table.rows.values()) row[name] = fit(row[name]);
    Object.assign(column, { default: fit(column.default), type });
    return call;
  },
  setNullable(table, { nullable }, column) {
    const call = ["alterTable", { alterColumn: { name: column.name, nullable } }];
    if (!nullable && sortedRows(table).some((row) => row[column.name] === null)) return [...call, "NULL_VALUE"];
    column.nullable = nullable;
    return call;
  },
  setRule(_table, { merge }, column) {
    const call = ["alterTable", { alterColumn: { name: column.name, merge } }];
    if (merge === "add" && column.type === "text") return [...call, "INVALID_SCHEMA"];
    column.merge = merge;
    return call;
  },
  renameTable(table, { name }) {
    table.name = name;
    return ["alterTable", { rename: name }];
  },
};

export class Evolution {
  folder = newFolder();
  commits = [];
  heads = new Map();
  clock = 0;

  constructor(way, layout, seen) {
    Object.assign(this, { way, layout, seen });
  }

  /** Dates rise, so the older of two bases is the one that was made first. */
  signature() {
    return { author: "model", message: "step", date: new Date(Date.UTC(2026, 0, 1, 0, this.clock++)) };
  }

  async start() {
    await this.reopen();
    const columns = ["a", "b", "c"].map((name) => ({
      name,
      type: "int32",
      nullable: true,
      default: null,
      merge: "conflict",
    }));
    const rows = [1, 2, 3].map((id) => ({ id, a: 0, b: 0, c: 0 }));
    const tx = await this.repo.begin();
    const schema = await tx.createTable("t", { columns: [{ name: "id", type: "int32" }, ...columns], key: ["id"] });
    await tx.insert("t", rows);
    const identified = columns.map((column, i) => ({ ...column, ids: [schema.columns[i + 1].id] }));
    const table = { name: "t", columns: identified, rows: new Map(rows.map((row) => [row.id, row])) };
    const first = this.record("main", (await tx.commit(this.signature())).id, [], table);
    for (const branch of BRANCHES.slice(1)) await this.repo.branch(branch).then(() => this.heads.set(branch, first));
  }

  record(branch, id, parents, table) {
    const commit = { id, parents, table, age: this.commits.length };
    this.commits.push(commit);
    this.heads.set(branch, commit);
    return commit;
  }

  async check(reader, table, options) {
    const [schema, ...others] = await reader.tables(options);
    assert.deepEqual(
      [schema.name, definitionsOf(schema.columns), others],
      [table.name, definitionsOf(table.columns), []],
    );
    assert.deepEqual(await rowsOf(reader, table.name, options), sortedRows(table));
    for (const { name, type } of table.columns) {
      const literal = type === "text" ? "'1'" : "1";
      const kept = await collect(reader.rows(table.name, { ...options, where: `${name} >= ${literal}` }));
      const passes = (value) => value !== null && (type === "text" ? value >= "1" : Number(value) >= 1);
      assert.deepEqual(
        kept.sort((a, b) => a.id - b.id),
        sortedRows(table).filter((row) => passes(row[name])),
      );
    }
  }

  async transact({ branch: pick, changes }) {
    const branch = at(BRANCHES, pick);
    const head = this.heads.get(branch);
    const table = structuredClone(head.table);
    const tx = await this.repo.begin(branch);
    for (const change of changes) {
      const column = at(table.columns, change.column ?? 0);
      if (!column && change.column !== undefined) continue;
      const { name } = table;
      const [method, argument, code] = CHANGES[change.does](table, change, column);
      const result = await (code ? fails(tx[method](name, argument), code) : tx[method](name, argument));
      if (change.does === "addColumn" && !code) table.columns.at(-1).ids = [result.columns.at(-1).id];
    }
    await this.check(tx, table);
    const { id, changed } = await tx.commit(this.signature());
    if (changed) await this.checkUndoAndRedo(this.record(branch, id, [head], table));
  }

  /** Reverting a head gives its parent, and picking it on its parent gives it again. */
  async checkUndoAndRedo(commit) {
    const [parent] = commit.parents;
    for (const [method, from, to] of [
      ["revert", commit, parent],
      ["cherryPick", parent, commit],
    ]) {
      await this.repo.branch("trial", { from: from.id });
      const { status, id } = await this.repo[method](commit.id, { into: "trial", ...this.signature() });
      assert.equal(status, "merged");
      await this.check(this.repo, to.table, { at: id });
      await this.repo.deleteBranch("trial");
    }
  }

  /** Makes the call, and returns its result and the conflicts that it met or left open. */
  async attempt(method, source, into, { winner, byCallback }) {
    const met = [];
    const resolve = (conflict) => {
      if (isAboutOrder(conflict)) return SIDES[winner ?? 1];
      met.push(conflict);
      return conflict.kind === "schema" ? SIDES[winner] : undefined;
    };
    const options = {
      into,
      prefer: SIDES[winner],
      ...this.signature(),
      ...((byCallback || !winner) && { chooseResolution: resolve }),
    };
    const result = await this.repo[method](source, options);
    return { result, met: options.chooseResolution && met, open: await collect(result.conflicts) };
  }

  /** Returns the merged table, unless the call was stopped or is beyond the oracle. */
  async expect(method, source, into, settling, findTables, history) {
    let expected;
    try {
      expected = mergeTables(findTables(), settling.winner, history);
    } catch (error) {
      if (error instanceof BeyondOracle) return undefined;
      throw error;
    }
    const { result, met, open } = await this.attempt(method, source, into, settling);
    const summary = ({ kind, key, id = key.id, fields }) => [kind, id, fields.toSorted()];
    const ofRows = (conflicts) => conflicts.filter(({ kind }) => kind !== "schema").map(summary);
    const left = expected.conflicts.filter(({ isOpen }) => isOpen);
    assert.deepEqual(ofRows(open), left.map(summary));
    if (met)
      assert.deepEqual(
        [ofRows(met), met.length - ofRows(met).length],
        [expected.conflicts.map(summary), expected.schemaConflicts],
      );
    for (const { kind } of [...open, ...(met ?? [])]) this.seen.add(kind);
    assert.equal(result.status === "conflicts", !expected.table || left.length > 0);
    if (result.status === "conflicts") return void assert.equal(result.conflictCount, open.length);
    await this.check(this.repo, expected.table, { at: result.id });
    return { result, table: expected.table };
  }

  /** Swapping the sides gives the mirrored result, also where the oracle has none. */
  async checkMirror(ours, theirs, { winner }) {
    const outcomes = [];
    for (const [into, source, side] of [
      [ours, theirs, winner],
      [theirs, ours, winner && 3 - winner],
    ]) {
      await this.repo.branch("mirror", { from: into.id });
      const result = await this.repo.merge(source.id, { into: "mirror", prefer: SIDES[side], ...this.signature() });
      const [schema] = await this.repo.tables({ at: "mirror" });
      const flip = ({ ours: a, theirs: b, ...rest }) => (into === ours ? { ...rest, a, b } : { ...rest, a: b, b: a });
      // A name clash leaves a suffix that depends on the direction.
      const hasSuffix = ({ ours: a, theirs: b }) => Object.keys({ ...a, ...b }).some((name) => name.includes("_"));
      const conflicts = (await collect(result.conflicts))
        .filter(({ key }) => key)
        .map((conflict) => (hasSuffix(conflict) ? conflict.key : flip(conflict)));
      const isClash = schema.columns.some(({ name }) => name.includes("_"));
      const merged = result.status === "merged" &&
        !isClash && {
          columns: schema.columns.map(({ id: _, aliases: __, ...column }) => column),
          rows: await rowsOf(this.repo, schema.name, { at: "mirror" }),
        };
      outcomes.push([result.status, result.conflictCount, conflicts, merged]);
      await this.repo.deleteBranch("mirror");
    }
    assert.deepEqual(...outcomes);
  }

  async mergeCommit(into, theirs, settling) {
    const ours = this.heads.get(into);
    const bases = bestCommonAncestors(ours, theirs);
    if (bases.includes(theirs)) return assert.equal((await this.repo.merge(theirs.id, { into })).status, "up-to-date");
    if (bases.includes(ours)) {
      assert.equal((await this.repo.merge(theirs.id, { into })).status, "fast-forward");
      return this.heads.set(into, theirs);
    }
    await this.checkMirror(ours, theirs, settling);
    const findTables = () => [baseOf(ours, theirs), ours.table, theirs.table];
    const merged = await this.expect("merge", theirs.id, into, settling, findTables, {
      maySum: maySumBetween(ours, theirs),
    });
    if (!merged) return;
    this.seen.add(bases.length > 1 ? "several bases" : "one base");
    this.record(into, merged.result.id, [ours, theirs], merged.table).isChosen = merged.result.conflictCount > 0;
  }

  merge({ into, source, ...settling }) {
    return this.mergeCommit(at(BRANCHES, into), this.heads.get(at(BRANCHES, source)), settling);
  }

  /** Each of two branches merges the other's head, and each prefers its own side or the other's. */
  async crissCross({ into, source, ...settling }) {
    const branches = [at(BRANCHES, into), at(BRANCHES, into + 1 + (source % 2))];
    const [a, b] = branches.map((branch) => this.heads.get(branch));
    await this.mergeCommit(branches[0], b, settling);
    await this.mergeCommit(branches[1], a, settling);
  }

  async pick({ into: pick, commit, operation, ...settling }) {
    const [into, picked] = [at(BRANCHES, pick), at(this.commits, commit)];
    const ours = this.heads.get(into);
    if (picked.parents.length !== 1) return;
    const [base, theirs] = operation === "revert" ? [picked, picked.parents[0]] : [picked.parents[0], picked];
    const inherited = bestCommonAncestors(ours, base).flatMap(({ table }) => table.columns);
    const isForeign = (column) => !inherited.some((other) => areRelated(column, other));
    const merged = await this.expect(
      operation,
      picked.id,
      into,
      settling,
      () => [base.table, ours.table, theirs.table],
      { isForeign, maySum: unlessEqual },
    );
    if (merged?.result.status !== "merged") return;
    this.seen.add(operation);
    this.record(into, merged.result.id, [ours], merged.table);
  }

  async reset({ branch, commit }) {
    await this.repo.reset(at(this.commits, commit).id, { branch: at(BRANCHES, branch) });
    this.heads.set(at(BRANCHES, branch), at(this.commits, commit));
  }

  async diff(picks) {
    const [from, to] = [at(this.commits, picks.from), at(this.commits, picks.to)];
    const lines = lineUp([from.table, to.table], () => true).filter((line) => line[1]);
    const changes = [1, 2, 3, 4, 5].flatMap((id) => {
      const [before, after] = [from, to].map(({ table }) => table.rows.get(id) ?? null);
      const earlier = ([old, own]) => (old ? convert(before[old.name], old.type, own.type) : own.default);
      const changed = before && after ? lines.filter((line) => !Object.is(earlier(line), after[line[1].name])) : [];
      if (Boolean(before) === Boolean(after) && changed.length === 0) return [];
      const op = before && after ? "modified" : after ? "added" : "removed";
      return { op, key: { id }, before, after, fields: changed.map((line) => line[1].name).sort() };
    });
    const options = { from: from.id, to: to.id };
    const rows = await collect(this.repo.diffRows(to.table.name, options));
    assert.deepEqual(
      rows.map((row) => ({ ...row, fields: row.fields.sort() })),
      changes,
    );
    assert.deepEqual(
      await this.repo.diffStat(options),
      changes.length > 0 ? [{ table: to.table.name, ...countOps(changes) }] : [],
    );
  }

  compact() {
    return this.repo.gc();
  }

  async reopen() {
    await this.close?.();
    Object.assign(this, await WAYS[this.way](this.folder, { ...TINY, ...LAYOUTS[this.layout] }));
  }

  async checkEverything() {
    await this.reopen();
    for (const { id, table } of this.commits.toReversed()) await this.check(this.repo, table, { at: id });
  }
}
