// Records what concurrent clients of one branch were told, and checks it against a model that replays the branch's log.
import assert from "node:assert/strict";
import { collect, define, load, rowsOf, times } from "../support/repositories.js";
import { assertSound } from "../support/states.js";

const KEYS = times(6, (id) => ({ id }));
const START = KEYS.map(({ id }) => ({ id, n: 0, last: "" }));
/** After these errors a write may or may not have been committed. After any other it has not. */
const UNCERTAIN = ["IO_ERROR", "UNAVAILABLE", "CLOSED"];
const REFUSED = ["WRITE_CONFLICT", "GUARD_FAILED", "LOCK_TIMEOUT"];

/** Each adds 1 to two rows, and `write.read` gets what it took their values to be. */
const WRITERS = {
  async increment(repo, { keys, label }, options) {
    const [increment, update] = [keys.map((key) => ({ ...key, n: 1 })), keys.map((key) => ({ ...key, last: label }))];
    return repo.apply(
      [
        { table: "t", increment },
        { table: "t", update },
      ],
      options,
    );
  },
  async guard(repo, write, options) {
    write.read = await repo.getMany("t", write.keys);
    return repo.apply(
      [
        { table: "t", expect: write.read },
        { table: "t", update: changed(write) },
      ],
      options,
    );
  },
  lock: (...given) => transact("lock", ...given),
  snapshot: (...given) => transact("snapshot", ...given),
};

const changed = ({ read, label }) => read.map(({ id, n }) => ({ id, n: n + 1, last: label }));

function transact(isolation, repo, write, options, history) {
  const work = async (tx) => {
    const rows = await rowsOf(tx, "t");
    history.reads.push({ commit: tx.head, rows });
    write.read = write.keys.map(({ id }) => rows[id]);
    await tx.update("t", changed(write));
  };
  return repo.transaction("main", work, { ...options, isolation, retries: 2 });
}

export class ServiceHistory {
  writes = [];
  reads = [];
  #clock = 0;

  constructor(random) {
    this.random = random;
  }

  async create(repo) {
    this.first = (await load(repo, "t", define({ id: "int32", n: "int32", last: "text" }), START)).id;
  }

  /** Runs clients until `isOver`. Each write whose outcome is uncertain is first sent again, under its request id. */
  async run(repo, clients, isOver) {
    const retries = this.writes.filter(({ outcome }) => outcome === "uncertain");
    const watching = new AbortController();
    const watcher = this.#watch(repo, watching.signal).catch((error) =>
      this.#expect(error, [...UNCERTAIN, "CANCELLED"]),
    );
    const client = async (_, number) => {
      while (!isOver()) await (number % 4 === 3 ? this.#read(repo) : this.#write(repo, retries.pop()));
    };
    await Promise.all(Array.from({ length: clients }, client));
    watching.abort();
    await watcher;
  }

  get acknowledged() {
    return this.writes.filter(({ outcome }) => outcome === "committed").length;
  }

  #expect(error, codes) {
    if (!codes.includes(error.code)) throw error;
  }

  async #watch(repo, signal) {
    for await (const { commit } of repo.watch("main", { after: (await repo.resolve()).id, signal })) {
      if (commit) this.reads.push({ commit: commit.id ?? commit });
    }
  }

  async #read(repo) {
    const startedAt = this.#clock++;
    try {
      const { id } = await repo.resolve();
      this.reads.push({ commit: id, startedAt, rows: await repo.getMany("t", KEYS, { at: id }) });
    } catch (error) {
      this.#expect(error, UNCERTAIN);
    }
    await new Promise(setImmediate);
  }

  #newWrite() {
    const pick = (count) => Math.floor(this.random() * count);
    const [first, kinds] = [pick(KEYS.length), Object.keys(WRITERS)];
    const keys = [KEYS[first], KEYS[(first + 1 + pick(KEYS.length - 1)) % KEYS.length]];
    this.writes.push({ label: `write ${this.writes.length}`, kind: kinds[pick(kinds.length)], keys, attempts: [] });
    return this.writes.at(-1);
  }

  async #write(repo, write = this.#newWrite()) {
    write.startedAt ??= this.#clock++;
    const attempt = { keys: write.keys, label: write.label };
    write.attempts.push(attempt);
    const options = { message: write.label, requestId: write.label };
    try {
      const { id } = await WRITERS[write.kind](repo, attempt, options, this);
      Object.assign(write, { outcome: "committed", id, endedAt: this.#clock++ });
    } catch (error) {
      this.#expect(error, [...UNCERTAIN, ...REFUSED, "ALREADY_APPLIED"]);
      if (error.code === "ALREADY_APPLIED")
        Object.assign(write, { outcome: "committed", id: error.commit, endedAt: this.#clock++ });
      else write.outcome = REFUSED.includes(error.code) && write.attempts.length === 1 ? "refused" : "uncertain";
      await new Promise(setImmediate);
    }
  }

  async check(repo) {
    const log = (await collect(repo.log())).reverse().slice(1);
    assert.equal(log[0].id, this.first);
    const byLabel = new Map(this.writes.map((write) => [write.label, write]));
    const states = new Map([[this.first, { place: 0, rows: START }]]);
    let rows = START;
    for (const { id, message, parents } of log.slice(1)) {
      const write = byLabel.get(message);
      assert.ok(byLabel.delete(message), `${message} was committed twice`);
      assert.notEqual(write.outcome, "refused", `${message} was refused, and yet committed`);
      assert.deepEqual([parents, write.id ?? id], [[log[states.size - 1].id], id]);
      const before = write.keys.map((key) => rows[key.id]);
      const sawThem = ({ read }) => JSON.stringify(read) === JSON.stringify(before);
      assert.ok(
        write.kind === "increment" || write.attempts.some(sawThem),
        `${message} (${write.kind}) overwrote an update that it had not read`,
      );
      const after = changed({ read: before, label: message });
      rows = rows.map((row) => after.find((own) => own.id === row.id) ?? row);
      states.set(id, { place: states.size, rows });
      assert.deepEqual(await repo.getMany("t", KEYS, { at: id }), rows, message);
    }
    for (const { label, outcome } of byLabel.values())
      assert.notEqual(outcome, "committed", `${label} was acknowledged, and is lost`);
    for (const { commit, rows: seen } of this.reads) {
      assert.ok(states.has(commit), `a client saw the commit ${commit}, which did not survive`);
      if (seen) assert.deepEqual(seen, states.get(commit).rows);
    }
    this.#checkRealTime((commit) => states.get(commit).place);
    await assertSound(repo);
  }

  /** A read or a write that starts after a write was acknowledged comes no earlier in the log. */
  #checkRealTime(placeOf) {
    const committed = this.writes.filter(({ id }) => id);
    const events = [
      ...committed.map(({ endedAt, id }) => ({ at: endedAt, acknowledges: placeOf(id) })),
      ...committed.map(({ startedAt, id }) => ({ at: startedAt, sees: placeOf(id) })),
      ...this.reads.flatMap(({ startedAt, commit }) =>
        startedAt === undefined ? [] : { at: startedAt, sees: placeOf(commit) },
      ),
    ];
    let least = 0;
    for (const { acknowledges = 0, sees = least } of events.sort((a, b) => a.at - b.at)) {
      assert.ok(sees >= least, `a call saw commit ${sees} after commit ${least} was acknowledged`);
      least = Math.max(least, acknowledges);
    }
  }
}
