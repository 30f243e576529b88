// Runs steps on a repository and on the model, and compares them after each.
import assert from "node:assert/strict";
import { inspect } from "node:util";
import { withSmallPacks } from "../support/packs.js";
import { collect, fails, LAYOUTS, newFolder, rowsOf, WAYS } from "../support/repositories.js";
import { ancestors, bestCommonAncestors, countOps, ModelTable, sameRow } from "./model.js";
import { changesOf, commitThatSet, lineTo, runsOf } from "./past.js";
import { TABLES } from "./steps.js";

/** Far less than one page, so that nearly every read evicts and most commits reach a pack. */
const TINY = { bufferPoolBytes: 2048, writeBufferBytes: 4096, snapshotPolicy: "periodic", snapshotThreshold: 5 };
const PACK_BYTES = 16 << 10;
const SIGNATURE = { author: "model", message: "step", date: "2026-01-01" };
/** Rows in an order that depends only on their values. */
const canonical = (rows) => rows.map((row) => inspect(row, { sorted: true, depth: 4 })).sort();
const at = (list, pick) => list[pick % list.length];
const tableOf = (commit, name) => commit.tables[name] ?? new ModelTable(TABLES[name]);
const namesIn = (...commits) => [...new Set(commits.flatMap((commit) => Object.keys(commit.tables)))].sort();

/** The one base, or several merged into a virtual one, oldest first. */
function baseOf(ours, theirs) {
  const bases = bestCommonAncestors(ours, theirs).sort((a, b) => a.generation - b.generation || (a.id < b.id ? -1 : 1));
  return bases.reduce((merged, next) => {
    const older = baseOf(merged, next);
    const join = (name) => [name, tableOf(merged, name).mergeBases(tableOf(older, name), tableOf(next, name))];
    return { parents: [merged, next], tables: Object.fromEntries(namesIn(merged, next).map(join)) };
  });
}

export class Trial {
  folder = newFolder();
  commits = [];
  branches = new Map();

  constructor(way, layout, seen) {
    this.layout = layout;
    this.way = way;
    this.seen = seen;
  }

  async start() {
    await this.reopen();
    this.record("main", (await this.repo.resolve()).id, [], {});
    const writes = [
      { table: "plain", mode: "insert", rows: [0, 1, 2, 3, 4, 5, 6].map((id) => ({ id, n: 0 })) },
      { table: "composite", mode: "insert", rows: [{ name: "a", big: 2n ** 53n }] },
    ];
    await this.transact({ branch: 0, writes, commits: true });
    await this.branch({ from: 0, atHead: true });
  }

  record(branch, id, parents, tables) {
    const generation = 1 + Math.max(0, ...parents.map((parent) => parent.generation));
    // The same commit, made twice, is one commit.
    const commit = this.commits.find((other) => other.id === id) ?? { id, parents, tables, generation };
    this.commits.push(commit);
    this.branches.set(branch, commit);
  }

  revision(pick, atHead) {
    return atHead ? at([...this.branches], pick) : [at(this.commits, pick).id, at(this.commits, pick)];
  }

  async checkTables(reader, tables, options = {}) {
    assert.deepEqual(
      (await reader.tables(options)).map(({ name }) => name),
      Object.keys(tables).sort(),
    );
    for (const [name, table] of Object.entries(tables)) {
      const rows = table.sorted();
      assert.deepEqual(table.sorted(await collect(reader.rows(name, options))), rows);
      assert.deepEqual(await rowsOf(reader, name, options), rows);
      const positive = rows.filter(({ n }) => n > 0);
      const sum = positive.length > 0 ? BigInt(positive.reduce((total, { n }) => total + n, 0)) : null;
      assert.deepEqual(await reader.aggregate(name, { ...options, where: "n > 0", select: { sum: "sum(n)" } }), {
        sum,
      });
    }
  }

  async transact({ branch: pick, writes, commits }) {
    const [branch, head] = at([...this.branches], pick);
    const tables = Object.fromEntries(Object.entries(head.tables).map(([name, table]) => [name, table.copy()]));
    const tx = await this.repo.begin(branch);
    for (const { table, mode, rows } of writes) {
      if (!tables[table]) await tx.createTable(table, TABLES[table]);
      tables[table] ??= new ModelTable(TABLES[table]);
      const expected = tables[table].write(mode, rows);
      if (typeof expected === "string") await fails(tx[mode](table, rows), expected);
      else assert.deepEqual(await tx[mode](table, rows), expected);
      assert.deepEqual(
        await tx.get(table, tables[table].keyOf(rows[0])),
        tables[table].rows.get(tables[table].idOf(rows[0])),
      );
    }
    await this.checkTables(tx, tables);
    if (!commits) return tx.rollback();
    const { id, changed } = await tx.commit(SIGNATURE);
    assert.equal(
      changed,
      Object.entries(tables).some(([name, table]) => !head.tables[name] || head.tables[name].diffTo(table).length > 0),
    );
    if (changed) this.record(branch, id, [head], tables);
  }

  async branch({ from, atHead }) {
    // Few names, so that deleted ones are reused.
    const name = ["a", "b", "c", "d"].find((candidate) => !this.branches.has(candidate));
    if (!name) return;
    const [revision, commit] = this.revision(from, atHead);
    await this.repo.branch(name, { from: revision });
    this.branches.set(name, commit);
  }

  async deleteBranch({ branch: pick }) {
    const [name] = at([...this.branches], pick);
    if (name === "main" || this.branches.size < 3) return;
    await this.repo.deleteBranch(name);
    this.branches.delete(name);
  }

  async merge({ into: pick, source, atHead, prefer, by }) {
    const [into, ours] = at([...this.branches], pick);
    const [revision, theirs] = this.revision(source, atHead);
    const base = baseOf(ours, theirs);
    if (!base.id) this.seen.add("several bases");
    const result = await this.repo.merge(revision, { into, prefer, by, ...SIGNATURE });
    this.seen.add(result.status);
    if (base === theirs || base === ours) {
      assert.equal(result.status, base === theirs ? "up-to-date" : "fast-forward");
      return this.branches.set(into, base === theirs ? ours : theirs);
    }
    const tables = {};
    const conflicts = [];
    for (const table of namesIn(ours, theirs)) {
      const outcome = tableOf(ours, table).merge(tableOf(base, table), tableOf(theirs, table), { prefer, by });
      tables[table] = outcome.merged;
      conflicts.push(...outcome.conflicts.map((conflict) => ({ table, ...conflict })));
    }
    for (const { kind } of conflicts) this.seen.add(kind);
    assert.deepEqual(
      [result.status, result.conflictCount],
      [conflicts.length > 0 && !prefer ? "conflicts" : "merged", conflicts.length],
    );
    if (result.status === "conflicts") return assert.deepEqual(await collect(result.conflicts), conflicts);
    this.record(into, result.id, [ours, theirs], tables);
    await this.checkTables(this.repo, tables, { at: into });
  }

  /** Two branches each merge the other's head, so that their next merge has several bases. */
  async crissCross({ into, source, prefer }) {
    const [a, b] = [into, source].map((pick) => this.commits.indexOf(at([...this.branches], pick)[1]));
    await this.merge({ into, source: b, prefer });
    await this.merge({ into: source, source: a, prefer });
  }

  async diff(picks) {
    const [from, to] = [at(this.commits, picks.from), at(this.commits, picks.to)];
    const stats = [];
    for (const table of namesIn(from, to)) {
      const expected = tableOf(from, table).diffTo(tableOf(to, table));
      assert.deepEqual(await collect(this.repo.diffRows(table, { from: from.id, to: to.id })), expected);
      if (expected.length > 0 || !from.tables[table] || !to.tables[table]) stats.push({ table, ...countOps(expected) });
    }
    assert.deepEqual(await this.repo.diffStat({ from: from.id, to: to.id }), stats);
  }

  async query({ atHead, table, least, ...picks }) {
    const [[left, a], [right, b]] = [this.revision(picks.left, atHead), this.revision(picks.right, atHead)];
    if (!a.tables[table] && !b.tables[table]) return;
    const [own, other] = [tableOf(a, table), tableOf(b, table)];
    const partner = (row) => other.rows.get(own.idOf(row));
    const check = async (stream, expected) => assert.deepEqual(canonical(await collect(stream)), canonical(expected));
    const rows = own.sorted();
    await check(
      this.repo.differenceRows(table, { at: left, except: right }),
      rows.filter((row) => !sameRow(row, partner(row))),
    );
    await check(
      this.repo.differenceRows(table, { at: left, except: right, by: "key" }),
      rows.filter((row) => !partner(row)),
    );
    const pairs = rows
      .filter((row) => row.n > 0 && partner(row))
      .map((row) => ({ key: own.keyOf(row), left: row, right: partner(row) }));
    await check(this.repo.joinRows(table, { left, right, where: "n > 0" }), pairs);

    const heads = [...this.branches].sort(([x], [y]) => x.localeCompare(y));
    const versions = atHead ? heads : [...new Map([[left, a], [right, b], ...heads])];
    const which = atHead ? { heads: true } : { at: versions.map(([name]) => name) };
    const distinct = [];
    for (const [name, commit] of versions) {
      for (const row of tableOf(commit, table).rows.values()) {
        const known = distinct.find((held) => held.row === row || (held.row.id === row.id && sameRow(held.row, row)));
        if (known) known.names.push(name);
        else distinct.push({ row, names: [name] });
      }
    }
    const held = distinct
      .filter(({ names }) => names.length >= least)
      .map(({ row, names }) => ({ ...row, _versions: names }));
    await check(this.repo.versionRows(table, { ...which, in: least }), held);
    const counts = await this.repo.aggregateVersions(table, { ...which, select: { n: "count(n)" } });
    const expected = versions.map(([version, commit]) => {
      const n = BigInt(
        tableOf(commit, table)
          .sorted()
          .filter((row) => row.n !== null).length,
      );
      return { version, commit: commit.id, values: { n } };
    });
    assert.deepEqual(counts, expected);
  }

  async rowHistory({ commit, table, row: pick }) {
    const head = at(this.commits, commit);
    if (!head.tables[table]) return;
    // Low keys are those that most steps write to.
    const keys = [...ancestors(head)].flatMap((own) => tableOf(own, table).sorted().slice(0, 6));
    for (const row of keys.length > 0 ? [at(keys, pick), at(keys, pick * 7)] : []) {
      const [key, id] = [head.tables[table].keyOf(row), head.tables[table].idOf(row)];
      const changes = await collect(this.repo.history(table, key, { at: head.id }));
      assert.deepEqual(
        canonical(changes.map(({ commit, op, row }) => [commit, op, row])),
        canonical(changesOf(head, table, id)),
      );
      const current = head.tables[table].rows.get(id);
      assert.deepEqual(changes.at(-1)?.row ?? undefined, current);
      if (!current) continue;
      const blamed = await this.repo.blame(table, key, { at: head.id });
      assert.deepEqual(
        blamed.map(({ field, value, commit }) => [field, value, commit]),
        Object.entries(current).map(([field, value]) => [field, value, commitThatSet(head, table, id, field).id]),
      );
    }
  }

  async timeline({ commit, since: pick, table }) {
    const head = at(this.commits, commit);
    if (!head.tables[table]) return;
    const line = lineTo(head).slice(pick % 2 === 0 ? 0 : pick % lineTo(head).length);
    const span = { at: head.id, since: pick % 2 === 0 ? undefined : line[0].id };
    const check = async (stream, itemsAt) => {
      const expected = runsOf(line, itemsAt, (a, b) => Object.keys(a).every((side) => sameRow(a[side], b[side])));
      assert.deepEqual(
        canonical((await collect(stream)).map(({ start: _, end: __, ...item }) => item)),
        canonical(expected),
      );
    };
    const rowsAt = (own, name) => [...tableOf(own, name).rows];
    await check(
      this.repo.intervals(table, { ...span, where: "n > 0" }),
      (own) => new Map(rowsAt(own, table).flatMap(([id, row]) => (row.n > 0 ? [[id, { row }]] : []))),
    );
    const pairsAt = (own) =>
      rowsAt(own, "plain").flatMap(([a, left]) =>
        rowsAt(own, table).flatMap(([b, right]) =>
          left.id < 3 && left.n !== null && left.n === right.n ? [[a + b, { left, right }]] : [],
        ),
      );
    await check(
      this.repo.temporalJoin("plain", table, { ...span, on: { n: "n" }, left: { where: "id < 3" } }),
      (own) => new Map(pairsAt(own)),
    );
  }

  async watch({ branch: pick, after }) {
    const [[branch, head], seen] = [at([...this.branches], pick), at(this.commits, after)];
    const line = lineTo(head);
    const steps = line.includes(seen) ? line.slice(line.indexOf(seen)) : [seen, head];
    const expected = steps.slice(1).flatMap((to, i) => [
      ["begin", steps[i].id, to.id],
      ...namesIn(steps[i], to).flatMap((table) =>
        tableOf(steps[i], table)
          .diffTo(tableOf(to, table))
          .map((change) => ({ type: "change", table, ...change })),
      ),
      { type: "end", commit: to.id },
    ]);
    const events = await collect(this.repo.watch(branch, { after: seen.id, wait: false }));
    assert.deepEqual(
      events.map((event) => (event.type === "begin" ? ["begin", event.from, event.commit.id] : event)),
      expected,
    );
  }

  /** One that removes no commit runs on beside the next steps. */
  async collect({ removes, full }) {
    await this.collecting;
    if (!removes) {
      this.collecting = this.repo.gc({ full });
      return void this.collecting.catch(() => {});
    }
    const reachable = new Set([...this.branches.values()].flatMap((head) => [...ancestors(head)]));
    const unreachable = new Set(this.commits.filter((commit) => !reachable.has(commit)));
    assert.equal((await this.repo.gc({ retainDays: 0, full })).removedCommits, unreachable.size);
    for (const { id } of unreachable) await fails(this.repo.resolve(id), "UNKNOWN_REVISION");
    if (unreachable.size > 0) this.seen.add("removed by gc");
    this.commits = this.commits.filter((commit) => reachable.has(commit));
  }

  async reopen() {
    await this.collecting;
    await this.close?.();
    Object.assign(this, await WAYS[this.way](this.folder, { ...TINY, ...LAYOUTS[this.layout] }));
    // A compaction then takes several steps, and leaves some packs alone.
    if (this.way === "embedded") withSmallPacks(this.repo, PACK_BYTES);
  }

  async checkEverything() {
    await this.reopen();
    const heads = [...this.branches].map(([name, { id }]) => ({ name, commit: id }));
    assert.deepEqual(
      await this.repo.branches(),
      heads.sort((a, b) => a.name.localeCompare(b.name)),
    );
    for (const { id, tables } of this.commits.toReversed()) await this.checkTables(this.repo, tables, { at: id });
    for (const [name, head] of this.branches) {
      const logged = (await collect(this.repo.log(name))).map(({ id, parents }) => [id, ...parents]);
      assert.deepEqual(
        logged.sort(),
        [...ancestors(head)].map(({ id, parents }) => [id, ...parents.map((parent) => parent.id)]).sort(),
      );
    }
  }
}
