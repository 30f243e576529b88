/** The paper's four queries, each with the result that the generator expects of it. */
import type { RecordBatch } from "apache-arrow";
import type { Repository } from "../../../dist/index.js";
import { columnWeight, Digest, hashRows, versionWeight } from "./checksum.js";
import type { Plan, Target, Version } from "./workload/plan.js";
import { COLUMNS, TABLE } from "./workload/records.js";

export const QUERY_NAMES = ["q1", "q2", "q3", "q4"] as const;

export interface Query {
  readonly name: (typeof QUERY_NAMES)[number];
  readonly target: string;
  run(repo: Repository): AsyncIterable<RecordBatch>;
  expect(): Digest;
}

/** The place of `c0`, which the filters test and the table-wide update changes. */
const C0 = 1;
/** `c0` is uniform, so `c0 <` each of these keeps that share of the rows. */
const boundKeeping = (share: number): number => Math.round((share - 0.5) * 2 ** 32);
const JOIN_BOUND = boundKeeping(0.1);
const HEADS_BOUND = boundKeeping(0.9);
const HASHED_AT_ONCE = 1024;

const weigh = (value: number | undefined, column: number): number => Math.imul(value as number, columnWeight(column));

export class Queries {
  readonly #plan: Plan;
  /** Each record's row hash. */
  readonly #hashes: Int32Array;

  constructor(plan: Plan) {
    const { records } = plan;
    this.#plan = plan;
    this.#hashes = new Int32Array(records.count);
    for (let first = 0; first < records.count; first += HASHED_AT_ONCE) {
      const some = new Int32Array(Math.min(HASHED_AT_ONCE, records.count - first)).map((_, i) => first + i);
      this.#hashes.set(hashRows(records.columns(some), some.length), first);
    }
  }

  all(): Query[] {
    const { scanned, compared } = this.#plan;
    const scans = scanned.map((target) => this.scan(target));
    return [...scans, this.#difference(...compared), this.#join(...compared), this.#heads()];
  }

  /** `rewrite` is what has been done to `c0` in every row since the load. */
  scan({ role, branch }: Target, rewrite = (c0: number): number => c0): Query {
    return {
      name: "q1",
      target: role,
      run: (repo) => repo.scan(TABLE, { at: branch, transient: true }),
      expect: () =>
        this.#digest(this.#head(branch), (record) => weigh(rewrite(this.#c0(record)) - this.#c0(record), C0)),
    };
  }

  #difference(kept: Target, except: Target): Query {
    return {
      name: "q2",
      target: `${kept.role} − ${except.role}`,
      run: (repo) => repo.difference(TABLE, { at: kept.branch, except: except.branch, transient: true }),
      expect: () => {
        const other = this.#byKey(except.branch);
        const { records } = this.#plan;
        return this.#digest(this.#head(kept.branch).filter((record) => other[records.key(record)] !== record));
      },
    };
  }

  #join(left: Target, right: Target): Query {
    return {
      name: "q3",
      target: `${left.role}, ${right.role}`,
      run: (repo) =>
        repo.join(TABLE, { left: left.branch, right: right.branch, where: `c0 < ${JOIN_BOUND}`, transient: true }),
      expect: () => {
        const [digest, other] = [new Digest(), this.#byKey(right.branch)];
        for (const record of this.#head(left.branch)) {
          const key = this.#plan.records.key(record);
          const match = other[key] as number;
          if (match < 0 || this.#c0(record) >= JOIN_BOUND) continue;
          digest.add(weigh(weigh(key, 0), 0) + weigh(this.#hashes[record], 1) + weigh(this.#hashes[match], 2));
        }
        return digest;
      },
    };
  }

  #heads(): Query {
    return {
      name: "q4",
      target: "all heads",
      run: (repo) => repo.scanVersions(TABLE, { heads: true, where: `c0 < ${HEADS_BOUND}`, transient: true }),
      expect: () => {
        const annotations = new Int32Array(this.#hashes.length);
        const held = new Uint8Array(this.#hashes.length);
        for (const [name, version] of this.#plan.heads) {
          const weight = versionWeight(name);
          for (const record of version) {
            annotations[record] = (annotations[record] as number) + weight;
            held[record] = 1;
          }
        }
        const kept = Int32Array.from(held.keys()).filter((record) => held[record] && this.#c0(record) < HEADS_BOUND);
        return this.#digest(kept, (record) => weigh(annotations[record], COLUMNS));
      },
    };
  }

  #head(branch: string): Version {
    return this.#plan.heads.get(branch) as Version;
  }

  #c0(record: number): number {
    return this.#plan.records.field(record, C0);
  }

  /** The branch's record for each key, or -1. */
  #byKey(branch: string): Int32Array {
    const found = new Int32Array(this.#hashes.length).fill(-1);
    for (const record of this.#head(branch)) found[this.#plan.records.key(record)] = record;
    return found;
  }

  #digest(records: Int32Array, extra = (_record: number): number => 0): Digest {
    const digest = new Digest();
    for (const record of records) digest.add((this.#hashes[record] as number) + extra(record));
    return digest;
  }
}
