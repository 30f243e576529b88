// Random steps for one table whose schema changes. Few rows, names and values, so that branches keep meeting.
import fc from "fast-check";

export const TYPES = ["int32", "int64", "float64", "decimal(12,2)", "text"];
/** Stands for one of whatever there is, modulo how many. */
const pick = fc.noBias(fc.nat(1000));
const one = (...choices) => fc.noBias(fc.constantFrom(...choices));
const kind = (weight, does, fields = {}) => ({ weight, arbitrary: fc.record({ does: fc.constant(does), ...fields }) });
const name = one("a", "b", "c", "p", "q");
const value = one(null, "0", "1", "2", "3", "1.5", "x");
const id = one(1, 2, 3, 4, 5);

const change = fc.oneof(
  kind(16, "set", { id, column: pick, value }),
  kind(3, "remove", { id }),
  kind(3, "addColumn", { name, type: one(...TYPES), fallback: one(null, null, "1", "2") }),
  kind(1, "dropColumn", { column: pick }),
  kind(1, "renameColumn", { column: pick, name }),
  kind(1, "moveColumn", { column: pick }),
  kind(3, "retype", { column: pick, type: one(...TYPES) }),
  kind(1, "setNullable", { column: pick, nullable: one(false, false, true) }),
  kind(1, "setRule", { column: pick, merge: one("conflict", "min", "max", "add", "add") }),
  kind(1, "renameTable", { name: one("t", "t", "u", "v") }),
);
const settling = { winner: one(undefined, 1, 2, 1, 2), byCallback: fc.boolean() };

export const evolutionSteps = fc.array(
  fc.oneof(
    kind(12, "transact", { branch: pick, changes: fc.array(change, { minLength: 1, maxLength: 3 }) }),
    kind(4, "merge", { into: pick, source: pick, ...settling }),
    kind(4, "crissCross", { into: pick, source: pick, ...settling }),
    kind(2, "pick", { into: pick, commit: pick, operation: one("cherryPick", "revert"), ...settling }),
    kind(1, "reset", { branch: pick, commit: pick }),
    kind(2, "diff", { from: pick, to: pick }),
    kind(1, "compact"),
    kind(1, "reopen"),
  ),
  { minLength: 20, maxLength: 50, size: "max" },
);
