// Random steps. Keys and values come from small sets, so that branches often touch the same rows and fields.
import fc from "fast-check";
import { define, times } from "../support/repositories.js";

const orNull = (...values) => fc.constantFrom(null, ...values);

/** These are stored outside their row groups, and differ only at the end. */
const LARGE = ["a", "b"].map((last) => last.padStart(32 << 10, "large"));

const FIELDS = {
  plain: {
    key: { id: fc.integer({ min: -2, max: 9 }) },
    values: {
      n: orNull(0, 1, 2 ** 31 - 1),
      f: orNull(0, -0, Number.NaN, 1.5),
      s: orNull("", "a", "ü".repeat(300), ...LARGE),
    },
  },
  composite: {
    key: {
      name: fc.constantFrom("", "a", "a\0", "long shared prefix 1", "long shared prefix 2"),
      big: fc.constantFrom(2n ** 53n, 2n ** 53n + 1n),
    },
    values: {
      n: orNull(0, 1),
      flag: orNull(true, false),
      d: orNull("0.00", "-1.25"),
      day: orNull("2026-01-31", "1969-12-31"),
    },
  },
};
FIELDS.late = FIELDS.plain;

/** `late` is not there at first: any branch creates it when it first writes to it. */
export const TABLES = {
  plain: define({ id: "int32", n: "int32", f: "float64", s: "text" }),
  composite: define({ n: "int32", big: "int64", flag: "bool", name: "text", d: "decimal(5,2)", day: "date" }, [
    "name",
    "big",
  ]),
};
TABLES.late = TABLES.plain;

/** Enough rows to fill a tiny write buffer, and to make diffs work in windows. The longer ones get fingerprints. */
const manyRows = fc
  .tuple(fc.nat(200), fc.integer({ min: 50, max: 250 }), fc.integer({ min: 1, max: 3 }), fc.nat(2))
  .map(([first, count, stride, n]) =>
    times(count, (i) => ({ id: first + ((i * 37) % count) * stride, n, s: `row ${i % 9}`.padEnd(n * 300) })),
  )
  .map((rows) => [...new Map(rows.map((row) => [row.id, row])).values()]);

const write = fc.constantFrom("plain", "plain", "composite", "late").chain((table) => {
  const { key, values } = FIELDS[table];
  const row = fc.record({ ...key, ...values }, { requiredKeys: Object.keys(key), noNullPrototype: true });
  const few = { weight: 5, arbitrary: fc.array(row, { minLength: 1, maxLength: 4 }) };
  return fc.record({
    table: fc.constant(table),
    mode: fc.constantFrom(
      "upsert",
      "upsert",
      "upsert",
      "update",
      "update",
      "update",
      "insert",
      "delete",
      "delete",
      "replace",
    ),
    rows: table === "composite" ? few.arbitrary : fc.oneof(few, { weight: 1, arbitrary: manyRows }),
  });
});

/** Stands for a branch or a commit, modulo how many there are. */
const pick = fc.noBias(fc.nat(1000));
const step = (weight, does, fields = {}) => ({ weight, arbitrary: fc.record({ does: fc.constant(does), ...fields }) });

export const steps = fc.array(
  fc.oneof(
    step(10, "transact", {
      branch: pick,
      writes: fc.array(write, { minLength: 1, maxLength: 4 }),
      commits: fc.constantFrom(true, true, true, true, false),
    }),
    step(2, "branch", { from: pick, atHead: fc.boolean() }),
    step(1, "deleteBranch", { branch: pick }),
    step(6, "merge", {
      into: pick,
      source: pick,
      atHead: fc.constantFrom(true, true, false),
      prefer: fc.constantFrom(undefined, "ours", "theirs"),
      by: fc.constantFrom("field", "field", "row"),
    }),
    step(3, "crissCross", { into: pick, source: pick, prefer: fc.constantFrom("ours", "theirs") }),
    step(2, "diff", { from: pick, to: pick }),
    step(2, "query", {
      left: pick,
      right: pick,
      atHead: fc.boolean(),
      table: fc.constantFrom(...Object.keys(TABLES)),
      least: fc.integer({ min: 1, max: 3 }),
    }),
    step(2, "rowHistory", { commit: pick, row: pick, table: fc.constantFrom(...Object.keys(TABLES)) }),
    step(1, "timeline", { commit: pick, since: pick, table: fc.constantFrom(...Object.keys(TABLES)) }),
    step(1, "watch", { branch: pick, after: pick }),
    step(2, "collect", { removes: fc.boolean(), full: fc.boolean() }),
    step(1, "reopen"),
  ),
  { minLength: 20, maxLength: 70, size: "max" },
);
